"""A Tango database that is late, goes away, or is one of several."""

import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest
import tango

from pyalarm import AlarmAPI
from pyalarm.demo.sandbox import wait_for
from pyalarm.devices.hosting import Host
from support.servers import Relay
from support.site import DEVICE, FAST, Alarms
from support.virtual import Clock, Scheduler

SERVER = "PyAlarm/lab_ct_alarms"
WAITING = "waiting for the Tango database at 127.0.0.1:"


def test_the_server_waits_for_a_database_that_is_late_and_then_fails_in_mid_start(site):
    site.define(SERVER, {DEVICE: FAST | {"AlarmList": "A:True"}})
    with Relay(site.host) as relay:
        relay.is_up = False
        process = site.serve(SERVER, env={"TANGO_HOST": relay.host})
        for waits, step in enumerate((b"DbGetDataForServerCache", b"DbExportDevice", b"none"), 1):
            wait_for(lambda waits=waits: process.output.count(WAITING) == waits, what=step)
            relay.fails_at = lambda request, step=step: step in request
            relay.is_up = True
        assert Alarms(site, DEVICE, process).reaches("A", "UNACK")
        assert process.stop() == 0


_PAUSED_ONCE = """
import os, signal
from pyalarm.devices import server
if "PAUSED" not in os.environ:
    os.environ["PAUSED"] = "yes"
    server.let_signals_kill = lambda: os.kill(os.getpid(), signal.SIGSTOP)
server.main()
"""


def test_and_for_one_that_goes_just_before_tango_connects(site):
    site.define(SERVER, {DEVICE: FAST | {"AlarmList": "A:True"}})
    with Relay(site.host) as relay:
        env = {"TANGO_HOST": relay.host}
        process = site.serve(SERVER, sys.executable, "-c", _PAUSED_ONCE, env=env)
        wait_for(lambda: psutil.Process(process.pid).status() == psutil.STATUS_STOPPED)
        relay.fails_at = lambda request: True
        process.thaw()
        for _ in range(4):  # more tries than Tango makes by itself
            process.wait_for(lambda: not relay.is_up, "the server")
            relay.is_up = True
        relay.fails_at, relay.is_up = lambda request: False, True
        assert Alarms(site, DEVICE, process).reaches("A", "UNACK")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_a_signal_ends_the_wait_for_a_database_that_accepts_and_never_answers(site, how):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        host = f"127.0.0.1:{silent.getsockname()[1]}"
        process = site.serve(SERVER, env={"TANGO_HOST": host})
        wait_for(lambda: WAITING in process.output)
        process.popen.send_signal(how)
        assert process.popen.wait(10) == 0


@pytest.mark.parametrize("step", [b"DbGetDataForServerCache", b"DbExportDevice", WAITING], ids=str)
def test_a_start_that_is_made_again_does_not_forget_a_signal(site, step):
    site.define(SERVER, {DEVICE: FAST | {"AlarmList": "A:True"}})

    def fails_at(request):
        if isinstance(step, bytes) and step in request:
            process.popen.terminate()
            return True
        return b"DbExportDevice" in request

    with Relay(site.host) as relay:
        relay.fails_at = fails_at
        process = site.serve(SERVER, env={"TANGO_HOST": relay.host})
        if isinstance(step, str):
            wait_for(lambda: step in process.output)
            process.popen.terminate()
        assert process.popen.wait(20) in (0, -signal.SIGTERM, 255)  # the last is Tango's own


def test_what_waiting_cannot_mend_is_an_error(site):
    causes = {"127.0.0.1": "TANGO_HOST is malformed", site.host: "is not defined in database"}
    for number, (host, cause) in enumerate(causes.items()):
        process = site.serve(f"PyAlarm/undefined{number}", env={"TANGO_HOST": host})
        assert process.popen.wait(30) != 0
        assert cause in process.output


def test_everything_works_through_the_second_of_two_hosts(site):
    with Relay(site.host) as first:
        hosts = f"{first.host},{site.host}"
        plant = site.plant(v=9.0)
        alarms = site.alarms(env={"TANGO_HOST": hosts}, AlarmList="A:any(FIND(t/m/*/v))")
        alarms.reaches("A", "UNACK")
        api = AlarmAPI(tango_host=hosts)
        api["A"].acknowledge("seen")
    # Nothing listens at the first now.
    alarms.AddReceiver(["A", "a@x.org"])
    alarms.crash_and_restart()
    assert [alarm["state"] for alarm in api.describe()] == ["ACKED"]
    journals = (site.folder / "state" / "pyalarm").iterdir()
    assert [folder.name for folder in journals] == [first.host.replace(":", "_")]

    api.add("B", DEVICE, "t/m/1/v > 10")
    assert AlarmAPI(tango_host=hosts).evaluate("t/m/1/v")["result"] == 9.0
    (site.folder / "new.csv").write_text(f"tag,device,formula\nC,{DEVICE},B\n")
    command = [sys.executable, "-m", "pyalarm.cli.main", "import", "new.csv", "--write"]
    subprocess.run(command, env=site.env | {"TANGO_HOST": hosts}, cwd=site.folder, check=True)
    plant.set(v=11.0)
    alarms.reaches("C", "UNACK")
    assert "A:a@x.org" in alarms.rows("AlarmReceivers")


@pytest.mark.slow
def test_a_first_host_that_is_silent_is_passed_over_too_and_still_names_the_journal(site):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        first = f"127.0.0.1:{silent.getsockname()[1]}"
        alarms = site.alarms(env={"TANGO_HOST": f"{first},{site.host}"}, AlarmList="A:True")
        assert "A:a@x.org" in alarms.AddReceiver(["A", "a@x.org"])
    journals = (site.folder / "state" / "pyalarm").iterdir()
    assert [folder.name for folder in journals] == [first.replace(":", "_")]


def test_a_database_that_refuses_is_not_said_to_be_silent():
    def refuse():
        tango.Except.throw_exception("API_ReadOnlyMode", "access is denied", "ping")

    host = Host(None, SimpleNamespace(ping=refuse), Scheduler(Clock()), None)
    with pytest.raises(tango.DevFailed, match="access is denied"):
        host.require_database()

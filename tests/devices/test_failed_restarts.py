"""DevRestart and RestartServer that Tango cannot finish."""

import contextlib
import json
import sys

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.servers import Relay
from support.site import DEVICE, FAST, Alarms

OTHER = "lab/ct/other"
IMPATIENT_SERVER = (
    sys.executable,
    "-c",
    "from pyalarm.devices import hosting as f, server; "
    "f._PERIOD, f._REBUILD_TIME = 0.1, 2; server.main()",
)


def serve(site, smtp, host):
    shared = FAST | {"GlobalReceivers": "ops@example.org", "MailMethod": smtp.method}
    lists = {DEVICE: "A:t/m/1/v > 5", OTHER: "B:t/m/1/w > 5"}
    plant = site.plant(v=0.0, w=0.0)
    site.define("PyAlarm/a", {name: shared | {"AlarmList": line} for name, line in lists.items()})
    assert plant.proxy
    process = site.serve("PyAlarm/a", *IMPATIENT_SERVER, env={"TANGO_HOST": host})
    alarms = Alarms(site, DEVICE, process)
    alarms.cycles()
    return plant, alarms, site.proxy("dserver/PyAlarm/a")


def starts(process):
    assert process.popen.poll() is None
    return process.output.count("Ready to accept request")


def test_a_device_with_a_subscriber_to_its_interface_may_be_deleted(site, smtp):
    plant, alarms, admin = serve(site, smtp, site.host)
    plant.set(v=9.0)
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", "seen"])
    alarms.settle()
    other = site.proxy(OTHER)
    number = other.subscribe_event(tango.EventType.INTERFACE_CHANGE_EVENT, lambda _: None)
    other.unsubscribe_event(number)  # Tango counts it for ten more minutes
    site.database.tango.delete_device(OTHER)
    admin.RestartServer()
    wait_for(lambda: starts(alarms.process) == 2)
    alarms.connect()
    alarms.settle()
    assert (alarms["A"]["state"], len(smtp.mails)) == ("ACKED", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "step"),
    [
        (["DevRestart", DEVICE], b"Db"),
        (["DevRestart", DEVICE], b"DbExportDevice"),
        (["RestartServer"], b"Db"),
        (["RestartServer"], b"DbGetDeviceList"),
        (["RestartServer"], b"DbExportDevice"),
    ],
    ids=str,
)
def test_alarms_outlast_a_restart_that_loses_the_database(site, smtp, how, step):
    with Relay(site.host) as relay:
        plant, alarms, admin = serve(site, smtp, relay.host)
        relay.fails_at = lambda request: step in request
        with contextlib.suppress(tango.DevFailed):
            admin.command_inout(*how)
        wait_for(lambda: not relay.is_up)
        reads = plant.report("reads")
        wait_for(lambda: plant.report("reads") > reads + 30)  # for longer than a rebuild may take
        plant.set(v=9.0)
        wait_for(lambda: smtp.mails)
        relay.fails_at, relay.is_up = lambda _: False, True
        wait_for(lambda: starts(alarms.process) == 2)
        alarms.connect()
        alarms.settle()
        assert (alarms.story("A"), len(smtp.mails)) == (["ALARM"], 1)


@pytest.mark.slow
def test_a_silent_database_stops_no_cycle_in_dev_restart(site, smtp):
    with Relay(site.host) as relay:
        plant, alarms, admin = serve(site, smtp, relay.host)
        admin.set_timeout_millis(20_000)
        relay.is_silent = True
        with pytest.raises(tango.DevFailed, match="the Tango database does not answer"):
            admin.DevRestart(DEVICE)
        plant.set(v=9.0, w=9.0)
        wait_for(lambda: len(smtp.mails) == 2)
        relay.is_silent = False
        wait_for(lambda: starts(alarms.process) == 2)
        alarms.connect()
        assert alarms.story("A") == ["ALARM"]


@pytest.mark.slow
def test_a_device_that_is_moving_is_said_to_be_unwatched_after_restart_server(site, smtp):
    plant, alarms, admin = serve(site, smtp, site.host)
    other = site.proxy(OTHER)
    site.database.add_device(OTHER, "PyAlarm/new")
    wait_for(lambda: "now belongs to PyAlarm/new" in other.Status())
    admin.RestartServer()
    wait_for(lambda: starts(alarms.process) == 2)
    assert "nothing watches its alarms until PyAlarm/new starts it" in alarms.process.output
    plant.set(w=9.0)
    site.serve("PyAlarm/new")
    wait_for(lambda: smtp.mails)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["Init", "DevRestart", "RestartServer"])
def test_a_restart_that_works_is_left_at_that(site, smtp, how):
    _, alarms, admin = serve(site, smtp, site.host)
    site.put(DEVICE, AlarmList="NEW:True")
    {"Init": alarms.Init, "DevRestart": lambda: admin.DevRestart(DEVICE)}.get(
        how, admin.RestartServer
    )()
    wait_for(lambda: site.proxy(DEVICE).read_attribute("NEW").value)
    alarms.connect()
    alarms.cycles(30)
    assert starts(alarms.process) == 1 + (how == "RestartServer")


@pytest.mark.slow
def test_a_device_that_was_deleted_is_no_longer_watched(site, smtp):
    plant, alarms, admin = serve(site, smtp, site.host)
    site.database.tango.delete_device(OTHER)
    admin.RestartServer()
    wait_for(lambda: len(json.loads(site.proxy(DEVICE).Health())["devices"]) == 1)
    plant.set(v=9.0, w=9.0)
    alarms.connect()
    alarms.reaches("A", "UNACK")
    alarms.settle()
    assert [mail.subject for mail in smtp.mails] == ["A ALARM"]


@pytest.mark.slow
def test_state_and_subscribers_are_back_after_restart_server(site, smtp):
    plant, alarms, admin = serve(site, smtp, site.host)
    seen = site.watch(alarms, "A")
    alarms.Disable(["A", "before"])
    admin.RestartServer()
    wait_for(lambda: starts(alarms.process) == 2)
    plant.set(v=9.0)
    alarms.connect()
    assert alarms["A"]["state"] == "SHLVD"
    alarms.Enable("A")
    wait_for(lambda: seen[-1], timeout=40)  # Tango's clients look every 10 s


def test_restart_server_takes_the_state_to_a_new_journal(site, smtp):
    plant, alarms, admin = serve(site, smtp, site.host)
    plant.set(v=9.0)
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", "seen"])
    alarms.settle()
    site.put(DEVICE, StateURL=f"sqlite:///{site.folder}/new.sqlite")
    admin.RestartServer()
    wait_for(lambda: starts(alarms.process) == 2)
    alarms.connect()
    alarms.settle()
    assert (alarms["A"]["state"], len(smtp.mails)) == ("ACKED", 1)

"""Tango serves the devices before their server's admin device, and both before its start ends."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pyalarm.demo.sandbox import wait_for
from support.servers import Relay
from support.site import FAST, READY, Alarms

OLD = "OLD:t/m/1/v > 5"
# It says which device it initialises, and its last step waits for the file `go`.
SERVER = """
import os, time
from pyalarm.devices import server
from pyalarm.devices.alarm_device import _AlarmDevice as Device

def init(self, real=Device.init_device):
    print("inits", self.get_name())
    real(self)

def on_start(self, real=server._Server._on_start):
    open("at the last step", "w").close()
    while not os.path.exists("go"):
        time.sleep(0.01)
    real(self)

Device.init_device, server._Server._on_start = init, on_start
server.main()
"""
BEFORE, AFTER, LAST = "before the admin's export", "after the admin's export", "at the last step"
INIT, RESTART = ("lab/ct/1", "Init"), ("dserver/PyAlarm/slow", "DevRestart", "lab/ct/1")


@pytest.fixture
def process(site, step):
    """A server whose start stands still at `step`. Its properties have since gained NEW."""

    def halts_at(here):
        def delay(request):
            if here == step and b"DbExportDevice" in request and b"dserver/" in request:
                (site.folder / step).touch()
                wait_for((site.folder / "go").exists)
            return 0

        return delay

    assert site.plant(v=0.0).proxy
    site.define("PyAlarm/slow", {f"lab/ct/{n}": FAST | {"AlarmList": OLD} for n in (1, 2)})
    with Relay(site.host) as relay:
        relay.delay, relay.answer_delay = halts_at(BEFORE), halts_at(AFTER)
        env = {"TANGO_HOST": relay.host}
        process = site.serve("PyAlarm/slow", sys.executable, "-c", SERVER, env=env)
        process.wait_for((site.folder / step).exists, step)
        site.put("lab/ct/1", AlarmList=[OLD, "NEW:True"])
        yield process
        (site.folder / "go").touch()


@pytest.mark.parametrize(
    ("step", "call"),
    [(BEFORE, INIT), (AFTER, INIT), (LAST, INIT), (AFTER, RESTART), (LAST, RESTART)],
    ids=lambda each: each if isinstance(each, str) else each[1],
)
def test_an_init_or_a_restart_during_the_start_takes_effect(site, process, call):
    other = site.proxy("lab/ct/2")
    wait_for(lambda: other.LastUpdate)
    with ThreadPoolExecutor() as client:
        answer = client.submit(site.call, *call)
        process.wait_for(lambda: process.output.count("inits lab/ct/1") == 2, "the call")
        later = other.LastUpdate + 0.3  # by when a call that does not wait has failed
        wait_for(lambda: other.LastUpdate > later)
        (site.folder / "go").touch()
    answer.result()
    alarms = Alarms(site, "lab/ct/1", process)
    process.wait_for(lambda: alarms.read_attribute("NEW").value, "the new attribute")
    seen = site.watch(alarms, "OLD")
    site.plants[0].set(v=9.0)
    process.wait_for(lambda: True in seen, "an event")
    assert process.output.count(READY) == 1

"""Tango lets Init and DevRestart overlap each other, and any call that is under way."""

import contextlib
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from support.site import DEVICE, FAST, Alarms

pytestmark = pytest.mark.slow

# It always has more to push, its reloads last long enough to be met, and it soon misses a device.
SLOW_SERVER = """
import time
from pyalarm.devices import hosting, server
from pyalarm.devices.attributes import publisher
from pyalarm.server.group.loader import Loader

def slowed(method, seconds):
    def run(self):
        print("begins", method.__name__)
        time.sleep(seconds)
        return method(self)
    return run

publish = slowed(publisher.Publisher._publish, 0.2)
publisher.Publisher._publish = lambda self: min(publish(self), 0)
Loader.reload = slowed(Loader.reload, 0.3)
hosting._PERIOD, hosting._REBUILD_TIME = 0.1, 2
server.main()
"""


@pytest.fixture
def plant(site):
    return site.plant(v=0.0)


@pytest.fixture
def alarms(site, plant):
    site.define("PyAlarm/a", {DEVICE: FAST | {"AlarmList": "A:t/m/1/v > 5", "Latch": "none"}})
    assert plant.proxy
    # Freed memory is overwritten, so that whatever still uses it crashes.
    process = site.serve(
        "PyAlarm/a", sys.executable, "-c", SLOW_SERVER, env={"MALLOC_PERTURB_": "171"}
    )
    return Alarms(site, DEVICE, process)


def restart(site):
    site.call("dserver/PyAlarm/a", "DevRestart", DEVICE)


def assert_is_sound(alarms, plant, seen):
    """`seen` gains the events of its alarm."""
    alarms.connect()
    before = len(seen)
    for value in (9.0, 0.0, 9.0):
        plant.set(v=value)
        wait_for(lambda value=value: seen[-1] == (value > 5), what="an event")
    alarms.cycles(25)  # for longer than a rebuild may take
    assert seen[before:].count(True) == 2
    assert alarms.process.output.count("Ready to accept request") == 1


def test_inits_at_once_leave_nothing_behind_for_a_restart_to_crash_on(site, plant, alarms):
    seen = site.watch(alarms, "A")
    with ThreadPoolExecutor() as clients:
        list(clients.map(lambda _: site.call(DEVICE, "Init"), range(5)))
    restart(site)
    assert_is_sound(alarms, plant, seen)


def test_a_device_that_is_restarted_during_a_slow_command_is_sound(site, plant, alarms):
    slow, seen = site.plant("t/m/2"), site.watch(alarms, "A")
    slow.proxy.SetDelay(1.5)
    with ThreadPoolExecutor() as clients:
        answer = clients.submit(site.call, DEVICE, "EvaluateFormula", "t/m/2/v < 5")
        wait_for(lambda: slow.proxy.black_box(5)[0].count("read_attribute"))
        restart(site)
    assert "True" in answer.result()
    assert_is_sound(alarms, plant, seen)


def test_a_device_that_is_restarted_during_an_init_is_sound(site, plant, alarms):
    seen = site.watch(alarms, "A")
    site.put(DEVICE, AlarmList=["A:t/m/1/v > 5", "NEW:True"])
    with ThreadPoolExecutor() as clients:
        init = clients.submit(site.call, DEVICE, "Init")
        wait_for(lambda: "begins reload" in alarms.process.output)
        restart(site)
    with contextlib.suppress(tango.DevFailed):  # Tango misses the device on which it began
        init.result()
    assert_is_sound(alarms, plant, seen)
    assert alarms.read_attribute("NEW").value


@pytest.mark.parametrize("second", [["DevRestart", DEVICE], ["RestartServer"]], ids=str)
def test_a_restart_that_meets_a_restart_server_does_no_harm(site, plant, alarms, second):
    admin = site.proxy("dserver/PyAlarm/a")
    admin.RestartServer()
    with contextlib.suppress(tango.DevFailed):
        admin.command_inout(*second)
    wait_for(lambda: alarms.process.output.count("Ready to accept request") >= 2)
    plant.set(v=9.0)
    alarms.connect()
    assert alarms.reaches("A", "UNACK")

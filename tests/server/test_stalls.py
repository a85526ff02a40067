"""Faults that only the inside of a server can bring about."""

import json

import pytest
import tango

from pyalarm.engine.evaluator import Evaluator

FAULT, ALARM = tango.DevState.FAULT, tango.DevState.ALARM


@pytest.fixture
def devices(site):
    devices = site.many(2, lambda n: {"AlarmList": "B:A" if n else "A:True"})
    devices[1].reaches("B", "UNACK")
    return devices


def stall(site, alarms, seconds):
    alarms.process.runtime._cycles[alarms.name]._chores.add(lambda: site.clock.sleep(seconds))


def causes(alarms):
    return json.loads(alarms.Health())["causes"]


def test_a_stalled_cycle_shows_fault_until_it_runs_again_and_stalls_no_other(site, devices):
    first, second = devices
    stall(site, first, 60)
    assert "The cycle has stalled" in first.says("FAULT")
    assert "its cycle has stalled" in site.wait_for(lambda: second["B"]["error"])
    assert (second.State(), causes(first)[0]["kind"]) == (ALARM, "cycle")
    site.wait_for(lambda: first.State() == ALARM)


def test_the_heartbeat_stops_while_a_cycle_has_stalled_and_its_failure_is_a_cause(
    site, devices, http
):
    first, second = devices
    second.edit(HeartbeatURL=f"http://{http.address}/", PollingPeriod=5)
    first.edit(PollingPeriod=5)
    site.run(130)
    assert len(http.posts) == 3
    stall(site, first, 300)
    site.run(299)
    assert len(http.posts) == 3
    http.answer = lambda post: 404
    site.wait_for(lambda: any(c["text"].endswith("HTTP 404 Not Found") for c in causes(first)))


def test_a_cycle_that_keeps_failing_shows_fault(site, devices, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(Evaluator, "begin_cycle", lambda evaluator, awaited: 1 / 0)
        devices[0].says("ZeroDivisionError")
    assert site.wait_for(lambda: devices[0].State() == ALARM)

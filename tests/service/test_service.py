"""Faults that only the inside of a server can bring about."""

import threading
from dataclasses import replace

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.database import Database
from pyalarm.inputs.subscriptions import Change, ChangeQueue
from pyalarm.service import cycle, heartbeat, status
from pyalarm.service.loading import Loaded
from pyalarm.service.runtime import Runtime
from support.rig import config


@pytest.fixture
def service(tmp_path):
    before = set(threading.enumerate())
    group = config(AlarmList="A:True", AlarmThreshold=1, PollingPeriod=0.05)
    runtime = Runtime(Database("127.0.0.1:1"))
    other = replace(group, device="lab/ct/other")
    runtime.start([Loaded(each, f"sqlite:///{tmp_path}/journal") for each in (group, other)])
    yield runtime.services[group.device]
    runtime.stop()
    runtime.scheduler.close()
    wait_for(lambda: set(threading.enumerate()) <= before, what="every thread to end")


def test_a_stalled_cycle_shows_fault_until_it_runs_again_and_stalls_no_other(service, monkeypatch):
    monkeypatch.setattr(cycle, "STALL_TIME", 0.3)
    wait_for(lambda: status.state(service) == "ALARM")
    released = threading.Event()
    service.cycle.soon(released.wait)
    wait_for(lambda: status.state(service) == "FAULT")
    assert "The cycle has stalled" in status.status(service)
    other = service.runtime.services["lab/ct/other"]
    wait_for(lambda last=other.cycle.completed_at: other.cycle.completed_at > last)
    assert service.read_alarms(["@a"])["@a"].error == "its cycle has stalled"
    assert [cause["kind"] for cause in service.runtime.health.describe()["causes"]] == ["cycle"]
    released.set()
    wait_for(lambda: status.state(service) == "ALARM")


def test_the_heartbeat_stops_while_a_cycle_has_stalled_and_its_failure_is_a_cause(
    service, monkeypatch, http
):
    monkeypatch.setattr(cycle, "STALL_TIME", 0.3)
    monkeypatch.setattr(heartbeat, "PERIOD", 0.05)
    wait_for(lambda: service.cycle.is_running)
    released = threading.Event()
    service.cycle.soon(released.wait)
    wait_for(lambda: status.state(service) == "FAULT")
    beat = service.runtime.health.heartbeat
    service.sender.settings = replace(
        service.sender.settings, heartbeat_url=f"http://{http.address}"
    )
    beat.task.wake()
    beat.task.wait()
    assert http.posts == []
    released.set()
    wait_for(lambda: len(http.posts) > 1)
    http.answer = lambda post: 404
    [cause] = wait_for(lambda: service.runtime.health.describe()["causes"])
    assert cause["text"].endswith("fails: HTTP 404 Not Found")


def test_a_cycle_that_keeps_failing_shows_fault(service, monkeypatch):
    monkeypatch.setattr(cycle, "STALL_TIME", 0.3)
    with monkeypatch.context() as broken:
        broken.setattr(service.group, "begin_cycle", lambda awaited: 1 / 0)
        wait_for(lambda: "ZeroDivisionError" in status.status(service))
    wait_for(lambda: status.state(service) == "ALARM")


def test_a_storm_on_one_input_is_bounded_and_costs_no_other_its_pulse():
    noisy, calm, queue = Input("a/b/c/noisy"), Input("a/b/c/calm"), ChangeQueue()
    for value in range(10_000):
        queue.put(Change(noisy, Reading(value, 0, 0), 0))
        if value in (5000, 5001):
            queue.put(Change(calm, Reading(value, 0, 0), 0))
    changes = queue.take()
    assert [c.reading.value for c in changes if c.source is calm] == [5000, 5001]
    assert (len(changes) < 100, changes[-1].reading.value) == (True, 9999)

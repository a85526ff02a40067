"""A flood reaches the group in parts, so that clients and the journal get their turn."""

from collections import defaultdict
from unittest.mock import Mock

import pytest

from pyalarm.engine.evaluator import Evaluator
from pyalarm.engine.group import Group
from pyalarm.readings.inputs import Instant
from pyalarm.sources import change_events, poller
from pyalarm.sources.source import Answer
from pyalarm.sources.subscriptions import ChangeEvent
from support.rig import config, reading

INPUTS = [f"t/m/{source}/v{n}" for source in range(20) for n in range(50)]


class Plant:
    """It stands in for the sources, the subscriptions and the task."""

    def __init__(self, *alarms, **properties):
        self.sources, self.asked = defaultdict(lambda: Mock(reader=Mock(poll_periods={}))), []
        self.due, self.is_woken, self.wake_at = 0.0, False, Mock()
        lines = [*(f"A{n}:{name} > 5" for n, name in enumerate(INPUTS)), *alarms]
        self.group = Group("lab/ct/alarms", Instant(1e9, 0.0))
        self.group.configure(config(AlarmList=lines, AlarmThreshold=1, **properties), {})
        self.poller, self.evaluator = poller.Poller(self, self, self), Evaluator(self.group)
        self.poller.begin_cycle(self.evaluator, poller.Tick(0.0, []))
        self.group.take_changes()

    def __getitem__(self, name):
        return self.sources[name]

    def ask(self, requests):
        self.asked += requests

    def watch(self, queue, inputs):
        self.queue = queue

    def wake(self):
        self.is_woken = True

    def check(self, requests):
        pass

    def wake_after_reads(self, wake):
        wake()

    def answer(self, value, at=0.0):
        for request in self.asked:
            if request.source is not self["t/frozen/1"]:
                readings = [reading(value)] * len(request.names)
                request.deliver(Answer(request, request.names, readings, at, arrived=at))

    def push(self, names, value, at=0.0):
        inputs = {each.name: each for each in self.group.plan.dependents}
        for name in names:
            self.queue.put(ChangeEvent(inputs[name], reading(value), at))

    def turns(self, now=0.01):
        """The alarms that each raises, for as long as another is asked for."""
        raised, self.is_woken = [], True
        while self.is_woken:
            self.is_woken = False
            while tick := self.poller.collect(self.evaluator, Instant(1e9 + now, now)):
                self.poller.begin_cycle(self.evaluator, tick)
            events = self.group.take_changes().events
            raised.append([event.definition.tag for event in events if event.kind == "ALARM"])
        return list(filter(None, raised))


@pytest.fixture
def overrun(monkeypatch):
    """With no time to apply events one by one."""
    monkeypatch.setattr(change_events, "_TIME_SLICE", -1.0)
    plant = Plant(f"BOTH:{INPUTS[0]} > 5 and {INPUTS[1]} > 5", UseEvents=True, Latch="none")
    plant.answer(0)
    assert plant.turns() == []
    return plant


def test_a_flood_is_stored_in_parts_and_each_alarm_is_raised_once():
    plant = Plant()
    plant.answer(9)
    parts = plant.turns()
    assert list(map(len, parts)) == [250] * 4
    assert len({tag for part in parts for tag in part}) == len(INPUTS)


def test_a_frozen_source_is_not_waited_for_while_a_flood_lasts():
    plant = Plant("EITHER:t/m/0/v0 > 5 or t/frozen/1/v > 5")
    plant.answer(9)
    parts = plant.turns(now=5.0)
    assert "EITHER" in parts[0]
    assert sum(map(len, parts)) == len(INPUTS) + 1


def test_a_flood_of_events_is_stored_in_parts(overrun):
    overrun.push(INPUTS[1:], 9)
    assert list(map(len, overrun.turns())) == [250, 250, 250, 249]


def test_pulses_count_in_a_flood_of_events_and_keep_their_order(overrun):
    for name in INPUTS[:2]:
        overrun.push([name], 9)
        overrun.push([name], 0)
    assert overrun.turns() == [["A0"], ["A1"]]
    assert not any(alarm.is_active for alarm in overrun.group.alarms.values())


def test_the_last_value_of_a_storm_counts(overrun):
    for value in (*[0, 1] * 200, 9):
        overrun.push(INPUTS[:1], value)
    assert overrun.turns() == [["A0"]]


DELAYED = {"AlarmConfigurations": "SLOW:OnDelay=2"}


@pytest.mark.parametrize("time_slice", [-1.0, 60.0], ids=["in parts", "one by one"])
@pytest.mark.parametrize(("length", "is_raised"), [(1.2, False), (2.5, True)])
def test_a_delay_is_timed_by_when_events_arrived(monkeypatch, time_slice, length, is_raised):
    monkeypatch.setattr(change_events, "_TIME_SLICE", time_slice)
    for is_seen_in_time in (True, False):
        plant = Plant("SLOW:t/calm/1/v > 5", UseEvents=True, **DELAYED)
        plant.answer(0)
        plant.turns()
        plant.push(["t/calm/1/v"], 9, at=1.0)
        if is_seen_in_time:
            plant.turns(now=1.0)
        plant.push(INPUTS, 9, at=1.9)
        plant.push(["t/calm/1/v"], 0, at=1.0 + length)
        assert any("SLOW" in part for part in plant.turns(now=5.0)) == is_raised


def test_a_delay_is_timed_by_when_answers_arrived():
    plant = Plant("SLOW:t/calm/1/v > 5", **DELAYED)
    plant.answer(9)
    plant.turns()
    plant.poller.tick(1.0, period=1.0)
    plant.answer(9, at=1.0)
    assert plant.turns(now=2.5) == []
    plant.poller.tick(3.0, period=1.0)
    plant.answer(9, at=3.0)
    assert plant.turns(now=3.0) == [["SLOW"]]

"""A source whose calls are late, through its own fault or its server's."""

import contextlib
import time

import pytest
import tango

from pyalarm.demo.sandbox import wait_for
from pyalarm.formula.readings import Reading
from pyalarm.inputs import turns
from pyalarm.inputs.source import OVERLOADED, Request, Sources
from pyalarm.inputs.turns import Turns

NAMES = ["a", "b", "c", "d"]


class Reader:
    def __init__(self):
        self.queue_time = 0.0  # which a ping spends too
        self.calls = []

    def connect(self):
        return "dserver/plant/1"

    def ping(self):
        time.sleep(self.queue_time)

    def read(self, names, *_):
        self.calls.append(list(names))
        time.sleep(self.queue_time or (0.6 if "d" in names else 0))
        return [Reading.unreadable("it does not matter", 0.0) for _ in names]


@pytest.fixture
def rig():
    with contextlib.closing(Sources()) as sources:
        source, answered = sources["a/b/c"], []
        reader = source.reader = Reader()
        request = Request(source, NAMES, 0.2, lambda answer: answered.extend(answer.names))

        def cycle():
            answered.clear()
            reader.calls.clear()
            sources.ask([request])
            wait_for(lambda: sources.check([request]) or set(answered) == set(NAMES))
            return list(reader.calls)

        yield reader, cycle


def test_a_call_that_waits_in_its_servers_queue_is_not_split(rig):
    reader, cycle = rig
    reader.queue_time = 0.8
    assert [cycle(), cycle()] == [[NAMES], [NAMES]]


def test_calls_are_joined_while_the_server_is_overloaded_and_split_again_afterwards(rig):
    reader, cycle = rig
    wait_for(lambda: ["d"] in cycle())
    reader.queue_time = 0.8
    wait_for(lambda: cycle() == [NAMES])
    reader.queue_time = 0.0
    wait_for(lambda: ["d"] in cycle())


def test_a_source_gets_its_turn_although_no_cycle_looks_at_it(monkeypatch):
    monkeypatch.setattr(Turns, "take", lambda *_: False)
    with contextlib.closing(Sources()) as sources:
        source, answers = sources["a/b/c"], []
        source.reader = Reader()
        sources.ask([Request(source, ["a"], 0.2, answers.append)])
        assert wait_for(lambda: answers)[0].names == ["a"]


def test_a_source_that_waits_for_its_turn_at_a_silent_server_fails(monkeypatch):
    monkeypatch.setattr(Turns, "take", lambda *_: False)
    monkeypatch.setattr(Turns, "check", lambda *_: None)
    monkeypatch.setattr(turns, "_LONGEST_SILENCE", 0.1)
    with contextlib.closing(Sources()) as sources:
        source, answers = sources["a/b/c"], []
        source.reader = Reader()
        sources.ask([request := Request(source, NAMES, 0.2, answers.append)])
        wait_for(lambda: sources.check([request]) or answers)
    assert [reading.error for reading in answers[0].readings] == [OVERLOADED] * len(NAMES)
    assert not source.reader.calls


def test_a_device_that_is_still_busy_with_an_earlier_call_counts_for_a_backlog(monkeypatch):
    lost = []
    monkeypatch.setattr(Turns, "end", lambda _, turn, took, is_lost, now: lost.append(is_lost))
    with contextlib.closing(Sources()) as sources:
        source, answers = sources["a/b/c"], []
        source.reader = Reader()
        source.reader.read = lambda *_: tango.Except.throw_exception("API_CommandTimedOut", "", "")
        sources.ask([Request(source, NAMES, 0.2, answers.append)])
        wait_for(lambda: answers)
    assert lost == [False, True]  # the connection, and the read

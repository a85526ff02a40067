"""How a source's attributes are split among calls, against devices described by their costs."""

import pytest

from pyalarm.sources.batching import Batching

NAMES = ["state", *(f"a{n}" for n in range(59))]


class Device:
    def __init__(self):
        self.batching = Batching()
        self.batching.allow(0.5)
        self.now = 0.0

    def cycle(self, cost=lambda names: 0.001, refuses=lambda names: False, times=1):
        """The calls of the last cycle, which comes 15 s after the one before."""
        for _ in range(times):
            self.now += 15
            wanted, calls = NAMES, []
            while names := self.batching.next_call(wanted, self.now):
                calls.append(list(names))
                took = cost(names)
                self.now += took
                if refuses(names) and len(names) > 1:
                    self.batching.refused(names)
                    continue
                if refuses(names) or (took > 3 and len(names) == 1):
                    self.batching.failed(names[0], took, self.now)
                else:
                    self.batching.answered(names, took)
                wanted = [name for name in wanted if name not in names]
            self.batching.start_over()
        return calls


def costing(**seconds):
    return lambda names: 0.001 + sum(seconds.get(name, 0) for name in names)


def without(*names):
    return [name for name in NAMES if name not in names]


@pytest.mark.parametrize("slow", [["a0"], ["a58"], ["state"], ["a3", "a4"], ["a1", "a30", "a57"]])
def test_slow_attributes_are_read_apart_and_last_until_they_heal(slow):
    device = Device()
    first, *rest = device.cycle(costing(**dict.fromkeys(slow, 2)), times=9)
    assert (first, sorted(rest)) == (without(*slow), sorted([name] for name in slow))
    assert device.cycle(times=2) == [NAMES]


@pytest.mark.parametrize("seconds", [0.8, 2.5])
def test_a_device_that_is_slow_whatever_it_is_asked_gets_one_call(seconds):
    device = Device()
    assert max(len(device.cycle(lambda names: seconds)) for _ in range(20)) == 2
    assert device.cycle(lambda names: seconds) == [NAMES]


def test_attributes_that_are_too_slow_are_alone_by_the_third_cycle():
    calls = Device().cycle(costing(a5=5, a40=4), times=3)
    assert [call for call in calls if {"a5", "a40"} & set(call)] == [["a5"], ["a40"]]


def test_a_lone_failure_gets_no_rest_since_the_device_may_have_been_frozen():
    device = Device()
    device.batching.answered(NAMES, 0.001)
    device.batching.failed("a0", 9, device.now)
    assert ["a0"] in device.cycle()


def test_state_does_not_wait_for_slow_hardware():
    calls = Device().cycle(lambda names: 0.001 if names == ["state"] else 2, times=5)
    assert calls == [["state"], without("state")]


@pytest.mark.parametrize("each", [0.02, 0.2, 0.8])
def test_attributes_that_are_slow_together_settle_into_calls_that_answer_in_time(each):
    device = Device()
    device.cycle(lambda names: each * len(names), times=6)
    for _ in range(20):
        calls = device.cycle(lambda names: each * len(names))
        assert sorted(name for call in calls for name in call) == sorted(NAMES)
        assert max(map(len, calls)) * each <= 3.001


def test_an_attribute_that_spoils_the_call_is_found_within_the_cycle():
    device = Device()
    calls = device.cycle(refuses=lambda names: "a17" in names)
    assert len(calls) < 16
    assert {name for call in calls if "a17" not in call for name in call} == set(without("a17"))
    assert device.cycle(refuses=lambda names: "a17" in names) == [without("a17"), ["a17"]]
    assert device.cycle(times=2) == [NAMES]


def test_an_attribute_that_blocks_the_device_is_tried_less_often():
    device = Device()
    device.cycle(costing(a5=9), times=9)
    tries = [["a5"] in device.cycle(costing(a5=9)) for _ in range(6)]
    assert sum(tries) == 3

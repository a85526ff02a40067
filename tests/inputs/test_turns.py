"""How many calls a source's server gets at a time, on a virtual clock."""

import random
from functools import partial

import pytest

from pyalarm.inputs.crowding import Pace
from pyalarm.inputs.turns import Turn, Turns

STEP, FAILS_AFTER = 0.025, 3.0


def in_parallel(calls):
    return dict.fromkeys(calls, STEP)


def one_at_a_time(calls):
    return dict.fromkeys(list(calls)[:1], STEP)


def on_one_processor(calls):
    return {call: STEP / len(calls) for call in calls}


def frozen(calls):
    return {}


def on_buses(buses):
    """Each device's bus, or None for one that works apart."""

    def serve(calls):
        firsts = {buses[call[0]] or call: call for call in reversed(calls)}
        return dict.fromkeys(firsts.values(), STEP)

    return serve


class Rig:
    """Asks each source once a period, unless its last call is still open.

    `serve` says how much of a step each call gets. After 10 s a call times out, but the
    server still works on it.
    """

    def __init__(self, serve, times, period):
        self.serve, self.times, self.period = serve, times, period
        self.turns, self.steps = Turns(), 0
        self.jitter, self.answers = lambda: 1, 0
        self.paces = [Pace() for _ in times]
        self.calls, self.asked = {}, {}

    @property
    def now(self):
        return self.steps * STEP

    def ask(self, number):
        self.asked[number], turn = self.now, Turn(self.paces[number])
        if self.turns.take(turn, self.now):
            self.begin(number, turn)
        else:
            self.turns.wait(turn, partial(self.begin, number, turn), self.now)

    def begin(self, number, turn):
        self.calls[number, self.steps] = [turn, self.times[number] * self.jitter()]

    def run(self, seconds):
        """Returns the sources whose reads failed, and each one's longest wait for an answer."""
        failed, longest = set(), [0.0] * len(self.times)
        for _ in range(round(seconds / STEP)):
            if self.steps % round(self.period / STEP) == 0:
                for number in sorted(set(range(len(self.times))) - self.asked.keys()):
                    self.ask(number)
            self.steps += 1
            for call, share in self.serve(self.calls).items():
                self.calls[call][1] -= share
            for call, (turn, left) in list(self.calls.items()):
                number, took = call[0], self.now - call[1] * STEP
                if left <= 1e-9 or (took > 10 and self.serve is frozen):
                    del self.calls[call]
                if turn and (left <= 1e-9 or took > 10):
                    self.calls.get(call, [None])[0] = None
                    failed |= {number} if took > FAILS_AFTER else set()
                    longest[number] = max(longest[number], self.now - self.asked.pop(number))
                    self.answers += took <= FAILS_AFTER
                    self.turns.end(turn, took, took > 10, self.now)
            self.turns.check(self.now)
        return failed, longest


CROWDED = {
    "one at a time": (one_at_a_time, [0.05] * 100 + [0.01] * 5),
    "few and slow": (one_at_a_time, [0.9] * 6),
    "longer than the time-out": (one_at_a_time, [1.1] * 10),
    "uneven and slow": (one_at_a_time, [1.8, 0.5, 1.1, 1.7, 0.9] * 2),
    "far longer": (one_at_a_time, [0.7] * 30),
    "one processor": (on_one_processor, [0.05] * 100),
    "three buses": (on_buses("a" * 8 + "b" * 8 + "c" * 8), [0.2] * 8 + [0.5] * 8 + [0.9] * 8),
    "a bus and slow devices": (on_buses(["a"] * 14 + [None] * 4), [0.4] * 14 + [2.0] * 4),
    "a bus and a hung device": (on_buses([None] + ["a"] * 17), [99] + [0.3] * 17),
}


@pytest.mark.parametrize("period", [1, 15])
@pytest.mark.parametrize("case", CROWDED)
def test_devices_that_wait_for_each_other_are_soon_read_in_time_also_after_a_freeze(case, period):
    serve, times = CROWDED[case]
    rig, hung = Rig(serve, times, period), {n for n, each in enumerate(times) if each > 3}
    assert rig.run(90)[0] > hung
    for _ in range(2):
        failed, longest = rig.run(120)
        assert failed == hung
        assert 0 < min(longest) <= max(longest) < sum(min(each, 3) for each in times) + 10
        rig.serve = frozen
        rig.run(30)
        rig.serve = serve
        rig.run(120)


@pytest.mark.parametrize("times", [[0.3] * 100, [2.0] * 100, [0.1, 0.3, 1, 2.2] * 25 + [5]])
def test_slow_devices_that_work_apart_never_wait_also_after_a_freeze(times):
    rig = Rig(frozen, times, 1)
    rig.run(6)
    rig.serve = in_parallel
    rig.run(10)
    assert rig.run(30)[1] == pytest.approx(times, abs=2 * STEP)


@pytest.mark.parametrize("period", [1, 15])
@pytest.mark.parametrize("times", [[1.0] * 70, [0.5] * 135], ids=len)
def test_a_server_that_needs_over_a_minute_for_a_round_catches_up_for_good(times, period):
    rig = Rig(one_at_a_time, times, period)
    rig.run(240)
    failed, longest = rig.run(300)
    assert not failed
    assert 0 < min(longest) <= max(longest) < 2 * sum(times) + 10


JITTER = {
    "just in time": lambda dice: dice.uniform(1.4, 2.6),
    "often too late": lambda dice: dice.uniform(0.1, 4),
    "mostly quick": lambda dice: 4 if dice.random() < 0.15 else 0.3,
    "mostly slow": lambda dice: 4 if dice.random() < 0.3 else 1.2,
}


@pytest.mark.parametrize("devices", [20, 135])
@pytest.mark.parametrize("case", JITTER)
def test_devices_that_work_apart_and_vary_are_still_read_often(case, devices):
    rig = Rig(in_parallel, [1] * devices, 1)
    rig.jitter = partial(JITTER[case], random.Random(1))
    _, longest = rig.run(300)
    assert max(longest) < 40
    assert rig.answers > 300 * devices / 12


def test_waiting_begins_again_when_devices_that_varied_come_to_share_a_bus():
    rig = Rig(in_parallel, [0.3] * 60, 1)
    rig.jitter = partial(lambda dice: dice.uniform(0.3, 13), random.Random(1))
    rig.run(120)
    rig.serve, rig.jitter = one_at_a_time, lambda: 1
    rig.run(300)
    assert not rig.run(60)[0]


def test_trying_devices_that_fail_by_themselves_delays_others_briefly_and_no_quick_one():
    times = [0.01, *[0.3, 0.3, 4] * 30]
    rig = Rig(in_parallel, times, 1)
    _, longest = rig.run(120)
    assert longest[0] < 0.05 < longest[1] < 12
    assert rig.run(30)[1] == pytest.approx(times, abs=2 * STEP)


@pytest.mark.parametrize("period", [1, 15])
def test_devices_that_hang_delay_their_neighbours_once_and_come_back(period):
    rig = Rig(in_parallel, [99, 0.3, 0.3] * 10, period)
    failed, longest = rig.run(120)
    assert failed == set(range(0, 30, 3))
    assert max(longest[1::3]) < 12
    rig.times = [0.3] * 30
    rig.run(60)
    assert max(rig.run(30)[1]) < 0.35


@pytest.mark.parametrize("healthy", [1, 10])
def test_devices_that_hang_one_after_the_other_keep_no_neighbour_waiting_for_a_minute(healthy):
    rig = Rig(in_parallel, [0.1] * healthy + [30] * 3 + [0.01] * 100, 1)
    rig.run(14)
    rig.times[healthy:] = [30] * 103
    _, longest = rig.run(200)
    assert max(longest[:healthy]) < 60


def test_a_source_that_timed_out_in_a_freeze_is_tried_before_those_that_hang_for_good():
    rig = Rig(in_parallel, [0.1] + [30] * 3 + [0.01] * 100, 1)
    rig.run(14)
    rig.times[1:] = [30] * 103
    rig.run(65)
    rig.serve = frozen
    rig.run(25)
    rig.serve, rig.paces[50] = in_parallel, rig.paces[50].anew()
    assert rig.paces[50].doubt(rig.now) > rig.paces[0].doubt(rig.now)
    assert 0 < rig.run(200)[1][0] < 60


def test_a_call_that_waits_for_a_silent_server_counts_as_failed():
    rig = Rig(one_at_a_time, [0.7] * 30, 1)
    rig.run(120)
    turn = Turn(rig.paces[0])
    rig.turns.wait(turn, print, rig.now)
    assert [rig.turns.is_hopeless(turn, rig.now + after) for after in (7, 9)] == [False, True]


def test_so_does_one_that_has_waited_for_long():
    rig, turn = Rig(in_parallel, [0.7], 1), Turn(Pace())
    for seconds, has_failed in ((19, False), (2, True)):
        rig.run(seconds)
        assert rig.turns.is_hopeless(turn, rig.now) == has_failed


def test_suspects_that_go_away_hold_up_no_other():
    rig = Rig(in_parallel, [4, 4, 0.3], 15)
    rig.run(25)
    assert rig.turns.limits(rig.paces[2], rig.now)
    rig.paces = [pace.anew() for pace in rig.paces]
    assert not rig.turns.limits(rig.paces[2], rig.now)


def test_the_limit_goes_with_its_cause():
    rig = Rig(one_at_a_time, [0.3] * 30, 1)
    rig.run(60)
    rig.serve = in_parallel
    rig.run(60)
    assert max(rig.run(10)[1]) < 0.35

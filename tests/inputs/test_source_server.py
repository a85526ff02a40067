"""How many calls a source's server gets at a time, on a virtual clock."""

from functools import partial

import pytest

from pyalarm.inputs.source_server import SourceServer, Turn
from pyalarm.workers import SLOW_JOB

STEP, FAILS_AFTER = 0.005, 3.0


def in_parallel(calls):
    return dict.fromkeys(calls, STEP)


def one_at_a_time(calls):
    return dict.fromkeys(list(calls)[:1], STEP)


def on_one_processor(calls):
    return {number: STEP / len(calls) for number in calls}


def frozen(calls):
    return {}


class Rig:
    """`serve` says how much of a step each call under way gets. Calls time out as in Tango."""

    def __init__(self, serve, times):
        self.serve, self.times = serve, times
        self.server, self.now = SourceServer(), 100.0
        self.calls, self.took = {}, [0.0] * len(times)

    def begin(self, number, turn):
        self.calls[number] = [turn, self.now, self.times[number]]

    def cycle(self):
        """Returns how many reads failed, and when each was done."""
        began, done = self.now, {}
        for number, took in enumerate(self.took):
            turn = Turn(may_wait=took > SLOW_JOB)
            if self.server.take_turn(turn, self.now):
                self.begin(number, turn)
            else:
                self.server.wait_for_turn(turn, partial(self.begin, number, turn))
        while len(done) < len(self.times):
            self.now += STEP
            for number, share in self.serve(self.calls).items():
                self.calls[number][2] -= share
            for number, (turn, started, left) in list(self.calls.items()):
                if left <= 0 or self.now - started > 3.2:
                    del self.calls[number]
                    self.took[number], done[number] = self.now - started, self.now - began
                    self.server.end_turn(turn, self.took[number], left <= 0, self.now)
            self.server.give_turns(self.now)
        self.now += 5
        return sum(took > FAILS_AFTER for took in self.took), done

    def failures(self, cycles):
        return [self.cycle()[0] for _ in range(cycles)]

    def durations(self, cycles):
        return [max(self.cycle()[1].values()) for _ in range(cycles)]


@pytest.mark.parametrize("serve", [one_at_a_time, on_one_processor])
@pytest.mark.parametrize(("count", "each"), [(100, 0.05), (30, 0.15), (200, 0.1), (8, 0.6)])
def test_devices_that_wait_for_each_other_are_soon_all_read_in_time(serve, count, each):
    rig = Rig(serve, [each] * count + [0.001] * 5)
    failures = rig.failures(20)
    assert failures[0]
    assert not any(failures[3:])
    rig.times = [4 * each if each < 0.2 else each / 2] * count + [0.001] * 5
    assert not any(rig.failures(12)[3:])


@pytest.mark.parametrize("times", [[0.3] * 200, [1.2] * 200, [0.3] * 190 + [2.8] * 10])
def test_slow_devices_that_work_apart_are_all_read_at_once_also_after_a_freeze(times):
    rig = Rig(frozen, times)
    rig.cycle()
    rig.serve = in_parallel
    assert max(rig.durations(10)) < max(times) + 0.1


@pytest.mark.parametrize("times", [[2.0] * 100, [0.3, 0.3, 2.0] * 40, [0.1, 0.3, 1, 2.6] * 30])
def test_trying_fewer_calls_on_very_slow_devices_is_rare_and_delays_no_quick_one(times):
    rig = Rig(in_parallel, [*times, 0.001])
    cycles = [rig.cycle()[1] for _ in range(30)]
    durations = sorted(max(done.values()) for done in cycles)
    assert durations[-7] < max(times) + 0.1 < durations[-1] < 5 * max(times)
    assert max(done[len(times)] for done in cycles) < 0.02


def test_no_call_is_kept_from_a_server_that_falls_silent_and_the_limit_goes_with_its_cause():
    rig = Rig(one_at_a_time, [0.1] * 100)
    rig.failures(5)
    rig.serve = frozen
    assert rig.durations(1)[0] < 6
    rig.serve = in_parallel
    assert rig.durations(4)[-1] < 0.2


def test_a_long_freeze_does_not_make_devices_that_wait_for_each_other_pass_for_slow():
    rig = Rig(one_at_a_time, [0.6] * 10)
    rig.failures(5)
    rig.serve = frozen
    rig.failures(2)
    rig.serve = one_at_a_time
    assert not any(rig.failures(10)[4:])


def test_sources_that_only_wait_for_each_other_are_not_slow_and_a_slow_one_is():
    server = SourceServer()
    assert not server.finds_slow(Turn(False, 1), 0.003, 0.0)
    assert [server.finds_slow(Turn(False, crowd), 0.4, 1.0) for crowd in (100, 2)] == [False, True]
    assert server.finds_slow(Turn(False, 100), 2.0, 1.0)


def test_a_crowd_is_slow_if_its_server_has_made_no_quick_call_of_late():
    server, turn = SourceServer(), Turn(True, 200)
    assert server.finds_slow(turn, 0.1, 0.0)
    assert not server.finds_slow(turn, 0.003, 1.0)
    assert [server.finds_slow(turn, 0.1, now) for now in (2.0, 62.0)] == [False, True]

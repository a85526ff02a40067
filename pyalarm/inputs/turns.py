"""When each call to a source's server may begin. It reads no clock.

Slow devices must be read at once, but those that share a bus or a processor then time out behind
each other. Only a call that is made alone tells them apart.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakSet

from pyalarm.inputs.backlog import Backlog
from pyalarm.inputs.throughput import Throughput
from pyalarm.workers import SLOW_JOB

_BUDGET = 2.0  # for the own times of the calls under way, so that none can wait until it fails
_PAIR_BUDGET = 2.6  # calls that never overlap could not show that they still wait for each other
_LEAST_SHARE = _BUDGET / 16  # other clients crowd the server too
_NEARLY_FAILED, _FAILED = 2.5, 3.0
_SLOW_ALONE = 1.5
_LONG_WAIT, _GAIN = 0.7, 0.5
_SILENCE = 5.0  # calls that share a processor all end together
_FIRST_STAY, _LONGEST_STAY = 45.0, 7200.0  # for which a server counts as crowded
_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 600.0  # until sources that fail alone are tried again
_FACTOR = 4
_LONGEST_SILENCE, _LONGEST_WAIT = 8.0, 20.0


@dataclass(slots=True, eq=False, weakref_slot=True)
class Pace:
    """What is known of one source's calls."""

    last: float = 0.0
    own_time: float = math.inf  # without a wait for others, as far as that has been seen
    long_calls: int = 0  # in a row

    def anew(self) -> "Pace":
        """For a source that is away, whose server must not go on waiting to try it alone."""
        return Pace(self.last, self.own_time)


@dataclass(slots=True, eq=False)
class Turn:
    pace: Pace
    crowd: int = 0  # the most calls under way, at its beginning or its end
    queued_at: float = 0.0
    began_at: float = 0.0
    answers_before: int | None = None  # the server's count, if no call had to wait at the time
    is_alone: bool = False
    is_probe: bool = False  # it shows only whether the server's backlog has gone


class Turns:
    """Calls wait only while the server is known to be crowded, or that is being found out."""

    def __init__(self) -> None:
        self._under_way = 0
        self._awaited: set[Turn] = set()  # all under way, but those of quick sources or overdue
        self._queue: deque[tuple[Turn, Callable[[], None]]] = deque()
        self._suspects: WeakSet[Pace] = WeakSet()  # which are to be tried alone
        self._slow_alone: WeakSet[Pace] = WeakSet()  # which neither wait nor are waited for
        self._crowded_until, self._stay = -math.inf, _FIRST_STAY
        self._next_try, self._pause = -math.inf, _FIRST_PAUSE
        self._backlog, self._throughput = Backlog(), Throughput()
        self._checked_at = -math.inf
        self._slow_tries = 0  # in a row; more are then made at once, as for a frozen server

    def take(self, turn: Turn, now: float) -> bool:
        """Whether the call may begin. Otherwise it must `wait`."""
        may_wait = turn.pace.last > SLOW_JOB and self.limits(turn.pace, now)
        if may_wait and (self._queue or not self._fits(turn.pace)):
            return False
        self._begin(turn, now)
        return True

    def wait(self, turn: Turn, begin: Callable[[], None], now: float) -> None:
        """Suspects go first, until one has shown that the server is crowded. Others probe best."""
        is_first = (turn.pace in self._suspects) != bool(self._backlog)
        is_first &= now >= self._crowded_until
        (self._queue.appendleft if is_first else self._queue.append)((turn, begin))
        turn.queued_at = now

    def is_hopeless(self, turn: Turn, now: float) -> bool:
        """Whether a call that waits should count as failed, lest old values pass for new."""
        waited = now - turn.queued_at
        return (
            waited > _LONGEST_WAIT
            or min(waited, now - self._backlog.answered_at) > _LONGEST_SILENCE
        )

    def end(self, turn: Turn, took: float, is_lost: bool, now: float) -> None:
        """`is_lost`: it has timed out, so the server may still work on it, or on an earlier one."""
        pace = turn.pace
        self._under_way -= 1
        if took <= SLOW_JOB and pace.last <= SLOW_JOB:  # as nearly all are: it held up no other
            pace.last, pace.own_time = took, min(took, pace.own_time)
            return
        turn.crowd = max(turn.crowd, self._under_way + 1)
        if turn in self._awaited:
            self._awaited.remove(turn)
            self._slow_tries *= took >= _SLOW_ALONE
        self._note_outcome(turn, took, is_lost, now)
        if not turn.is_probe:
            self._learn(turn, took, now)
        if self._throughput.forbids_waiting(now):
            self._suspects.clear()
            self._crowded_until = -math.inf
        self._give(now)

    def check(self, now: float) -> None:
        """Call it often while calls wait."""
        if now != self._checked_at:  # each source that waits calls it
            self._checked_at = now
            self._give(now)

    def _give(self, now: float) -> None:
        if self._queue and now < self._crowded_until and self._suspects:  # until they are tried
            self._crowded_until = max(self._crowded_until, now + _SILENCE)
        if self._queue and not self._backlog:
            self._pass_overdue_calls(now)
        while self._queue and (not self._is_limited(now) or self._fits(self._queue[0][0].pace)):
            turn, begin = self._queue.popleft()
            self._begin(turn, now)
            begin()

    def limits(self, pace: Pace, now: float) -> bool:
        return self._is_limited(now) and pace not in self._slow_alone

    def _is_limited(self, now: float) -> bool:
        """One suspect is not enough, or every device that hangs would delay its neighbours."""
        return now < self._crowded_until or len(self._suspects) > 1

    def _note_outcome(self, turn: Turn, took: float, is_lost: bool, now: float) -> None:
        if turn.pace in self._slow_alone:
            return
        if not is_lost:
            self._backlog.note_answer(turn.began_at, now)
            self._throughput.note_answer(bool(self._queue), now)
        elif took > _NEARLY_FAILED:
            self._backlog.note_loss(turn.began_at, turn.is_probe)
        if took > _FAILED and turn.answers_before is not None and not self._is_limited(now):
            self._throughput.free_rate = (self._throughput.answers - turn.answers_before) / took

    def _share(self, pace: Pace) -> float:
        if pace in self._slow_alone:
            return 0.0
        return _BUDGET if pace in self._suspects else min(max(pace.own_time, _LEAST_SHARE), _BUDGET)

    def _fits(self, pace: Pace) -> bool:
        taken = [share for turn in self._awaited if (share := self._share(turn.pace))]
        if self._backlog:
            return not taken
        shares = [*taken, self._share(pace)]
        is_pair = len(shares) == 2 and max(shares) < _BUDGET
        budget: float = _BUDGET * _FACTOR ** max(self._slow_tries - 1, 0)
        return sum(shares) <= max(budget, is_pair * _PAIR_BUDGET)

    def _begin(self, turn: Turn, now: float) -> None:
        self._under_way += 1
        turn.crowd, turn.began_at = self._under_way, now
        if turn.pace.last > SLOW_JOB:
            self._awaited.add(turn)
            if not self._is_limited(now):
                turn.answers_before = self._throughput.answers
            elif self.limits(turn.pace, now):
                turn.is_probe = bool(self._backlog)
                turn.is_alone = self._share(turn.pace) == _BUDGET and not turn.is_probe

    def _pass_overdue_calls(self, now: float) -> None:
        awaited = [turn for turn in self._awaited if turn.pace not in self._slow_alone]
        overdue = [turn for turn in awaited if self._is_overdue(turn, now)]
        self._awaited.difference_update(overdue)
        for turn in overdue:
            if turn.is_alone:
                self._note_slow_alone(turn.pace)
        if overdue and len(overdue) == len(awaited):
            self._slow_tries += 1

    def _is_overdue(self, turn: Turn, now: float) -> bool:
        if turn.is_alone:
            return self._is_slow_alone(now - turn.began_at, now)
        return now - max(turn.began_at, self._backlog.answered_at) > _SILENCE

    def _is_slow_alone(self, took: float, now: float) -> bool:
        """On a server that is known to be crowded, it is safer for a slow device to wait too."""
        return took > (_NEARLY_FAILED if now < self._crowded_until else _SLOW_ALONE)

    def _learn(self, turn: Turn, took: float, now: float) -> None:
        pace, is_crowded = turn.pace, now < self._crowded_until
        is_marked = pace in self._suspects or pace in self._slow_alone
        before, pace.last = pace.last, took
        is_long = took > (_NEARLY_FAILED if is_crowded else _FAILED) and turn.crowd > 1
        pace.long_calls = (pace.long_calls + 1) * is_long
        if turn.is_alone and self._is_slow_alone(took, now):
            self._note_slow_alone(pace)
        elif turn.is_alone and before > took + _GAIN:
            self._suspects.discard(pace)
            self._note_crowded(now)
        elif turn.is_alone or (took <= _SLOW_ALONE and is_marked):
            self._suspects.discard(pace)
            self._slow_alone.discard(pace)
        elif pace in self._slow_alone:
            if pace.long_calls > 1 and now > self._next_try:
                self._try_again(now)
        elif pace.long_calls > (not is_crowded):  # once may be a freeze
            self._suspects.add(pace)
        elif is_crowded and took > pace.own_time + _LONG_WAIT and not self._suspects:
            self._suspects.add(pace)  # to see whether that still holds
        pace.own_time = took if turn.is_alone else min(took, pace.own_time)

    def _note_slow_alone(self, pace: Pace) -> None:
        self._suspects.discard(pace)
        self._slow_alone.add(pace)

    def _try_again(self, now: float) -> None:
        """All at once, since they may be waiting for each other after all."""
        failing = [pace for pace in self._slow_alone if pace.last > _NEARLY_FAILED]
        tried = list(self._slow_alone) if self._crowded_until > -math.inf else failing
        if len(tried) > 1:
            self._slow_alone.difference_update(tried)
            self._suspects.update(tried)
            self._next_try, self._slow_tries = now + self._pause, 0
            self._pause = min(_FACTOR * self._pause, _LONGEST_PAUSE)

    def _note_crowded(self, now: float) -> None:
        """Each time that it comes back, it is presumed to last longer."""
        if now >= self._crowded_until:
            is_relapse = now - self._crowded_until < _LONGEST_STAY
            self._stay = min(_FACTOR * self._stay, _LONGEST_STAY) if is_relapse else _FIRST_STAY
        self._crowded_until, self._pause = now + self._stay, _FIRST_PAUSE

"""The server that a source runs in. One that is overloaded gets fewer calls at a time.

A slow read may be due to its device, so overload is judged by a ping, which waits in the same
queue as reads do and needs no hardware. It reads no clock.
"""

import math
from collections import deque
from collections.abc import Callable

from pyalarm.workers import SLOW_JOB

_SHORT_WAIT = 0.1
_LONG_WAIT = 0.5
_SHARE_WAITED = 1 / 3
_PING_PERIOD = 1.0
_FEWEST_CALLS = 8
_QUICKEST_LIFE = 60.0
_TURN_FACTOR, _LONGEST_TURN = 4, 0.01  # what each call under way may add to the others' time
_SILENCE = 1.0  # it may be frozen then, which only a source's own call can show


class SourceServer:
    def __init__(self) -> None:
        self.under_way = 0
        self._limit = math.inf
        self._queue: deque[Callable[[], None]] = deque()
        self._silent_since = 0.0
        self._pinged_at, self._ping_took = -math.inf, 0.0
        self._is_pinging = self._has_answered_since_ping = False
        self._under_way_at_ping = 0
        self._quickest, self._quickest_at = math.inf, -math.inf

    def finds_slow(self, took: float, crowd: int, now: float) -> bool:
        """Of a call that began as one of `crowd`, and is about to end.

        Slow sources are all read at once, which alone would keep those of one server slow.
        """
        if took <= self._quickest or now - self._quickest_at > _QUICKEST_LIFE:
            self._quickest, self._quickest_at = took, now
        if took <= SLOW_JOB or self._quickest > SLOW_JOB:
            return took > SLOW_JOB
        turn = min(_TURN_FACTOR * self._quickest, _LONGEST_TURN)
        return took > SLOW_JOB + turn * max(crowd, self.under_way)

    def take_turn(self, now: float) -> bool:
        """Whether a call may begin. Otherwise it must `wait_for_turn`."""
        if not self.under_way:
            self._silent_since = now
        elif self._queue or self._is_full(now):
            return False
        self.under_way += 1
        return True

    def wait_for_turn(self, begin: Callable[[], None]) -> None:
        self._queue.append(begin)

    def end_turn(self, has_answered: bool, now: float) -> None:
        self.under_way -= 1
        if has_answered:
            self._silent_since = now
            self._has_answered_since_ping |= now - self._pinged_at < _LONG_WAIT
        self.give_turns(now)

    def give_turns(self, now: float) -> None:
        while self._queue and not self._is_full(now):
            self.under_way += 1
            self._queue.popleft()()

    def _is_full(self, now: float) -> bool:
        return self.under_way >= self._limit and now - self._silent_since < _SILENCE

    def begin_ping(self, took: float, now: float) -> bool:
        """Whether a call that has taken this long calls for one."""
        if took <= _SHORT_WAIT or self._is_pinging or now - self._pinged_at < _PING_PERIOD:
            return False
        self._is_pinging, self._has_answered_since_ping = True, False
        self._pinged_at, self._under_way_at_ping = now, self.under_way
        return True

    def end_ping(self, now: float) -> None:
        self._is_pinging, self._ping_took = False, now - self._pinged_at
        if self._ping_took < _LONG_WAIT:
            self._limit = max(self._limit, 1.5 * self._under_way_at_ping)
        elif self._has_answered_since_ping:  # so it was busy, not frozen
            self._limit = max(min(self._limit, self._under_way_at_ping) / 2, _FEWEST_CALLS)
        self.give_turns(now)

    def is_to_blame(self, took: float, now: float) -> bool:
        """For the time that a call has taken. Splitting it would only add to the load."""
        if took <= _SHORT_WAIT:
            return False
        wait = max(self._ping_took, now - self._pinged_at if self._is_pinging else 0.0)
        return wait > max(_SHORT_WAIT, _SHARE_WAITED * took)

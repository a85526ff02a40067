"""The server that a source runs in: whose turn it is, and what a long call says of its source.

It reads no clock.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pyalarm.inputs.call_limit import LONG_CALL, CallLimit
from pyalarm.workers import SLOW_JOB

_SHORT_WAIT = 0.1
_SHARE_WAITED = 1 / 3
_PING_PERIOD = 1.0
_QUICKEST_LIFE = 60.0
_TURN_FACTOR, _LONGEST_TURN = 4, 0.01  # what each call under way may add to the others' time


@dataclass(slots=True, eq=False)
class Turn:
    """One call's. That of a source which was quick the last time never waits."""

    may_wait: bool
    crowd: int = 0  # the most calls under way, at its beginning or its end
    round: int = 0


class SourceServer:
    def __init__(self) -> None:
        self._limit = CallLimit()
        self._under_way = self._limited = 0
        self._queue: deque[tuple[Turn, Callable[[], None]]] = deque()
        self._silent_since = 0.0
        self._pinged_at, self._ping_took = -math.inf, 0.0
        self._is_pinging = False
        self._quickest, self._quickest_at = math.inf, -math.inf

    def take_turn(self, turn: Turn, now: float) -> bool:
        """Whether the call may begin. Otherwise it must `wait_for_turn`."""
        if turn.may_wait and not self._limited:
            self._silent_since = now
        if turn.may_wait and (self._queue or self._is_full(now)):
            return False
        self._begin(turn)
        return True

    def wait_for_turn(self, turn: Turn, begin: Callable[[], None]) -> None:
        self._queue.append((turn, begin))

    def end_turn(self, turn: Turn, took: float, has_answered: bool, now: float) -> None:
        turn.crowd = max(turn.crowd, self._under_way)
        self._under_way -= 1
        self._limited -= turn.may_wait
        self._limit.note(took, turn.crowd, turn.round, now)
        if has_answered and turn.may_wait:
            self._silent_since = now
        self.give_turns(now)

    def give_turns(self, now: float) -> None:
        if self._queue and self._limited >= self._limit.value and not self._is_full(now):
            self._limit.note_silence(now)
        while self._queue and not self._is_full(now):
            turn, begin = self._queue.popleft()
            self._begin(turn)
            begin()

    def _begin(self, turn: Turn) -> None:
        self._under_way += 1
        self._limited += turn.may_wait
        turn.crowd, turn.round = self._under_way, self._limit.round

    def _is_full(self, now: float) -> bool:
        """A silent server may be frozen, which only a source's own call can show."""
        limit = self._limit
        return self._limited >= limit.value and now - self._silent_since < limit.patience

    def finds_slow(self, turn: Turn, took: float, now: float) -> bool:
        """Slow sources are all read at once, which alone would keep those of one server slow."""
        if took <= self._quickest or now - self._quickest_at > _QUICKEST_LIFE:
            self._quickest, self._quickest_at = took, now
        if took <= SLOW_JOB or self._quickest > SLOW_JOB:
            return took > SLOW_JOB
        return took > SLOW_JOB + turn.crowd * min(_TURN_FACTOR * self._quickest, _LONGEST_TURN)

    def begin_ping(self, took: float, now: float) -> bool:
        """Whether a call that has taken this long calls for one. A ping needs no hardware."""
        if took <= _SHORT_WAIT or self._is_pinging or now - self._pinged_at < _PING_PERIOD:
            return False
        self._is_pinging, self._pinged_at = True, now
        return True

    def end_ping(self, now: float) -> None:
        self._is_pinging, self._ping_took = False, now - self._pinged_at

    def is_to_blame(self, took: float, now: float) -> bool:
        """For the time that a call has taken. Splitting it would only add to the load."""
        if took <= _SHORT_WAIT:
            return False
        wait = max(self._ping_took, now - self._pinged_at if self._is_pinging else 0.0)
        is_crowded = bool(self._queue) and took < LONG_CALL
        return is_crowded or wait > max(_SHORT_WAIT, _SHARE_WAITED * took)

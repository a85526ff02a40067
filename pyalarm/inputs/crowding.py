"""Whether the sources of a server are slow by themselves, or wait for each other.

Only a call that is made alone tells them apart. This reads no clock.
"""

import math
from dataclasses import dataclass, replace
from weakref import WeakSet

FAIL_AFTER = 3.0  # as long as PANIC waits
NEARLY_FAILED = 2.5
SLOW_ALONE = 1.5
_LONG_WAIT = 0.7  # beyond a source's own time
_GAIN = 0.5  # by which a call must be quicker alone to show that it had waited
_FIRST_STAY, _LONGEST_STAY = 45.0, 7200.0  # for which a server counts as crowded
_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 600.0  # until sources that fail alone are tried again
_FACTOR = 4


@dataclass(slots=True, eq=False, weakref_slot=True)
class Pace:
    """What is known of one source's calls."""

    last: float = 0.0
    own_time: float = math.inf  # without a wait for others, as far as that has been seen
    long_calls: int = 0  # in a row
    lost_calls: int = 0  # in a row
    answered_at: float = 0.0

    def note_end(self, is_lost: bool, now: float) -> None:
        if is_lost:
            self.lost_calls += 1
        else:
            self.lost_calls, self.answered_at = 0, now

    def doubt(self, now: float) -> float:
        """That it would answer now. It grows with each lost call, so others get their turn."""
        return self.lost_calls * (now - self.answered_at)

    def anew(self) -> "Pace":
        """For a source that is away, whose server must not go on waiting to try it alone."""
        return replace(self, long_calls=0)


class Crowding:
    def __init__(self) -> None:
        self.suspects: WeakSet[Pace] = WeakSet()  # which are to be tried alone
        self.slow_alone: WeakSet[Pace] = WeakSet()  # which neither wait nor are waited for
        self.slow_tries = 0  # in a row; more are then made at once, as for a frozen server
        self._crowded_until, self._stay = -math.inf, _FIRST_STAY
        self._next_try, self._pause = -math.inf, _FIRST_PAUSE

    def is_crowded(self, now: float) -> bool:
        return now < self._crowded_until

    def limits_calls(self, now: float) -> bool:
        """One suspect is not enough, or every device that hangs would delay its neighbours."""
        return self.is_crowded(now) or len(self.suspects) > 1

    def is_slow_for_a_lone_call(self, took: float, now: float) -> bool:
        """On a server that is known to be crowded, it is safer for a slow device to wait too."""
        return took > (NEARLY_FAILED if self.is_crowded(now) else SLOW_ALONE)

    def last_while_suspects_wait(self, now: float, until: float) -> None:
        if self.is_crowded(now) and self.suspects:
            self._crowded_until = max(self._crowded_until, until)

    def give_up(self) -> None:
        self.suspects.clear()
        self._crowded_until = -math.inf

    def note_slow_alone(self, pace: Pace) -> None:
        self.suspects.discard(pace)
        self.slow_alone.add(pace)

    def note_lone_call(self, pace: Pace, took: float, had_company: bool, now: float) -> None:
        """Quick sources, and those that are slow by themselves, may still have been `company`."""
        before = pace.last
        self._note_time(pace, took, had_company, now)
        pace.own_time = took
        if self.is_slow_for_a_lone_call(took, now):
            self.note_slow_alone(pace)
        elif before > took + _GAIN:
            self.suspects.discard(pace)
            self._note_crowded(now)
        else:
            self._clear(pace)

    def note_call(self, pace: Pace, took: float, had_company: bool, now: float) -> None:
        is_crowded = self.is_crowded(now)
        self._note_time(pace, took, had_company, now)
        if took <= SLOW_ALONE and (pace in self.suspects or pace in self.slow_alone):
            self._clear(pace)
        elif pace in self.slow_alone:
            if pace.long_calls > 1 and now > self._next_try:
                self._try_again(now)
        elif pace.long_calls > (not is_crowded):  # once may be a freeze
            self.suspects.add(pace)
        elif is_crowded and took > pace.own_time + _LONG_WAIT and not self.suspects:
            self.suspects.add(pace)  # to see whether that still holds
        pace.own_time = min(took, pace.own_time)

    def _note_time(self, pace: Pace, took: float, had_company: bool, now: float) -> None:
        is_long = had_company and took > (NEARLY_FAILED if self.is_crowded(now) else FAIL_AFTER)
        pace.last, pace.long_calls = took, (pace.long_calls + 1) * is_long

    def _clear(self, pace: Pace) -> None:
        self.suspects.discard(pace)
        self.slow_alone.discard(pace)

    def _try_again(self, now: float) -> None:
        """All at once, since they may be waiting for each other after all."""
        failing = [pace for pace in self.slow_alone if pace.last > NEARLY_FAILED]
        tried = list(self.slow_alone) if self._crowded_until > -math.inf else failing
        if len(tried) > 1:
            self.slow_alone.difference_update(tried)
            self.suspects.update(tried)
            self._next_try, self.slow_tries = now + self._pause, 0
            self._pause = min(_FACTOR * self._pause, _LONGEST_PAUSE)

    def _note_crowded(self, now: float) -> None:
        """Each time that it comes back, it is presumed to last longer."""
        if not self.is_crowded(now):
            is_relapse = now - self._crowded_until < _LONGEST_STAY
            self._stay = min(_FACTOR * self._stay, _LONGEST_STAY) if is_relapse else _FIRST_STAY
        self._crowded_until, self._pause = now + self._stay, _FIRST_PAUSE

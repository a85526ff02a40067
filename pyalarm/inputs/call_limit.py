"""How many calls a source's server gets at a time. It reads no clock.

Slow devices must be read at once, but those that share a bus or a processor then time out behind
each other. Only trying tells them apart: with half as many calls, those take half as long.
"""

import math

from pyalarm.workers import SLOW_JOB

_SHORT_CALL, LONG_CALL, _NEARLY_FAILED, _FAILED = 0.5, 1.5, 2.5, 3.0
_SILENT_CALL = 2.25  # is presumed of such devices, so that time-outs still count as longer
_SMALLEST_CROWD, _FEW_CALLS = 3, 4
_SHORTEST_ROUND = 4
_FOLLOWS = math.sqrt(2)
_SLOWNESS_MARGIN = 1.25
_FIRST_PAUSE, _LONGEST_PAUSE = 10.0, 120.0  # between tries, while calls fail


class CallLimit:
    """It changes after each round, which is as many calls as were under way together."""

    def __init__(self) -> None:
        self.value: float = math.inf
        self.round = 0
        self._times: list[float] = []
        self._crowd = 0
        self._previous: tuple[float, float] | None = None  # the limit, and the time under it
        self._was_long = self._was_silent = False
        self._own_slowness = 0.0
        self._pause, self._next_try = _FIRST_PAUSE, -math.inf

    @property
    def patience(self) -> float:
        """With a silent server. Calls that share a processor all end together."""
        return LONG_CALL if self.value <= _FEW_CALLS else _NEARLY_FAILED

    def note(self, took: float, crowd: int, round_: int, now: float) -> None:
        """Of a call that has ended. It was one of `crowd`, and began in that round."""
        is_telling = took > SLOW_JOB and crowd >= min(self.value, _SMALLEST_CROWD)
        if not is_telling or round_ != self.round:
            return
        self._times.append(took)
        self._crowd = max(self._crowd, crowd)
        if len(self._times) >= max(min(self._crowd, self.value), _SHORTEST_ROUND):
            usual = sorted(self._times)[3 * len(self._times) // 4]
            (self._watch if self._crowd < self.value else self._adjust)(usual, now)
            self._times, self._crowd, self.round = [], 0, self.round + 1

    def note_silence(self, now: float) -> None:
        """Calls have waited in vain. Once may be a freeze, but twice it is slow devices."""
        if self.value <= _FEW_CALLS:
            self._was_silent = not self._was_silent
            if not self._was_silent:
                self._lift(_SILENT_CALL, now)

    def _watch(self, usual: float, now: float) -> None:
        """No call had to wait. One long round alone may be a freeze."""
        if self._previous and LONG_CALL < usual < _NEARLY_FAILED:
            self._lift(usual, now)
        expected = max(LONG_CALL, _SLOWNESS_MARGIN * self._own_slowness)
        if usual > expected or (usual > _FAILED and now > self._next_try):
            self._was_long = not self._was_long
            if not self._was_long:
                self.value, self._previous = 1, None

    def _adjust(self, usual: float, now: float) -> None:
        if self.value <= 2 and usual > min(self.value * LONG_CALL, _NEARLY_FAILED):
            self._lift(usual, now)
        elif usual > _NEARLY_FAILED:  # time-outs hide how long the calls would have taken
            self.value, self._previous = 1, None
        else:
            is_crowded = usual > _SHORT_CALL and self._has_followed(usual)
            self._previous = self.value, usual
            self._pause = _FIRST_PAUSE if is_crowded else self._pause
            self.value = max(self.value // 2, 1) if is_crowded else 2 * self.value

    def _has_followed(self, usual: float) -> bool:
        """Whether the calls' time has gone up or down with the limit."""
        if self._previous is None:
            return False
        limit, before = self._previous
        return usual > _FOLLOWS * before if self.value > limit else before > _FOLLOWS * usual

    def _lift(self, usual: float, now: float) -> None:
        """The devices are that slow by themselves."""
        self.value, self._previous = math.inf, None
        self._own_slowness, self._next_try = usual, now + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

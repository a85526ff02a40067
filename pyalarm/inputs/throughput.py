"""Whether making calls wait costs a source's server most of its answers. It reads no clock.

Devices that wait for each other answer as often either way. Those that work apart, and only passed
for crowded because their times vary, answer far less often.
"""

import math

_LOSS = 8  # times fewer answers
_WINDOW = 10.0
_LONGEST_GAP = 2.5  # a longer one is a freeze, which says nothing of waiting
_MEMORY = 3600.0


class Throughput:
    """Rates are answers a second."""

    def __init__(self) -> None:
        self.answers = 0
        self._free_rate = 0.0
        self._waiting_rate, self._measured_at = math.inf, -math.inf
        self._window, self._answers_before = 0.0, 0

    def note_free_call(self, answers_before: int, took: float) -> None:
        """A long one, during which no call had to wait."""
        self._free_rate = (self.answers - answers_before) / took

    def note_answer(self, gap: float, others_wait: bool, now: float) -> None:
        self.answers += 1
        self._window += min(gap, _LONGEST_GAP)
        if others_wait and self._window >= _WINDOW:
            self._waiting_rate = (self.answers - self._answers_before) / self._window
            self._measured_at = now
        if not others_wait or self._window >= _WINDOW:
            self._window, self._answers_before = 0.0, self.answers

    def forbids_waiting(self, now: float) -> bool:
        return self._free_rate > _LOSS * self._waiting_rate and now < self._measured_at + _MEMORY

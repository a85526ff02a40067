"""Whether a source's server still works on calls that have timed out. It reads no clock."""

import math

# So many probes are lost before it is taken that no backlog is to blame. Each lasts 3 to 10 s.
_FEWEST_PROBES, _MOST_PROBES, _CALLS_TO_A_PROBE = 6, 100, 2


class Backlog:
    """While there is one, no call is alone on that server, and its time says nothing."""

    def __init__(self) -> None:
        self.answered_at = -math.inf
        self._newest_answered = self._newest_lost = -math.inf  # when those calls began
        self._lost_probes = self._lost_calls = 0

    def __bool__(self) -> bool:
        probes = min(_FEWEST_PROBES + self._lost_calls // _CALLS_TO_A_PROBE, _MOST_PROBES)
        return self._newest_lost > self._newest_answered and self._lost_probes < probes

    def note_answer(self, began_at: float, now: float) -> None:
        self._newest_answered = max(self._newest_answered, began_at)
        self.answered_at, self._lost_probes = now, 0
        if self._newest_answered >= self._newest_lost:
            self._lost_calls = 0

    def note_loss(self, began_at: float, is_probe: bool) -> None:
        self._newest_lost = max(self._newest_lost, began_at)
        self._lost_calls += bool(self) and not is_probe  # else it would never be given up
        self._lost_probes += is_probe

"""Change events that there was no time to apply one by one."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.subscriptions import Change

_KEPT = 4  # of each input: enough for a pulse
_MOST_AT_ONCE, _LONGEST_SPAN = 250, 0.05


class LateEvents:
    def __init__(self) -> None:
        self._changes: deque[Change] = deque()

    def __bool__(self) -> bool:
        return bool(self._changes)

    @property
    def oldest(self) -> float:
        return self._changes[0].arrived if self._changes else math.inf

    def add(self, changes: Sequence[Change]) -> None:
        to_come = Counter(change.source for change in changes)
        for change in changes:
            if to_come[change.source] <= _KEPT:
                self._changes.append(change)
            to_come[change.source] -= 1

    def take(self) -> dict[Input, Reading]:
        """The next that came together, until an input changes again. So their order is kept."""
        taken: dict[Input, Reading] = {}
        last = self.oldest + _LONGEST_SPAN
        while self._changes and len(taken) < _MOST_AT_ONCE:
            source, reading, arrived = self._changes[0]
            if source in taken or arrived > last:
                break
            taken[source] = reading
            self._changes.popleft()
        return taken

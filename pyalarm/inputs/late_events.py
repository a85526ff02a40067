"""Change events that there was no time to apply one by one."""

from collections import Counter, deque
from collections.abc import Sequence

from pyalarm.formula.readings import Input, Reading

_KEPT = 4  # of each input: enough for a pulse
_MOST_AT_ONCE = 250


class LateEvents:
    def __init__(self) -> None:
        self._events: deque[tuple[Input, Reading]] = deque()

    def __bool__(self) -> bool:
        return bool(self._events)

    def add(self, events: Sequence[tuple[Input, Reading]]) -> None:
        to_come = Counter(source for source, _ in events)
        for source, reading in events:
            if to_come[source] <= _KEPT:
                self._events.append((source, reading))
            to_come[source] -= 1

    def take(self) -> dict[Input, Reading]:
        """The next ones, until an input changes again. So their order is kept."""
        taken: dict[Input, Reading] = {}
        while self._events and self._events[0][0] not in taken and len(taken) < _MOST_AT_ONCE:
            source, reading = self._events.popleft()
            taken[source] = reading
        return taken

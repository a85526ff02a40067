"""Hands change events to a group: one by one, so that pulses count, or in parts if they pile up."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence

from pyalarm.engine import Evaluator
from pyalarm.readings import Input, Instant, Reading
from pyalarm.sources.arrival_clock import ArrivalClock
from pyalarm.sources.ordering import LONGEST_EVENT_DELAY, Ordering
from pyalarm.sources.subscriptions import ChangeEvent, ChangeQueue

MANY_CHANGES = 250  # storing them keeps clients waiting for about 50 ms
_TIME_SLICE = 0.05
_LONGEST_SPAN = 0.05  # between the first and the last event of a part
_KEPT = 4  # of each input's late events: enough for a pulse


class ChangeEvents:
    """`wake` asks for another turn of the group's task."""

    def __init__(self, clock: ArrivalClock, wake: Callable[[], None]) -> None:
        self.queue = ChangeQueue(wake)
        self._clock = clock
        self._wake = wake
        self._late: deque[ChangeEvent] = deque()  # there was no time to apply them one by one

    @property
    def is_behind(self) -> bool:
        return bool(self._late)

    @property
    def oldest(self) -> float:
        """When the first that waits arrived."""
        return min(self._late[0].arrived if self._late else math.inf, self.queue.oldest)

    def apply(self, evaluator: Evaluator, ordering: Ordering, now: Instant) -> None:
        deadline, rest = time.monotonic() + _TIME_SLICE, list[ChangeEvent]()
        if self._late:
            return self._apply_late(evaluator, deadline, now)
        for change in self.queue.take():
            source, reading, arrived = change
            if not rest:
                self._clock.advance(evaluator, arrived, now)
            if not ordering.admits_event(source, reading, arrived):
                evaluator.overtaken_event(source, reading, LONGEST_EVENT_DELAY)
                continue
            evaluator.ages.renew([source], arrived)
            if time.monotonic() < deadline:
                evaluator.inputs_changed({source: reading})
            else:
                rest.append(change)
        if rest:
            self._put_off(rest)
            self._wake()

    def _put_off(self, changes: Sequence[ChangeEvent]) -> None:
        to_come = Counter(change.source for change in changes)
        for change in changes:
            if to_come[change.source] <= _KEPT:
                self._late.append(change)
            to_come[change.source] -= 1

    def _apply_late(self, evaluator: Evaluator, deadline: float, now: Instant) -> None:
        most = evaluator.group.change_count + MANY_CHANGES
        while self._late:
            self._clock.advance(evaluator, self._late[0].arrived, now)
            evaluator.inputs_changed(self._take_part())
            if evaluator.group.change_count >= most or time.monotonic() > deadline:
                break
        self._wake()  # for what is left, here or in the queue

    def _take_part(self) -> dict[Input, Reading]:
        """The next that came together, until an input changes again. So their order is kept."""
        taken: dict[Input, Reading] = {}
        last = self._late[0].arrived + _LONGEST_SPAN
        while self._late and len(taken) < MANY_CHANGES:
            source, reading, arrived = self._late[0]
            if source in taken or arrived > last:
                break
            taken[source] = reading
            self._late.popleft()
        return taken

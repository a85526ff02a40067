"""Keeps an older reading from replacing a newer one, when polls and change events interleave.

Timestamps cannot decide: a source may stamp a value with its last change, or its events and its
reads by different clocks.
"""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

from pyalarm.readings import Input, Reading, to_json

LONGEST_EVENT_DELAY = 0.5
_REFILL = 2  # of Tango's polling periods: one, and one to spare for a polling thread that is late


@dataclass(slots=True)
class _Order:
    """Times are on our steady clock."""

    taken_at: float = -math.inf  # when the input's latest reading arrived
    event_at: float = -math.inf  # the same, if that was an event
    cached: object = None  # what the first poll after that event gave


class Ordering:
    def __init__(self) -> None:
        self._orders: defaultdict[Input, _Order] = defaultdict(_Order)

    def keep_only(self, inputs: Container[Input]) -> None:
        for each in [each for each in self._orders if each not in inputs]:
            del self._orders[each]

    def admits_poll(
        self, source: Input, reading: Reading, asked_at: float, now: float, tango_period: float
    ) -> bool:
        """If Tango polls the attribute, a poll gets its cache, which may predate the event."""
        order = self._orders[source]
        if asked_at < order.event_at + _REFILL * tango_period and not source.latest.is_stale:
            if asked_at < order.event_at:
                return False
            # Once the cache changes, it was filled after the event.
            cached = (reading.time, to_json(reading.value))
            if reading.quality is not None and order.cached in (None, cached):
                order.cached = cached
                return False
        order.taken_at, order.event_at = now, -math.inf
        return True

    def admits_event(self, source: Input, reading: Reading, arrived_at: float) -> bool:
        """Not one that is stamped just before a reading that has only just arrived."""
        order, latest = self._orders[source], source.latest
        is_close = arrived_at - order.taken_at < LONGEST_EVENT_DELAY and latest.quality is not None
        if is_close and 0 < latest.time - reading.time < LONGEST_EVENT_DELAY:
            return False
        order.taken_at, order.event_at, order.cached = arrived_at, arrived_at, None
        return True

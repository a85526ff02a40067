"""Keeps an older reading from replacing a newer one, when polls and change events interleave.

Timestamps alone cannot decide: a source's clock may be set back, and some stamp their events and
their reads by different clocks. So a reading is passed over only for as long as it can be a copy
that was overtaken.
"""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

from pyalarm.formula.readings import Input, Reading
from pyalarm.formula.values import to_json

_LONGEST_TANGO_POLLING = 600.0
LONGEST_EVENT_DELAY = 0.5


@dataclass(slots=True)
class _Order:
    """Times are on our steady clock."""

    taken_at: float = -math.inf  # when the input's latest reading was taken
    is_event: bool = False
    cached: object = None  # the older reading that Tango's polling cache held after that event
    stamp: float = -math.inf  # of the last poll
    is_cached: bool = False  # two polls have had one stamp, so none is known to be fresh
    offset: float = -math.inf  # of the stamps of polls from our clock, by the freshest so far


class Ordering:
    def __init__(self) -> None:
        self._orders: defaultdict[Input, _Order] = defaultdict(_Order)

    def keep_only(self, inputs: Container[Input]) -> None:
        for each in [each for each in self._orders if each not in inputs]:
            del self._orders[each]

    def admits_poll(self, source: Input, reading: Reading, asked_at: float, now: float) -> bool:
        order, taken_at = self._orders[source], now
        if reading.quality is not None:  # a failed read is stamped by us
            was_set_back = reading.time < order.stamp
            order.is_cached |= reading.time == order.stamp
            order.offset = max(reading.time - now, -math.inf if was_set_back else order.offset)
            order.stamp, taken_at = reading.time, reading.time - order.offset
        if order.is_event:
            if order.taken_at > asked_at:
                return False
            may_be_older = order.is_cached or taken_at < order.taken_at or _lag(reading, source) > 0
            is_recent = now - order.taken_at < _LONGEST_TANGO_POLLING
            if may_be_older and is_recent and reading.quality is not None:
                # Once the cache changes, it was filled after the event, whatever its stamp says.
                cached = (reading.time, to_json(reading.value))
                if order.cached in (None, cached):
                    order.cached = cached
                    return False
        order.taken_at, order.is_event = taken_at, False
        return True

    def admits_event(self, source: Input, reading: Reading, arrived_at: float) -> bool:
        order = self._orders[source]
        is_close = arrived_at - order.taken_at < LONGEST_EVENT_DELAY
        if is_close and 0 < _lag(reading, source) < LONGEST_EVENT_DELAY:
            return False
        order.taken_at, order.is_event, order.cached = arrived_at, True, None
        return True


def _lag(reading: Reading, source: Input) -> float:
    """By how much it is stamped before the input's latest reading, if both have a stamp."""
    latest = source.latest
    return 0.0 if None in (reading.quality, latest.quality) else latest.time - reading.time

"""Keeps an older reading from replacing a newer one, when polls and change events interleave.

Timestamps alone cannot decide: a source's clock may be set back, and some stamp their events and
their reads by different clocks. So a reading is passed over only for as long as it can be a copy
that was overtaken.
"""

from collections.abc import Container
from dataclasses import dataclass

from pyalarm.formula.readings import Input, Reading
from pyalarm.formula.values import to_json

_LONGEST_TANGO_POLLING = 600.0
LONGEST_EVENT_DELAY = 1.0


@dataclass(slots=True)
class _Latest:
    received_at: float
    is_event: bool
    cached: object = None  # the older reading that Tango's polling cache held after the event


class Ordering:
    def __init__(self) -> None:
        self._latest: dict[Input, _Latest] = {}

    def keep_only(self, inputs: Container[Input]) -> None:
        self._latest = {each: self._latest[each] for each in self._latest if each in inputs}

    def admits_poll(self, source: Input, reading: Reading, asked_at: float, now: float) -> bool:
        latest = self._latest.get(source)
        if latest and latest.is_event:
            if latest.received_at > asked_at:
                return False
            if _is_older(reading, source) and now - latest.received_at < _LONGEST_TANGO_POLLING:
                # Once the cache changes, it was filled after the event, whatever its stamp says.
                cached = (reading.time, to_json(reading.value))
                if latest.cached in (None, cached):
                    latest.cached = cached
                    return False
        self._latest[source] = _Latest(now, is_event=False)
        return True

    def admits_event(self, source: Input, reading: Reading, arrived_at: float) -> bool:
        latest = self._latest.get(source)
        is_close = latest is not None and arrived_at - latest.received_at < LONGEST_EVENT_DELAY
        if is_close and _is_older(reading, source):
            return False
        self._latest[source] = _Latest(arrived_at, is_event=True)
        return True


def _is_older(reading: Reading, source: Input) -> bool:
    """A failed read is stamped by our clock, not by the source's."""
    latest = source.latest
    return None not in (reading.quality, latest.quality) and reading.time < latest.time

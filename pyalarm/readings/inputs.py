"""Readings, and the cache that keeps each input's last few."""

import contextlib
import math
import sys
from array import array
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from pyalarm.base.levels import Level
from pyalarm.base.names import split_attribute
from pyalarm.readings.arrays import Array
from pyalarm.readings.labels import Quality
from pyalarm.readings.late import LATE
from pyalarm.readings.unknown import Unknown
from pyalarm.readings.values import to_json


class Instant(NamedTuple):
    """A moment on two clocks: `wall` is shown to people, `steady` measures durations."""

    wall: float
    steady: float


class Reading(NamedTuple):
    value: Any
    quality: Quality | None  # None: the read failed
    time: float
    error: str | None = None  # why there is no value
    level: Level | None = None  # the live level, if the input is another alarm
    written: Any = None  # the set point, if the attribute has one and a formula may want it
    via: tuple[str, ...] = ()  # the failed alarms that `error` has come through
    is_stale: bool = False  # it stands for one that has grown too old, so nothing is known
    is_unsettled: bool = False  # of another alarm, which may be false only for want of its state

    @classmethod
    def unreadable(cls, cause: str, time: float) -> "Reading":
        return cls(None, None, time, cause)

    @classmethod
    def stale(cls, cause: str, time: float, via: tuple[str, ...] = ()) -> "Reading":
        return cls(None, None, time, cause, via=via, is_stale=True)

    @classmethod
    def invalid(cls, time: float) -> "Reading":
        return cls(None, Quality.ATTR_INVALID, time, "its quality is invalid")


NOT_READ = Reading.unreadable("it has not been read yet", 0.0)

# The input `d/f/m/@tag` is an alarm of that device, which tells more than its attribute does.
ALARM_MARK = "@"
RAISED_MARK = "@@"  # the same, but true only while the alarm is raised
TREND_LENGTH = 60
_LATE_READING = Reading(LATE, LATE, LATE, written=LATE)


def alarm_input_name(device: str, tag: str, mark: str = ALARM_MARK) -> str:
    return f"{device}/{mark}{tag}".lower()


def alarm_reading(
    tag: str, is_true: bool, level: Level, unknown: Unknown | None, quality: Quality, time: float
) -> Reading:
    """Of an alarm, for a formula that names it. One that is in doubt keeps its value."""
    if unknown is None:
        return Reading(is_true, quality, time, None, level)
    cause, via, is_stale = unknown.passed_on_by(tag)
    if is_stale and not (is_true and level):
        return Reading.stale(cause, time, via)
    return Reading(
        is_true or None, Quality.ATTR_INVALID, time, cause, level or Level.INVALID, via=via
    )


class Input:
    """One attribute, shared by all formulas that name it."""

    __slots__ = (
        *("attribute", "depth", "fresh_at", "has_events", "history", "is_looked_back_on"),
        *("label", "latest", "name", "source", "still", "unit", "_trend", "_trended"),
    )

    def __init__(self, name: str, label: str = "") -> None:
        self.name = name
        self.label = label or name
        self.source, self.attribute = map(sys.intern, split_attribute(name))
        self.unit = ""
        self.depth = 2
        self.is_looked_back_on = True  # if not, old arrays are not kept, since they can be large
        self.has_events = False  # one has come, so it is not only polled
        self.latest = NOT_READ
        self.fresh_at: float | None = None  # on the steady clock; its age counts from then
        self.still: tuple[str, float] | None = None  # for UNCHANGED: a digest, and since when
        self.history: list[Reading] = []  # newest first, one per cycle
        self._trend = array("d")  # time and value of each change
        self._trended = math.nan

    def record(self, reading: Reading, now: float = 0.0) -> None:
        """Take this cycle's reading. A change event sets `latest` alone."""
        self.latest, value, history = reading, reading.value, self.history
        if type(value) is not float or value != self._trended:
            self.add_to_trend(value, now)
        # A reading without a value keeps no place, or it would hide the change across it.
        if (
            history
            and (last := history[0]).error is None
            and (not isinstance(last.value, float) or last.value == last.value)
        ):
            history.insert(0, reading)
        else:
            history[:1] = [reading]
        depth = 1 if type(value) is Array and not self.is_looked_back_on else self.depth
        while len(history) > depth:
            history.pop()

    def add_to_trend(self, value: Any, now: float) -> None:
        """What is no number makes a gap. Times are ours, as a source's clock may be wrong."""
        is_number = isinstance(value, (int, float))
        number, last = float(value) if is_number else math.nan, self._trended
        if number != last and (number == number or last == last):
            self._trended = number
            self._trend.extend((now, number))
            del self._trend[: -2 * TREND_LENGTH]

    @property
    def trend(self) -> list[tuple[float, float]]:
        """Its latest changes, oldest first. Each value has held until the next."""
        return list(zip(self._trend[::2], self._trend[1::2], strict=True))

    def recent(self, depth: int) -> list[Reading]:
        """The cached readings that have a value, newest first."""
        return [r for r in (self.latest, *self.history[1:depth]) if r.error is None]

    @property
    def marked_tag(self) -> str:
        """Of an alarm. Unlike `attribute`, it is whole if a mistaken tag has a slash."""
        return ALARM_MARK + self.name.partition(ALARM_MARK)[2]

    @property
    def alarm_key(self) -> str:
        return self.marked_tag.lstrip(ALARM_MARK)

    @property
    def lacks_value(self) -> bool:
        value = self.latest.value
        return self.latest.error is not None or (isinstance(value, float) and value != value)

    def forget(self) -> None:
        self.latest, self.has_events = NOT_READ, False
        self.fresh_at = self.still = None
        self.history.clear()
        self._trend, self._trended = array("d"), math.nan

    @property
    def shown(self) -> Any:
        return to_json(self.latest.value)


def as_late(inputs: Collection[Input]) -> contextlib.AbstractContextManager[None]:
    """Within the block, a formula that depends on one of them raises `LateError`."""
    return replaced(inputs, _LATE_READING)


@contextlib.contextmanager
def replaced(inputs: Collection[Input], stand_in: Reading) -> Iterator[None]:
    real = [(source, source.latest) for source in inputs]
    for source in inputs:
        source.latest = stand_in
    try:
        yield
    finally:
        for source, reading in real:
            source.latest = reading

"""Readings, and the cache that keeps each input's last few."""

from typing import Any, NamedTuple

from pyalarm.formula.references import split_attribute
from pyalarm.formula.values import Array, Quality, to_json
from pyalarm.levels import Level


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

    @classmethod
    def unreadable(cls, cause: str, time: float) -> "Reading":
        return cls(None, None, time, cause)

    @classmethod
    def invalid(cls, time: float, cause: str = "its quality is invalid") -> "Reading":
        return cls(None, Quality.ATTR_INVALID, time, cause)


NOT_READ = Reading.unreadable("it has not been read yet", 0.0)

# The input `d/f/m/@tag` is an alarm of that device, which tells more than its attribute does.
ALARM_MARK = "@"


def alarm_input_name(device: str, tag: str) -> str:
    return f"{device}/{ALARM_MARK}{tag}".lower()


class Input:
    """One attribute, shared by all formulas that name it."""

    __slots__ = (
        *("attribute", "depth", "history", "is_looked_back_on"),
        *("label", "latest", "name", "source", "unit"),
    )

    def __init__(self, name: str, label: str = "") -> None:
        self.name = name
        self.label = label or name
        self.source, self.attribute = split_attribute(name)
        self.unit = ""
        self.depth = 2
        self.is_looked_back_on = True  # if not, old arrays are not kept, since they can be large
        self.latest = NOT_READ
        self.history: list[Reading] = []  # newest first, one per cycle

    def record(self, reading: Reading) -> None:
        """Take this cycle's reading. A change event sets `latest` alone."""
        self.latest = reading
        history = self.history
        history.insert(0, reading)
        del history[
            1 if type(reading.value) is Array and not self.is_looked_back_on else self.depth :
        ]

    def recent(self, depth: int) -> list[Reading]:
        """The cached readings that have a value, newest first."""
        return [r for r in (self.latest, *self.history[1:depth]) if r.error is None]

    def forget(self) -> None:
        self.latest = NOT_READ
        self.history.clear()

    @property
    def shown(self) -> Any:
        return to_json(self.latest.value)

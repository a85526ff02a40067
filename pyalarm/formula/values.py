"""The values that formulas see, in place of Tango's own types."""

import math
import operator
from collections.abc import Callable
from enum import IntEnum
from typing import Any

from pyalarm.text import shorten

_SHOWN_ITEMS = 100
_SHOWN_CHARACTERS = 1000


class _Named(IntEnum):
    """A number that also equals its name."""

    def __eq__(self, other: object) -> bool:
        return self.name == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return int(self)

    def __repr__(self) -> str:
        return self.name

    __str__ = __repr__


class Quality(_Named):
    ATTR_VALID = 0
    ATTR_INVALID = 1
    ATTR_ALARM = 2
    ATTR_CHANGING = 3
    ATTR_WARNING = 4


class DeviceState(_Named):
    ON = 0
    OFF = 1
    CLOSE = 2
    OPEN = 3
    INSERT = 4
    EXTRACT = 5
    MOVING = 6
    STANDBY = 7
    FAULT = 8
    INIT = 9
    RUNNING = 10
    ALARM = 11
    DISABLE = 12
    UNKNOWN = 13


STATE_LABELS = tuple(DeviceState.__members__)


class Timestamp(float):
    """Epoch seconds that also answer to the spellings of Tango's `TimeVal`."""

    @property
    def tv_sec(self) -> int:
        return int(self)

    def totime(self) -> float:
        return float(self)


def _compare_each(compare: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: "Array", other: Any) -> Any:
        if isinstance(other, list | tuple):
            return compare(list(self), list(other))
        return Mask(compare(item, other) for item in self)

    return method


class Array(list[Any]):
    """A spectrum or an image. Comparing it with a scalar compares every element."""

    __lt__ = _compare_each(operator.lt)
    __le__ = _compare_each(operator.le)
    __gt__ = _compare_each(operator.gt)
    __ge__ = _compare_each(operator.ge)
    __eq__ = _compare_each(operator.eq)
    __ne__ = _compare_each(operator.ne)

    def __bool__(self) -> bool:
        return bool(self[0]) if len(self) == 1 else len(self) > 0

    def __abs__(self) -> "Array":
        return Array(map(abs, self))

    def __neg__(self) -> "Array":
        return Array(-item for item in self)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            row, column = index
            return self[row][column]
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found


class Mask(Array):
    """The result of comparing an array: true if any element is, so that none is missed."""

    def __bool__(self) -> bool:
        return any(self)


def as_value(raw: Any, labels: tuple[str, ...] = ()) -> Any:
    """What formulas see of a value that PyTango read. `labels` name an enumeration's numbers."""
    if hasattr(raw, "tolist"):
        raw = raw.tolist()
    if isinstance(raw, list | tuple):
        return Array(as_value(item, labels) for item in raw)
    if labels == STATE_LABELS and 0 <= raw < len(labels):
        return DeviceState(raw)
    return raw


def to_json(value: Any, depth: int = 0) -> Any:
    """A value of bounded size that strict JSON can carry."""
    if isinstance(value, _Named):
        return value.name
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, list | tuple):
        if depth > 1:
            return "..."
        shown = _SHOWN_ITEMS // 10**depth
        more = ["..."] if len(value) > shown else []
        return [to_json(item, depth + 1) for item in value[:shown]] + more
    return shorten(str(value), _SHOWN_CHARACTERS)

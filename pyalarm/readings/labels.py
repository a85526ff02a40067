"""Enumerations, states and qualities: numbers that also answer to their names."""

import operator
from collections.abc import Callable
from enum import IntEnum
from functools import lru_cache
from typing import Any, Self

from pyalarm.base.text import shorten
from pyalarm.readings.errors import MeaningError

Labels = tuple[str, ...]
# What formulas write for "no value". They are not misspelt labels.
_NO_LABEL = ("", "None")


@lru_cache(maxsize=1024)
def _numbers(labels: Labels) -> dict[str, int]:
    """By label, and by its lower case where that is no other label's."""
    caseless: dict[str, list[int]] = {}
    for number, label in enumerate(labels):
        caseless.setdefault(label.lower(), []).append(number)
    unique = {label: found[0] for label, found in caseless.items() if len(found) == 1}
    return unique | {label: number for number, label in enumerate(labels)}


def number_of(text: str, labels: Labels) -> int:
    text, numbers = str.__str__(text), _numbers(labels)
    number = numbers.get(text, numbers.get(text.lower()))
    if number is not None:
        return number
    if len(text) < 10 and text.isdecimal():
        return int(text)
    known = shorten(", ".join(labels), 300)
    raise MeaningError(f"{shorten(text, 40)!r} is not a label here; write one of {known}")


def _by_number(compare: Callable[[Any, Any], bool]) -> Callable[[Any, Any], bool]:
    def method(self: "Named", other: Any) -> bool:
        if type(other) is type(self) is not Enumerated:
            return compare(int(self), int(other))
        if isinstance(other, str):
            if other in _NO_LABEL and other not in self.labels:
                return compare(int(self), other)
            other = number_of(other, self.labels)
        elif isinstance(other, Named):
            return compare(*_on_one_scale(self, other))
        return compare(int(self), other)

    return method


def _on_one_scale(left: "Named", right: "Named") -> tuple[int, int]:
    """`mode == ON` asks for the label On, whatever number the state ON has."""
    if type(left) is DeviceState and type(right) is not DeviceState:
        return _on_one_scale(right, left)[::-1]
    if left.labels == right.labels or (
        type(left) is type(right) and _numbers(left.labels).keys().isdisjoint(right.labels)
    ):
        return int(left), int(right)
    return int(left), number_of(str(right), left.labels)


class Named:
    """Comparing it with a text that is none of its labels raises `MeaningError`."""

    __int__: Callable[[], int]

    @property
    def labels(self) -> Labels:
        raise NotImplementedError

    __eq__ = _by_number(operator.eq)
    __ne__ = _by_number(operator.ne)
    __lt__ = _by_number(operator.lt)
    __le__ = _by_number(operator.le)
    __gt__ = _by_number(operator.gt)
    __ge__ = _by_number(operator.ge)

    def __hash__(self) -> int:
        return int(self)


class _TangoEnum(Named, IntEnum):
    @property
    def labels(self) -> Labels:
        return STATE_LABELS if isinstance(self, DeviceState) else _QUALITY_LABELS

    def __repr__(self) -> str:
        return self.name

    __str__ = __repr__


class Quality(_TangoEnum):
    ATTR_VALID = 0
    ATTR_INVALID = 1
    ATTR_ALARM = 2
    ATTR_CHANGING = 3
    ATTR_WARNING = 4


class DeviceState(_TangoEnum):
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
_QUALITY_LABELS = tuple(Quality.__members__)
_STATES = tuple(DeviceState)


class Enumerated(Named, int):
    """The value of a DevEnum attribute."""

    _labels: Labels

    def __new__(cls, number: int, labels: Labels = ()) -> Self:
        made = super().__new__(cls, number)
        made._labels = labels
        return made

    @property
    def labels(self) -> Labels:
        return self._labels

    @property
    def has_label(self) -> bool:
        return 0 <= int(self) < len(self._labels)

    def __repr__(self) -> str:
        return self._labels[self] if self.has_label else int.__repr__(self)


def labelled(number: int, labels: Labels) -> Named:
    if labels == STATE_LABELS and 0 <= number < len(labels):
        return _STATES[number]
    return Enumerated(number, labels)


class LabelText(str):
    """What `str()` makes of a named number. It is equal to whatever the number is equal to."""

    number: Named

    def __new__(cls, number: Named) -> Self:
        made = super().__new__(cls, str(number))
        made.number = number
        return made

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True or self.number == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def aligned(left: set[Any], right: set[Any]) -> tuple[set[Any], set[Any]]:
    """A number cannot hash like its label, so sets meet with their labels turned into numbers."""
    named = [member for member in (*left, *right) if isinstance(member, Named)]
    if not named:
        return left, right
    labels = next((n.labels for n in named if type(n) is not DeviceState), STATE_LABELS)

    def convert(member: Any) -> Any:
        is_foreign = isinstance(member, Named) and member.labels != labels
        if is_foreign or (isinstance(member, str) and member not in _NO_LABEL):
            return labelled(number_of(str(member), labels), labels)
        return member

    return set(map(convert, left)), set(map(convert, right))

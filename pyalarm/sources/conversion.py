"""From what PyTango hands over to readings."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy
import tango

from pyalarm.base.text import one_line, shorten
from pyalarm.readings import STATE_LABELS, Quality, Reading, as_value
from pyalarm.wire import from_wire

LabelsOf = Callable[[str], tuple[str, ...]]
_FLOAT, _ENUM = tango.CmdArgType.DevFloat, tango.CmdArgType.DevEnum
_STATE, _ENCODED = tango.CmdArgType.DevState, tango.CmdArgType.DevEncoded
_QUALITIES = tuple(Quality)
_VALID = Quality.ATTR_VALID
_NUMBERS = frozenset((float, int, bool))
_new_reading = tuple.__new__  # a third of the cost of calling Reading


def to_readings(
    names: Sequence[str], attributes: Sequence[Any], labels_of: LabelsOf, is_detailed: bool
) -> list[Reading]:
    """Asking PyTango for quality and time costs more than evaluating a formula does."""
    if is_detailed:
        return [to_reading(n, a, labels_of) for n, a in zip(names, attributes, strict=True)]
    now = time.time()
    return [
        _new_reading(Reading, (value, _VALID, now, None, None, None, (), False, False))
        if type(value := attribute.value) in _NUMBERS
        and (kind := attribute.type) is not _FLOAT
        and kind is not _ENUM
        else to_reading(name, attribute, labels_of, has_set_point=False)
        for name, attribute in zip(names, attributes, strict=True)
    ]


def to_reading(
    name: str, attribute: Any, labels_of: LabelsOf, has_set_point: bool = True
) -> Reading:
    if attribute.has_failed:
        return Reading.unreadable(said_by_device(attribute.get_err_stack()), time.time())
    raw, kind, stamp = attribute.value, attribute.type, attribute.time
    quality, seconds = _QUALITIES[attribute.quality], stamp.tv_sec + stamp.tv_usec / 1e6
    if quality is Quality.ATTR_INVALID and (raw is None or not numpy.size(raw)):
        return Reading.invalid(seconds)
    labels = labels_of(name) if kind is _ENUM else STATE_LABELS if kind is _STATE else ()
    value = _to_value(numpy.empty(0) if raw is None else raw, kind, labels)
    written = attribute.w_value if has_set_point else None
    if written is not None:
        written = _to_value(written, kind, labels)
    return _new_reading(Reading, (value, quality, seconds, None, None, written, (), False, False))


def _to_value(raw: Any, kind: Any, labels: tuple[str, ...]) -> Any:
    if type(raw) in _NUMBERS and kind is not _ENUM:
        return as_value(numpy.float32(raw)) if kind is _FLOAT else raw
    if kind is _ENCODED:
        return as_value((from_wire(raw[0]), bytes(raw[1])))
    if isinstance(raw, list | tuple):
        return as_value(numpy.array(_decoded(raw), dtype=object))
    return as_value(int(raw) if isinstance(raw, int) else _decoded(raw), labels)


def _decoded(raw: Any) -> Any:
    if isinstance(raw, list | tuple):
        return [_decoded(item) for item in raw]
    return from_wire(raw) if isinstance(raw, str) else raw


def said_by_device(errors: Sequence[Any]) -> str:
    """In its own words: a timeout among them is about something that the device itself reads."""
    said = one_line(from_wire(errors[0].desc or errors[0].reason)).strip() if errors else ""
    return shorten(said, 300) or "the device gives no reason"

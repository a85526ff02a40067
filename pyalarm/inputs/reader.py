"""Reads the attributes of one device. Every call here may block."""

import json
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy
import tango

from pyalarm.formula.condition import failed_alarm
from pyalarm.formula.readings import ALARM_MARK, Reading
from pyalarm.formula.values import STATE_LABELS, Quality, as_value
from pyalarm.levels import Level
from pyalarm.wire import cause_of, from_wire, has_reason

_QUALITIES = tuple(Quality)
_PLAIN_TYPES = frozenset((float, int, bool))
_new_reading = tuple.__new__  # a third of the cost of calling Reading


def to_reading(attribute: Any) -> Reading:
    value = attribute.value
    if type(value) not in _PLAIN_TYPES:
        if attribute.has_failed:
            error = tango.DevFailed(*attribute.get_err_stack())
            return Reading.unreadable(cause_of(error), time.time())
        if value is None and attribute.quality == Quality.ATTR_INVALID:
            return Reading.invalid(attribute.time.totime())
        value = _to_value(value)
    stamp = attribute.time
    seconds = stamp.tv_sec + stamp.tv_usec / 1e6
    return _new_reading(Reading, (value, _QUALITIES[attribute.quality], seconds, None, None, None))


def _to_value(value: Any) -> Any:
    if isinstance(value, tango.DevState):
        return as_value(int(value), STATE_LABELS)
    if isinstance(value, str):
        return from_wire(value)
    if isinstance(value, list | tuple):
        return as_value(numpy.array(_decoded(value), dtype=object))
    return as_value(numpy.empty(0) if value is None else value)


def _decoded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_decoded(item) for item in value]
    return from_wire(value) if isinstance(value, str) else value


class DeviceReader:
    """`on_call` is told before each call that should end within the timeout."""

    def __init__(self, device: str, on_call: Callable[[], None] = lambda: None) -> None:
        self._device = device
        self._on_call = on_call
        self._connected: Any = None
        self._timeout = 0.0

    @property
    def _proxy(self) -> Any:
        # Not cached_property: in Python 3.11 all instances share its lock, and this may block.
        if self._connected is None:
            self._connected = tango.DeviceProxy(self._device)
        return self._connected

    def server(self) -> str:
        return str(self._proxy.adm_name())

    def read(self, names: Sequence[str], timeout: float, is_detailed: bool = True) -> list[Reading]:
        """Raises if the device as a whole cannot be read."""
        if timeout != self._timeout:
            self._proxy.set_timeout_millis(max(round(timeout * 1000), 1))
            self._timeout = timeout
        if ALARM_MARK not in "".join(names):
            return self._read_attributes(names) if is_detailed else self._read_values(names)
        attributes = list(dict.fromkeys(name.lstrip(ALARM_MARK) for name in names))
        readings = dict(zip(attributes, self._read_attributes(attributes), strict=True))
        return [
            self._as_alarm(name[1:], readings[name[1:]])
            if name[0] == ALARM_MARK
            else readings[name]
            for name in names
        ]

    def unit(self, name: str) -> str:
        self._on_call()
        try:
            unit = from_wire(self._proxy.get_attribute_config(name).unit)
        except tango.DevFailed:
            return ""
        return "" if unit == "No unit" else unit

    def _read_attributes(self, names: Sequence[str]) -> list[Reading]:
        self._on_call()
        return list(map(to_reading, self._proxy.read_attributes(names)))

    def _read_values(self, names: Sequence[str]) -> list[Reading]:
        """Asking PyTango for quality and time costs more than evaluating a formula does."""
        self._on_call()
        attributes = self._proxy.read_attributes(names)
        valid, now = Quality.ATTR_VALID, time.time()
        return [
            _new_reading(Reading, (value, valid, now, None, None, None))
            if type(value := attribute.value) in _PLAIN_TYPES
            else to_reading(attribute)
            for attribute in attributes
        ]

    def _as_alarm(self, tag: str, reading: Reading) -> Reading:
        """An alarm's attribute does not tell failed from disabled, nor held from live."""
        if reading.quality is None:
            return reading
        if reading.error is None and not reading.value:
            return reading._replace(level=Level.NO_ALARM)
        self._on_call()
        try:
            [alarm] = json.loads(self._proxy.command_inout("Describe", tag))
        except tango.DevFailed as error:
            if not has_reason(error, "API_CommandNotFound"):
                return Reading.unreadable(cause_of(error), reading.time)
            alarm = self._describe_panic_alarm(tag, reading)
        if alarm["error"] and not alarm["active"]:
            return Reading.invalid(reading.time, failed_alarm(alarm["tag"], alarm["error"]))
        level = Level[alarm["level"]] if alarm["active"] else Level.NO_ALARM
        if alarm["error"] and not level:
            level = Level.INVALID
        return Reading(alarm["active"], reading.quality, reading.time, None, level)

    def _describe_panic_alarm(self, tag: str, reading: Reading) -> dict[str, Any]:
        has_failed = reading.error and not self._proxy.command_inout("CheckDisabled", tag)
        return {
            "tag": tag,
            "active": bool(reading.value),
            "level": "MAJOR" if reading.quality is Quality.ATTR_ALARM else "MINOR",
            "error": reading.error if has_failed else None,
        }

"""Reads the attributes of one device. Every call here may block."""

import contextlib
import json
import math
import re
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Protocol

import tango

from pyalarm.base.levels import Level
from pyalarm.readings import ALARM_MARK, RAISED_MARK, Quality, Reading, Unknown, alarm_reading
from pyalarm.sources.conversion import to_reading, to_readings
from pyalarm.wire import bytes_of, cause_of, has_reason, text_of, texts_of

# A device can get other labels and units without a sign, as by an Init.
_DESCRIPTION_LIFE = 10.0
# Without the wrappers for green modes and tracing, which cost a tenth of a small read.
_read = getattr(tango.DeviceProxy, "_read_attributes", tango.DeviceProxy.read_attributes)
# Tango tells polling periods only in this text, which its own clients parse too.
_POLLED = re.compile(r"attribute name = (.+)\n.*\(mS\) = (\d+)")
_AS_NUMPY = tango.ExtractAs.Numpy


class AlarmDevice(Protocol):
    def read_alarms(self, names: Sequence[str]) -> dict[str, Reading]:
        """The readings of those names that are alarms."""


Hosted = Mapping[str, AlarmDevice]  # the devices of this server, by lower-case name


class DeviceReader:
    def __init__(self, device: str, hosted: Hosted | None = None) -> None:
        self._hosted = {} if hosted is None else hosted
        self.units: dict[str, str] = {}
        self.poll_periods: dict[str, float] = {}  # of the attributes that Tango itself polls
        self._device = device
        self._connected: Any = None
        self._timeout = 0.0
        self._plain: Sequence[str] | None = None
        self._labels: dict[str, tuple[str, ...]] = {}  # of enumerations
        self._described_at: dict[str, float] = {}
        self._spellings: dict[str, bytes] = {}

    @property
    def proxy(self) -> Any:
        # Not cached_property: in Python 3.11 all instances share its lock, and this may block.
        if self._connected is None:
            self._connected = tango.DeviceProxy(self._device)
        return self._connected

    def connect(self) -> str:
        """Returns the name of its server's admin device. One of our own stands for itself."""
        self._described_at.clear()
        return self._device if self._device in self._hosted else text_of(self.proxy.adm_name)

    def ping(self) -> None:
        self.proxy.ping()

    def learn_poll_periods(self) -> None:
        found = _POLLED.findall("\n".join(texts_of(self.proxy.polling_status())))
        self.poll_periods = {name.lower(): int(period) / 1000 for name, period in found}

    def read(
        self,
        names: Sequence[str],
        timeout: float,
        is_detailed: bool = True,
        with_units: Collection[str] = (),
    ) -> list[Reading]:
        """Raises if the call fails as a whole. Quality and time come only if `is_detailed`."""
        if self._device in self._hosted:
            readings = self._read_hosted(names)
        else:
            if timeout != self._timeout:
                self.proxy.set_timeout_millis(round(timeout * 1000))
                self._timeout = timeout
            if names is not self._plain:  # most calls repeat the one before
                spelling = "".join(names)
                self._plain = names if spelling.isascii() and ALARM_MARK not in spelling else None
            if self._plain:
                attributes = _read(self._connected, names, _AS_NUMPY)
                readings = to_readings(names, attributes, self._labels_of, is_detailed)
            else:
                readings = self._read_any(names)
        for name in with_units:
            with contextlib.suppress(tango.DevFailed):  # the reading is good without its unit
                self._describe(name)
        return readings

    def attribute_names(self) -> tuple[str, ...]:
        return texts_of(self.proxy.get_attribute_list())

    def subscribe(self, name: str, on_reading: Callable[[Reading], None]) -> int:
        def on_event(event: Any) -> None:
            # An error event may be about the event channel alone, so polling decides on failures.
            if not event.err and event.attr_value is not None:
                with contextlib.suppress(LookupError):  # an enumeration that has not been read yet
                    on_reading(to_reading(name, event.attr_value, self._labels.__getitem__))

        kind, mode = tango.EventType.CHANGE_EVENT, tango.EventSubMode.Sync
        return int(self.proxy.subscribe_event(name, kind, on_event, mode))

    def unsubscribe(self, number: int) -> None:
        self.proxy.unsubscribe_event(number)

    def _read_hosted(self, names: Sequence[str]) -> list[Reading]:
        readings = self._hosted[self._device].read_alarms(names)
        if others := [name for name in names if name not in readings]:
            try:
                readings.update(zip(others, self._read_any(others), strict=True))
            except tango.DevFailed as error:  # as before Tango has exported the device
                readings |= dict.fromkeys(others, Reading.unreadable(cause_of(error), time.time()))
        return [readings[name] for name in names]

    def _read_any(self, names: Sequence[str]) -> list[Reading]:
        """Among them may be alarms, and names with accents."""
        bare = list(dict.fromkeys(name.lstrip(ALARM_MARK) for name in names))
        # First, since one that settles meanwhile may have been raised.
        unsettled = self._unsettled() if any(name[0] == ALARM_MARK for name in names) else ()
        attributes = self.proxy.read_attributes([self._spell(name) for name in bare])
        by_name = dict(zip(bare, to_readings(bare, attributes, self._labels_of, True), strict=True))
        for tag in by_name.keys() & unsettled:
            by_name[tag] = by_name[tag]._replace(is_unsettled=True)
        return [
            self._as_alarm(name, by_name[name.lstrip(ALARM_MARK)])
            if name[0] == ALARM_MARK
            else by_name[name]
            for name in names
        ]

    def _unsettled(self) -> list[str]:
        try:
            return [tag.lower() for tag in self.proxy.command_inout("GetUnsettled")]
        except tango.DevFailed as error:
            if has_reason(error, "API_CommandNotFound"):  # PANIC's server
                return []
            raise

    def _spell(self, name: str) -> str | bytes:
        """A name that FIND brought may be in Latin-1 or in UTF-8."""
        if not (name.isascii() or name in self._spellings):
            listed = self.proxy.get_attribute_list()
            for index, text in enumerate(texts_of(listed)):
                self._spellings[text.lower()] = bytes_of(partial(listed.__getitem__, index))
        return self._spellings.get(name, name)

    def _labels_of(self, name: str) -> tuple[str, ...]:
        self._describe(name)
        return self._labels[name]

    def _describe(self, name: str) -> None:
        now = time.monotonic()
        if now - self._described_at.get(name, -math.inf) > _DESCRIPTION_LIFE:
            wanted = tango.StdStringVector()
            wanted.append(self._spell(name))
            [info] = self.proxy.get_attribute_config_ex(wanted)
            unit = text_of(lambda: info.unit)
            self.units[name] = "" if unit == "No unit" else unit
            self._labels[name], self._described_at[name] = texts_of(info.enum_labels), now

    def _as_alarm(self, name: str, reading: Reading) -> Reading:
        """An alarm's attribute does not tell failed from disabled, nor held from live."""
        if reading.quality is None:
            return reading
        if reading.error is None and not reading.value:
            return reading._replace(level=Level.NO_ALARM)
        tag = name.lstrip(ALARM_MARK)
        try:
            [alarm] = json.loads(self.proxy.command_inout("Describe", tag))
        except tango.DevFailed as error:
            if not has_reason(error, "API_CommandNotFound"):
                return Reading.unreadable(cause_of(error), reading.time)
            alarm = self._describe_panic_alarm(tag, reading)
        given = alarm["unknown"]
        unknown = given and Unknown(given["cause"], tuple(given["via"]), given["is_stale"])
        is_true = alarm["active"] and not (
            name.startswith(RAISED_MARK) and alarm["state"] == "RTNUN"
        )
        level = Level[alarm["level"]] if alarm["active"] else Level.NO_ALARM
        return alarm_reading(alarm["tag"], is_true, level, unknown, reading.quality, reading.time)

    def _describe_panic_alarm(self, tag: str, reading: Reading) -> dict[str, Any]:
        has_failed = reading.error and not self.proxy.command_inout("CheckDisabled", tag)
        return {
            "tag": tag,
            "active": bool(reading.value),
            "state": self._panic_state(tag) if reading.value else "NORM",
            "level": "MAJOR" if reading.quality is Quality.ATTR_ALARM else "MINOR",
            "unknown": Unknown(reading.error or "")._asdict() if has_failed else None,
        }

    def _panic_state(self, tag: str) -> str:
        rows = (row.lower() for row in self.proxy.command_inout("GenerateSummary"))
        return "RTNUN" if any(f"tag={tag};state=rtnun" in row for row in rows) else "UNACK"


ReaderOf = Callable[[str], DeviceReader]  # by the name of its device

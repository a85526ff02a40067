"""The Tango database: alarm devices and their properties."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import tango

from pyalarm.config.definitions import Directory, SiteAlarm
from pyalarm.config.properties import Properties, Sources
from pyalarm.config.settings import OPTIONS, PROPERTY_NAMES, SETTINGS
from pyalarm.wire import as_utf8, from_wire, has_reason

CLASS = "PyAlarm"
_WRITE_TIMEOUT_MS, _MS_PER_LINE = 3000, 10
_SITE_OBJECT = "PANIC"
_SETTING_NAMES = [n for s in (OPTIONS | SETTINGS).values() for n in (s.name, s.old_name) if n]
_SITE_NAMES = [setting.name for setting in SETTINGS.values() if setting.site_wide]


class Database:
    """`host` is `host:port`, or empty for TANGO_HOST. Methods raise `tango.DevFailed`."""

    def __init__(self, host: str = "", connection: Any = None) -> None:
        self.host = host
        self._connection = connection

    @property
    def tango(self) -> Any:
        if self._connection is None:
            host, _, port = self.host.rpartition(":")
            self._connection = tango.Database(host, port) if self.host else tango.Database()
        return self._connection

    @property
    def address(self) -> str:
        if self._is_file:
            return f"file {self.tango.get_file_name()}"
        return f"{self.tango.get_db_host()}:{self.tango.get_db_port()}"

    @cached_property
    def _is_file(self) -> bool:
        try:
            return bool(self.tango.get_file_name())
        except tango.DevFailed:
            return False

    def full_name(self, name: str) -> str:
        return f"tango://{self.host}/{name}" if self.host and "://" not in name else name

    def alarm_devices(self, server: str = "*") -> list[str]:
        if self._is_file:
            return []
        return sorted(name.lower() for name in self._ask("DbGetDeviceList", [server, CLASS]))

    def devices(self, wildcard: str) -> dict[str, bool]:
        """The devices that match, and whether each is exported."""
        exported = {name.lower() for name in self._ask("DbGetDeviceExportedList", wildcard)}
        defined = {name.lower() for name in self._ask("DbGetDeviceWideList", wildcard)}
        return {name: name in exported for name in sorted(defined | exported)}

    def add_device(self, device: str, server: str, klass: str = CLASS) -> None:
        self.tango.command_inout("DbAddDevice", [server, device, klass])

    def sources(self, device: str) -> Sources:
        return Sources(self.device_properties(device), *self.shared_properties())

    def shared_properties(self) -> tuple[Properties, Properties]:
        """Those of the class, and those of the site."""
        if self._is_file:
            return _present(self.tango.get_class_property(CLASS, _SETTING_NAMES)), Properties()
        return (
            self._read("DbGetClassProperty", CLASS, _SETTING_NAMES),
            self._read("DbGetProperty", _SITE_OBJECT, _SITE_NAMES),
        )

    def device_properties(self, device: str, names: Sequence[str] = ()) -> Properties:
        if self._is_file:
            return _present(self.tango.get_device_property(device, list(names or PROPERTY_NAMES)))
        names = names or self._ask("DbGetDevicePropertyList", [device, "*"])
        return self._read("DbGetDeviceProperty", device, names)

    def write(
        self, owner: str, properties: Mapping[str, Sequence[str]], kind: str = "Device"
    ) -> None:
        """Sets all in one call, then deletes those without lines.

        `kind` is `Device`, `Class`, or empty for a free object.
        """
        # MariaDB's Tango tables hold Latin-1, and keep the lines before one that they refuse.
        is_risky = not all(line.isascii() for lines in properties.values() for line in lines)
        before = self._read(f"DbGet{kind}Property", owner, list(properties)) if is_risky else None
        try:
            self._write(owner, properties, kind)
        except tango.DevFailed as error:
            if before is not None and has_reason(error, "DB_SQLError"):
                self._write(owner, {name: before.get(name, []) for name in properties}, kind)
            raise

    def _write(self, owner: str, properties: Mapping[str, Sequence[str]], kind: str) -> None:
        filled = {name: lines for name, lines in properties.items() if lines}
        if filled:
            request = [owner, str(len(filled))]
            for name, lines in filled.items():
                request += [name, str(len(lines)), *map(as_utf8, lines)]
            patient = Database(self.address).tango
            patient.set_timeout_millis(_WRITE_TIMEOUT_MS + _MS_PER_LINE * len(request))
            patient.command_inout(f"DbPut{kind}Property", request)
        if emptied := [name for name in properties if name not in filled]:
            self.tango.command_inout(f"DbDelete{kind}Property", [owner, *emptied])

    def directory(self) -> Directory:
        alarms: dict[str, SiteAlarm] = {}
        for device in self.alarm_devices():
            properties = self.device_properties(device, ["AlarmList", "AlarmsList"])
            for _, tag, formula in properties.rows("AlarmList"):
                alarms.setdefault(tag.lower(), SiteAlarm(tag, device, formula or ""))
        return alarms

    def _ask(self, command: str, argument: Any) -> list[str]:
        return list(self.tango.command_inout(command, argument) or ())

    def _read(self, command: str, owner: str, names: Sequence[str]) -> Properties:
        """By the database's own commands, since PyTango's refuse the Latin-1 that Jive writes."""
        properties = Properties()
        reply = self._ask(command, [owner, *dict.fromkeys(names)]) if names else []
        at = 2
        while at + 1 < len(reply):
            name, count = reply[at], int(reply[at + 1])
            at += 2 + count
            if count:
                properties[name] = [from_wire(line) for line in reply[at - count : at]]
            elif at < len(reply) and not reply[at].strip():
                at += 1  # some commands pad a missing property with a blank
        return properties


def _present(properties: Mapping[str, Sequence[str]]) -> Properties:
    return Properties({name: lines for name, lines in properties.items() if len(lines)})

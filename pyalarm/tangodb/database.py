"""The Tango database: alarm devices and their properties."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import tango

from pyalarm.config import (
    OPTIONS,
    PROPERTY_NAMES,
    SETTINGS,
    Directory,
    Layers,
    Properties,
    SiteAlarm,
)
from pyalarm.tangodb import hosts
from pyalarm.tangodb.promptness import DATABASE_IS_AWAY, promptly
from pyalarm.wire import (
    as_utf8,
    cause_of,
    for_file,
    from_wire,
    has_reason,
    is_unreachable,
    texts_of,
    to_wire,
)

CLASS = "PyAlarm"
_WRITE_TIMEOUT_MS, _MS_PER_LINE = 3000, 10
_LONGEST_LINE = 65_535  # bytes, in the Tango schema of MariaDB
SITE_OBJECT = "PANIC"
_SETTING_NAMES = [n for s in (OPTIONS | SETTINGS).values() for n in (s.name, s.old_name) if n]


class Database:
    """`host` is `host:port`, several such with commas, or empty for TANGO_HOST.

    Methods raise `tango.DevFailed`. They use the database's own commands, since PyTango's methods
    refuse the Latin-1 that Jive writes.
    """

    def __init__(self, host: str = "", connection: Any = None) -> None:
        self.host = host
        self._hosts = hosts.split(host)  # the one in use is first
        self._connection = connection
        self._call_times: deque[float] = deque(maxlen=5)

    @property
    def call_time(self) -> float:
        """What its latest calls have taken."""
        return statistics.median(list(self._call_times) or [0.0])

    @property
    def tango(self) -> Any:
        if self._connection is None:
            self._connection = self._connect()
        return self._connection

    def use(self, connection: Any) -> None:
        """A server's own connection, which may be to a file."""
        self._connection = connection
        vars(self).pop("is_file", None)

    def _connect(self) -> Any:
        try:
            if not self.host:
                return hosts.connect_to_tango_host()
            connection, self._hosts = hosts.connect(self._hosts)
        except RuntimeError:  # one of CORBA's, which Tango lets through if the link breaks just now
            tango.Except.throw_exception("API_CantConnectToDatabase", DATABASE_IS_AWAY, "connect")
        return connection

    @property
    def address(self) -> str:
        """Of several hosts in TANGO_HOST it is the first, whichever of them answers."""
        if self.is_file:
            return f"file {self.tango.get_file_name()}"
        in_front = f"{self.tango.get_db_host()}:{self.tango.get_db_port()}"
        return in_front if self.host else hosts.first_as_given() or in_front

    @cached_property
    def is_file(self) -> bool:
        try:
            return not self.host and bool(self.tango.get_file_name())
        except tango.DevFailed:
            return False

    def ping(self) -> None:
        if not self.is_file:
            self._call("State")

    def full_name(self, name: str) -> str:
        if not self.host or "://" in name:
            return name
        if len(self._hosts) > 1:
            self._call("State")  # a name holds one host, so find one that answers
        return f"tango://{self._hosts[0]}/{name}"

    def alarm_devices(self, server: str = "*") -> list[str]:
        return sorted(name.lower() for name in self.spelt_devices(server))

    def spelt_devices(self, server: str) -> list[str]:
        """The alarm devices, in the case in which they were defined."""
        return [] if self.is_file else self._ask("DbGetDeviceList", [server, CLASS])

    def exported_alarm_devices(self) -> set[str]:
        return {name.lower() for name in self._ask("DbGetExportdDeviceListForClass", CLASS)}

    def devices(self, wildcard: str) -> dict[str, bool]:
        """The devices that match, and whether each is exported."""
        exported = {name.lower() for name in self._ask("DbGetDeviceExportedList", wildcard)}
        defined = {name.lower() for name in self._ask("DbGetDeviceWideList", wildcard)}
        return {name: name in exported for name in sorted(defined | exported)}

    def server_of(self, device: str) -> str:
        _, texts = self._call("DbGetDeviceInfo", device)
        return str(texts[3])

    def process_of(self, device: str) -> int:
        """The id of the process that exported it last, or 0."""
        numbers, _ = self._call("DbGetDeviceInfo", device)
        return max(int(numbers[1]), 0)

    def add_device(self, device: str, server: str, klass: str = CLASS) -> None:
        self._ask("DbAddDevice", [server, device, klass])

    def allow_to_readers(self, commands: Sequence[str]) -> None:
        """Tango's access control, where it is in use, refuses them every other command."""
        services = self.free_properties("CtrlSystem", "Services").get("Services", [])
        if any(line.lower().startswith("accesscontrol") for line in services):
            listed = self.class_properties().get("AllowedAccessCmd", [])
            if missing := [name for name in commands if name not in listed]:
                self.write(CLASS, {"AllowedAccessCmd": [*listed, *missing]}, "Class")

    def layers(self, device: str) -> Layers:
        return Layers(self.device_properties(device), *self.shared_properties())

    def shared_properties(self) -> tuple[Properties, Properties]:
        """Those of the class, and those of the site."""
        if self.is_file:
            return _present(self.tango.get_class_property(CLASS, _SETTING_NAMES)), Properties()
        return self.class_properties(), self.free_properties(SITE_OBJECT)

    def class_properties(self) -> Properties:
        return self._read("DbGetClassProperty", CLASS, self._ask("DbGetClassPropertyList", CLASS))

    def free_names(self, owner: str, wildcard: str = "*") -> list[str]:
        return [] if self.is_file else self._ask("DbGetPropertyList", [owner, wildcard])

    def free_properties(self, owner: str, wildcard: str = "*") -> Properties:
        return self._read("DbGetProperty", owner, self.free_names(owner, wildcard))

    def device_properties(self, device: str, names: Sequence[str] = ()) -> Properties:
        if self.is_file:
            return _present(self.tango.get_device_property(device, list(names or PROPERTY_NAMES)))
        names = names or self._ask("DbGetDevicePropertyList", [device, "*"])
        return self._read("DbGetDeviceProperty", device, names)

    def versions(self, owner: str, name: str, kind: str = "Device") -> list[list[str]]:
        """Those of a property that the database remembers, oldest first."""
        reply = [] if self.is_file else self._ask(f"DbGet{kind}PropertyHist", [owner, name])
        versions, at = [], 0
        while at + 2 < len(reply):  # name, date, count and lines
            count = int(reply[at + 2])
            at += 3 + count
            versions.append(list(map(from_wire, reply[at - count : at])))
        return versions

    def attribute_properties(self, owner: str, kind: str = "Device") -> dict[str, Properties]:
        names = self._ask(f"DbGet{kind}AttributeList", [owner, "*"])
        reply = self._ask(f"DbGet{kind}AttributeProperty2", [owner, *names]) if names else []
        return {name: found for name, found in _by_attribute(reply).items() if found}

    def write_attribute_properties(
        self, owner: str, attribute: str, properties: Mapping[str, Sequence[str]], kind: str
    ) -> None:
        check_lengths(properties)
        filled = {name: lines for name, lines in properties.items() if lines}
        request = [to_wire(owner), "1", to_wire(attribute), str(len(filled))]
        for name, lines in filled.items():
            request += [to_wire(name), str(len(lines)), *map(as_utf8, lines)]
        if filled:
            self._call(f"DbPut{kind}AttributeProperty2", request)
        if emptied := [name for name in properties if name not in filled]:
            self._ask(f"DbDelete{kind}AttributeProperty", [owner, attribute, *emptied])

    def attribute_descriptions(
        self, device: str, attributes: Sequence[str]
    ) -> tuple[dict[str, str], dict[str, str]]:
        """Those stored for the device and for the class. Attributes are named in lower case."""
        return (
            self._descriptions("Device", device, attributes),
            self._descriptions("Class", CLASS, attributes),
        )

    def _descriptions(self, kind: str, owner: str, attributes: Sequence[str]) -> dict[str, str]:
        if self.is_file:
            read = getattr(self.tango, f"get_{kind.lower()}_attribute_property")
            stored = {name: _present(each) for name, each in read(owner, list(attributes)).items()}
        else:
            listed = set(map(str.lower, self._ask(f"DbGet{kind}AttributeList", [owner, "*"])))
            names = [name for name in attributes if name in listed]
            reply = self._ask(f"DbGet{kind}AttributeProperty2", [owner, *names]) if names else []
            stored = _by_attribute(reply)
        return {
            name.lower(): properties["description"][0]
            for name, properties in stored.items()
            if properties.has_text("description")
        }

    def delete_attribute_description(self, device: str, attribute: str) -> None:
        self.tango.delete_device_attribute_property(device, {attribute: ["description"]})

    def write(
        self, owner: str, properties: Mapping[str, Sequence[str]], kind: str = "Device"
    ) -> None:
        """Sets all in one call, then deletes those without lines.

        `kind` is `Device`, `Class`, or empty for a free object.
        """
        if self.is_file:
            self._write_file(owner, properties)
            return
        check_lengths(properties)
        before = Properties()
        if is_risky := not all(line.isascii() for lines in properties.values() for line in lines):
            before = self._read(f"DbGet{kind}Property", owner, list(properties), decode=str)
        # A line that stays keeps its encoding, or Jive would show it garbled.
        kept = {from_wire(line): line for lines in before.values() for line in lines}
        encoded = {
            name: [kept.get(line) or as_utf8(line) for line in lines]
            for name, lines in properties.items()
        }
        try:
            self._write(owner, encoded, kind)
        except tango.DevFailed as error:
            # MariaDB's Tango tables hold Latin-1, and keep the lines before one that they refuse.
            if is_risky and has_reason(error, "DB_SQLError"):
                self._write(owner, {name: before.get(name, []) for name in properties}, kind)
                cause = "this Tango database may refuse characters outside Latin-1"
                tango.Except.throw_exception("DB_SQLError", f"{cause}: {cause_of(error)}", "write")
            raise

    def _write(self, owner: str, properties: Mapping[str, Sequence[str]], kind: str) -> None:
        filled = {name: lines for name, lines in properties.items() if lines}
        if filled:
            request = [to_wire(owner), str(len(filled))]
            for name, lines in filled.items():
                request += [to_wire(name), str(len(lines)), *lines]
            patient = promptly(self._connect)
            patient.set_timeout_millis(_WRITE_TIMEOUT_MS + _MS_PER_LINE * len(request))
            patient.command_inout(f"DbPut{kind}Property", request)
        if emptied := [name for name in properties if name not in filled]:
            self._ask(f"DbDelete{kind}Property", [owner, *emptied])

    def _write_file(self, device: str, properties: Mapping[str, Sequence[str]]) -> None:
        for name, lines in properties.items():
            if lines:
                self.tango.put_device_property(device, {name: list(map(for_file, lines))})
            else:
                self.tango.delete_device_property(device, [name])

    def directory(self) -> Directory:
        alarms: dict[str, SiteAlarm] = {}
        for device in self.alarm_devices():
            properties = self.device_properties(device, ["AlarmList", "AlarmsList"])
            for _, tag, formula in properties.rows("AlarmList"):
                alarms.setdefault(tag.lower(), SiteAlarm(tag, device, formula or ""))
        return alarms

    def _call(self, command: str, *argument: Any) -> Any:
        connection, started = self.tango, time.monotonic()
        try:
            answer = promptly(lambda: connection.command_inout(command, *argument))
            self._call_times.append(time.monotonic() - started)
            return answer
        except tango.DevFailed as error:
            if len(self._hosts) == 1 or not is_unreachable(error):
                raise
        self._hosts = self._hosts[1:] + self._hosts[:1]
        self._connection = None
        return self.tango.command_inout(command, *argument)

    def _ask(self, command: str, argument: str | Sequence[str]) -> list[str]:
        sent = to_wire(argument) if isinstance(argument, str) else list(map(to_wire, argument))
        return list(self._call(command, sent) or ())

    def _read(
        self,
        command: str,
        owner: str,
        names: Sequence[str],
        decode: Callable[[str], str] = from_wire,
    ) -> Properties:
        properties = Properties()
        reply = self._ask(command, [owner, *dict.fromkeys(names)]) if names else []
        at = 2
        while at + 1 < len(reply):
            name, count = reply[at], int(reply[at + 1])
            at += 2 + count
            if count:
                properties[name] = list(map(decode, reply[at - count : at]))
            elif at < len(reply) and not reply[at].strip():
                at += 1  # some commands pad a missing property with a blank
        return properties


def check_lengths(properties: Mapping[str, Sequence[str]]) -> None:
    """MariaDB would refuse a longer line only after it has deleted all that follow it."""
    for name, lines in properties.items():
        for line in lines:
            if len(as_utf8(line)) > _LONGEST_LINE:
                cause = (
                    f"a line of {name} is longer than the {_LONGEST_LINE} bytes that Tango keeps"
                )
                tango.Except.throw_exception("PyAlarm_Refused", cause, "write")


def _present(properties: Mapping[str, Any]) -> Properties:
    return Properties({name: list(texts_of(v)) for name, v in properties.items() if len(v)})


def _by_attribute(reply: Sequence[str]) -> dict[str, Properties]:
    """Each attribute comes with its number of properties, and each of those with its lines."""
    words = iter(reply[2:])
    attributes = {}
    for attribute in words:
        attributes[attribute] = properties = Properties()
        for _ in range(int(next(words))):
            name, count = next(words), int(next(words))
            properties[name] = [from_wire(next(words)) for _ in range(count)]
    return attributes

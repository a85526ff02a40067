"""The content of a configuration file, whatever its format."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pyalarm.base.text import counted
from pyalarm.config import MAX_ALARMS, Properties
from pyalarm.editing import AlarmRecord, read_records
from pyalarm.readings import Reading


class FileLine(int):
    """A line's number, where several files are read. It may stand for a row of a table too."""

    file: str
    row: str

    def __new__(cls, number: int, file: str = "", row: str = "") -> "FileLine":
        line = super().__new__(cls, number)
        line.file, line.row = file, row
        return line

    def __str__(self) -> str:
        return f"{self.file} line {self:d}" + (self.row and f", {self.row}")


class FileError(ValueError):
    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(f"{_line_text(line)}: {cause}" if line else cause)
        self.cause, self.line = cause, line


def _line_text(line: int) -> str:
    return str(line) if isinstance(line, FileLine) else f"line {line}"


@dataclass(frozen=True, slots=True)
class FileProblem:
    message: str
    fix: str
    is_warning: bool = False
    line: int = 0  # in the file
    device: str = ""
    property: str = ""  # with its line and the tag
    tag: str = ""
    loses_messages: bool = False

    def judged(self) -> "FileProblem":
        """What an edit or an import only warns of, `check` counts as an error."""
        return replace(self, is_warning=False) if self.loses_messages else self

    def place(self) -> str:
        if isinstance(self.line, FileLine):  # the lines of properties would only confuse
            return str(self.line) + (self.tag and f" ({self.tag})")
        parts = (_line_text(self.line) if self.line else "", self.device, self.property)
        return ", ".join(filter(None, parts)) or "the file"

    def as_json(self) -> dict[str, object]:
        return {
            "level": "warning" if self.is_warning else "error",
            "place": self.place(),
            "line": self.line or None,
            "device": self.device,
            "tag": self.tag,
            "message": self.message,
            "fix": self.fix,
        }


def once_each(findings: Iterable[FileProblem]) -> list[FileProblem]:
    """What one line of a site file does wrong for many rows or devices stands once."""
    alike: dict[object, list[FileProblem]] = {}
    counts: Counter[object] = Counter()
    for number, each in enumerate(findings):
        key: object = number
        if isinstance(line := each.line, FileLine):
            kind = (line.file, int(line), each.fix, each.is_warning)
            counts[kind, line.row, each.device] += 1
            key = kind, counts[kind, line.row, each.device] if line.row else each.message
        alike.setdefault(key, []).append(each)
    found = []
    for first, *others in alike.values():
        rows = {getattr(each.line, "row", "") for each in others} - {getattr(first.line, "row", "")}
        found.append(
            replace(
                first,
                message=first.message + f" (and in {counted(len(rows), 'more row')})" * bool(rows),
            )
        )
    return found


@dataclass
class DeviceEntry:
    server: str = ""
    properties: Properties = field(default_factory=Properties)
    attributes: dict[str, Properties] = field(default_factory=dict)  # their own properties
    # The file's line for each line of a property, by lower-case property name.
    origins: dict[str, list[int]] = field(default_factory=dict)

    def check_size(self, name: str) -> None:
        """Twice the limit leaves room for comments. The loader finds the exact place."""
        if len(self.properties.get(self.properties.table_name("AlarmList"), ())) > 2 * MAX_ALARMS:
            raise FileError(f"a device is limited to {MAX_ALARMS} alarms, and {name} has more")

    def file_line(self, name: str, line: int) -> int:
        origins = self.origins.get(name.lower(), [])
        return origins[max(line - 1, 0)] if max(line, 1) <= len(origins) else 0


class SiteTest(NamedTuple):
    """A test of a site file. Times count from its `start`."""

    name: str
    line: int
    start: str
    inputs: list[tuple[float, str, Reading, FileLine]]  # time, attribute, reading and line
    steps: list["TestStep"]


class TestStep(NamedTuple):
    """What the operator does to an alarm, or what is expected of it."""

    at: float
    line: int
    tag: str
    do: str = ""
    seconds: float | None = None  # of a disabling
    state: str = ""
    told: list[str] | None = None


@dataclass
class Document:
    devices: dict[str, DeviceEntry] = field(default_factory=dict)  # by lower-case name
    klass: Properties = field(default_factory=Properties)
    site: Properties = field(default_factory=Properties)
    # A table sets these fields of single alarms. The other formats set whole properties.
    columns: tuple[str, ...] | None = None
    findings: list[FileProblem] = field(default_factory=list)
    class_attributes: dict[str, Properties] = field(default_factory=dict)
    other_devices: int = 0  # of other classes, which are not read
    site_file: str = ""  # its name, if it is one. It then owns its devices
    is_backup: bool = False  # then alarms go back to the tags and devices that they had
    tests: list[SiteTest] = field(default_factory=list)

    def entry(self, device: str, line: int = 0) -> DeviceEntry:
        name = device.strip().lower()
        if name not in self.devices:
            self.devices[name] = DeviceEntry()
            if not is_device_name(name):
                cause = f"{device!r} is not a device name" if name else "no device is given"
                self.findings.append(FileProblem(cause, "write domain/family/member", line=line))
        return self.devices[name]

    def records(self) -> list[AlarmRecord]:
        entries = self.devices.items()
        return [
            record
            for name, entry in entries
            for record in read_records(name, entry.properties, repeats=True)
        ]


def is_device_name(name: str) -> bool:
    return re.fullmatch(r"[\w.+\-]+(/[\w.+\-]+){2}", name, re.ASCII) is not None

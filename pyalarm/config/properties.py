"""Tango properties as lists of lines, and the `TAG:value` tables among them."""

from collections.abc import Iterable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pyalarm.base.text import strip_comment


class Properties(MutableMapping[str, list[str]]):
    """Names ignore case, as in Tango, and keep the spelling that they came with."""

    def __init__(self, given: Mapping[str, Iterable[str]] | None = None) -> None:
        self._entries: dict[str, tuple[str, list[str]]] = {}
        self._parsed: dict[str, tuple[list[str], list[Row]]] = {}  # by table, with its lines then
        for name, lines in (given or {}).items():
            self[name] = list(lines)

    def __getitem__(self, name: str) -> list[str]:
        return self._entries[name.lower()][1]

    def __setitem__(self, name: str, lines: list[str]) -> None:
        spelling, _ = self._entries.get(name.lower(), (name, lines))
        self._entries[name.lower()] = (spelling, lines)

    def __delitem__(self, name: str) -> None:
        del self._entries[name.lower()]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._entries.values())

    def __len__(self) -> int:
        return len(self._entries)

    def has_text(self, name: str) -> bool:
        return any(line.strip() for line in self.get(name, ())) and not self.is_none(name)

    def is_none(self, name: str) -> bool:
        """PANIC's client writes this into properties that are not set. It knows no `Latch`."""
        return self.get(name) == ["None"] and name.lower() != "latch"

    def table_name(self, table: str) -> str:
        """The property that holds a table: `AlarmList` may still go by its old name."""
        is_old = table == "AlarmList" and not self.has_text(table) and self.has_text("AlarmsList")
        return "AlarmsList" if is_old else table

    def rows(self, table: str) -> Sequence["Row"]:
        name = self.table_name(table)
        lines = [] if self.is_none(name) else list(self.get(name, ()))
        if table not in self._parsed or self._parsed[table][0] != lines:
            self._parsed[table] = lines, parse_rows(lines, table == "AlarmDescriptions")
        return self._parsed[table][1]


@dataclass(frozen=True)
class Layers:
    """Everything that a device's configuration is read from."""

    device: Properties
    klass: Properties = field(default_factory=Properties)
    site: Properties = field(default_factory=Properties)  # the free property object PANIC


class Row(NamedTuple):
    line: int
    tag: str
    value: str | None  # None: the line has no colon


def without_comments(text: str) -> str:
    return "\n".join(map(strip_comment, text.splitlines())).strip() if "#" in text else text


def parse_rows(lines: Sequence[str], keep_comments: bool = False) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if text and not text.startswith("#"):
            if "#" in text and not keep_comments:
                text = without_comments(text)
            tag, colon, value = text.partition(":")
            rows.append(Row(number, tag.strip(), value.strip() if colon else None))
    return rows

"""What goes into the journal and what comes out, as plain JSON data."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

Json = dict[str, Any]


class Letter(NamedTuple):
    """A row of the outbox."""

    position: int
    message: Json
    started: bool = False


@dataclass(slots=True)
class Entry:
    """Stored in one transaction. None deletes."""

    states: dict[str, Json | None] = field(default_factory=dict)
    events: list[Json] = field(default_factory=list)
    outbox: dict[str, Letter | None] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.states or self.events or self.outbox or self.notes)

    def add(self, later: "Entry") -> None:
        self.states |= later.states
        self.events += later.events
        self.outbox |= later.outbox
        self.notes |= later.notes


@dataclass(slots=True)
class Stored:
    states: dict[str, Json] = field(default_factory=dict)
    letters: list[Letter] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)
    cleared: list[Json] = field(default_factory=list)  # the events that ended occurrences
    unreadable: int = 0  # rows that had to be skipped


class HistoryFilter(NamedTuple):
    tag: str | None = None
    since: float | None = None
    until: float | None = None
    limit: int = 1000
    before: int | None = None  # a sequence number, for paging
    among: tuple[str, ...] = ()  # the tags of an area

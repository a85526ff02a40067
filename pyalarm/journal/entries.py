"""What goes into the journal and what comes out, as plain JSON data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyalarm.base.data import Json


@dataclass(slots=True)
class Entry:
    """One device's changes, stored in one transaction. None deletes."""

    states: dict[str, Json | None] = field(default_factory=dict)  # by lower-case tag
    events: dict[int, Json | None] = field(default_factory=dict)  # by sequence number
    outbox: dict[str, Json | None] = field(default_factory=dict)  # messages, by id
    notes: dict[str, Any] = field(default_factory=dict)

    def add(self, later: "Entry") -> None:
        self.states |= later.states
        self.outbox |= later.outbox
        self.notes |= later.notes
        self.add_events(later.events)

    def add_events(self, events: Mapping[int, Json | None]) -> None:
        for seq, event in events.items():
            # Chatter replaces an event that may still be waiting here, and must not pile up.
            if event or not self.events.pop(seq, None):
                self.events[seq] = event


@dataclass(slots=True)
class Stored:
    """What a device starts from. It holds no history, so its size follows the alarms alone."""

    states: dict[str, Json] = field(default_factory=dict)
    messages: list[Json] = field(default_factory=list)  # oldest first
    notes: dict[str, Any] = field(default_factory=dict)
    unreadable: int = 0  # rows that had to be skipped

"""A device's messages that were given up. They are kept until someone has dealt with them."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pyalarm.config import Channel
from pyalarm.notify import MESSAGE_LIFE, Message

_NOTE = "undelivered "
_MOST = 1000
_TIME_TO_TELL = 40.0  # beyond HealthDelay
Notes = dict[str, Any]


@dataclass(slots=True)
class GivenUp:
    message: Message
    cause: str
    time: float
    is_mended: bool = False  # its receiver has been reached since, or removed
    is_outdated: bool = False  # a later message of its alarm has taken its place

    def dump(self) -> list[Any]:
        return [self.message.dump(), self.cause, self.time, self.is_mended, self.is_outdated]

    def why_not_again(self, has_later: bool) -> str | None:
        if self.message.channel in (Channel.ACTION, Channel.CONTACT, Channel.FLAG):
            return "nothing is done to a machine late"
        return "there is later news of its alarm" if self.is_outdated or has_later else None


class Undelivered:
    """`store` takes the notes for the journal; None deletes one."""

    def __init__(self, device: str, store: Callable[[Notes], object]) -> None:
        self._device = device
        self._store = store
        self._records: dict[str, GivenUp] = {}  # by id, oldest first
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._records)

    def all(self) -> list[GivenUp]:
        with self._lock:
            return list(self._records.values())

    def resume(self, notes: Mapping[str, Any]) -> None:
        """Take in a journal's records, and give it those that it lacks."""
        with self._lock:
            self._save(self._records.values())
            for name, value in notes.items():
                if name.startswith(_NOTE):
                    try:
                        record = GivenUp(Message.load(value[0]), value[1], float(value[2]))
                        record.is_mended, record.is_outdated = value[3:5]
                    except (LookupError, ValueError, TypeError):
                        self._store({name: None})
                        continue
                    record.message.device = self._device
                    self._records.setdefault(record.message.id, record)
            self._records = dict(sorted(self._records.items(), key=lambda item: item[1].time))

    def add(self, record: GivenUp) -> None:
        with self._lock:
            self._records[record.message.id] = record
            self._save([record])
            if len(self._records) > _MOST:
                self.remove([next(iter(self._records))])

    def remove(self, ids: Iterable[str]) -> None:
        with self._lock:
            if gone := [name for name in ids if self._records.pop(name, None)]:
                self._store({_NOTE + name: None for name in gone})

    def note_later(self, messages: list[Message], were_sent: bool) -> None:
        """These have gone to one receiver, or were dropped."""
        with self._lock:
            receiver = messages[0].receiver
            latest = {message.tag: message.position for message in messages if message.tag}
            for record in self._records.values():
                if record.message.receiver == receiver:
                    before = record.is_mended, record.is_outdated
                    record.is_mended |= were_sent and receiver.channel is not Channel.ACTION
                    later = latest.get(record.message.tag, -math.inf)
                    record.is_outdated |= record.message.position < later
                    if before != (record.is_mended, record.is_outdated):
                        self._save([record])

    def follow_clock(self, step: float) -> None:
        with self._lock:
            for record in self._records.values():
                record.time += step
            self._save(self._records.values())

    def expire(self, now: float, health_delay: float) -> None:
        """Each stays long enough for `HealthReceivers` to hear of it."""
        shortest = health_delay + min(_TIME_TO_TELL, 10 + health_delay / 2)
        longest = max(shortest, MESSAGE_LIFE)
        self.remove(
            record.message.id
            for record in self.all()
            if now - record.time > (shortest if record.is_mended else longest)
        )

    def _save(self, records: Iterable[GivenUp]) -> None:
        if notes := {_NOTE + record.message.id: record.dump() for record in records}:
            self._store(notes)

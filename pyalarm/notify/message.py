"""One thing to deliver to one receiver."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pyalarm.config.receivers import Channel, Receiver
from pyalarm.levels import Priority


class RefusedError(Exception):
    """Trying again would not help. Any other error of a channel is retried."""


@dataclass(frozen=True, slots=True)
class Message:
    channel: Channel
    address: str
    created: float
    tag: str = ""
    event: str = ""
    priority: Priority = Priority.ERROR  # so a message without an alarm is never held
    subject: str = ""
    summary: str = ""  # one line, for an SMS or a digest
    body: str = ""
    data: Mapping[str, Any] = field(default_factory=dict)  # for machines
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def receiver(self) -> Receiver:
        return Receiver(self.channel, self.address)

    def dump(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FIELDS}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Message":
        given = {name: stored[name] for name in _FIELDS if name in stored}
        given.update(channel=Channel(stored["channel"]), priority=Priority(stored["priority"]))
        return cls(**given)


_FIELDS = tuple(f.name for f in fields(Message))

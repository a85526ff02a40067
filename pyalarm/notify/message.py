"""One thing to deliver to one receiver."""

import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from pyalarm.base.levels import Priority
from pyalarm.concurrency import Clock
from pyalarm.config import Channel, Receiver
from pyalarm.notify.chat_hooks import is_chat_hook

MESSAGE_LIFE = 24 * 3600.0
ACTION_LIFE = 60.0
ANSWER_TIMEOUT = 60.0  # for a service that has been given a message
HEALTH, HEALTH_ENDED = "HEALTH", "HEALTH_ENDED"  # events of messages about the server itself


@dataclass(slots=True, eq=False)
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
    position: int = 0  # in the outbox
    started: bool = False  # an action that may have run
    is_listed: bool = False  # its receiver comes from the configuration, and can be removed
    is_news: bool = False  # a REMINDER or escalation to somebody who does not know of the alarm
    is_escalation: bool = False
    is_briefing: bool = False  # of somebody who has come on call, who gets them as one digest
    phase: str = ""  # of its alarm, when it was written
    occurrence: int = 0  # 0 if it is not known
    about: float = 0.0  # the time of the event under which history keeps its fate
    # The rest is not stored.
    device: str = ""
    expires: float = math.inf  # on the steady clock
    ticket: int = 0  # of the journal's entry that holds it; 0 if it is from an earlier run
    tries: int = 0
    trouble: str = ""  # why it did not go at once
    among: int = 1  # the size of the digest in which it has gone
    finds_no_server: bool = False  # its latest try failed at the mail server
    since: str = ""  # what has happened to its alarm, if it is late

    @property
    def receiver(self) -> Receiver:
        return Receiver(self.channel, self.address)

    @property
    def is_alarm(self) -> bool:
        return self.event == "ALARM" or self.is_news

    @property
    def is_for_a_person(self) -> bool:
        return self.channel.reaches_people or is_chat_hook(self.address)

    @property
    def topic(self) -> tuple[str, ...]:
        """Its alarm, and its incident. Messages of one topic keep their order."""
        [(_, key), *_] = self.data.get("incident") or [("", "")]
        return (self.device, self.tag, key) if self.tag or key else ()

    @property
    def what(self) -> str:
        return " ".join(filter(None, (self.tag, self.event))) or "a message"

    def has_same_topic(self, other: "Message") -> bool:
        return bool(self.topic) and self.topic == other.topic

    def start_its_life(self, clock: Clock) -> None:
        life = ACTION_LIFE if self.channel is Channel.ACTION else MESSAGE_LIFE
        self.expires = clock.monotonic() + life - max(clock.time() - self.created, 0)

    def dump(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STORED}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Message":
        given = {name: stored[name] for name in _STORED if name in stored}
        given.update(channel=Channel(stored["channel"]), priority=Priority(stored["priority"]))
        return cls(**given)


_NAMES = [each.name for each in fields(Message)]
_STORED = _NAMES[: _NAMES.index("device")]

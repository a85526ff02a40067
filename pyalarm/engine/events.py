"""What the engine hands back: events, contact writes, and the alarms that changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyalarm.base.levels import Level, Priority
from pyalarm.config import Definition
from pyalarm.engine.audience import NO_AUDIENCE, Audience
from pyalarm.engine.transitions import EventKind

ACTIVATIONS = (EventKind.ALARM, EventKind.REACTIVATED)


class Operator(NamedTuple):
    user: str = ""
    comment: str = ""


NOBODY = Operator()
BELOW_MIN_PRIORITY = Operator(comment="below MinPriority")
ACK_EXPIRY = Operator(comment="the acknowledgement has expired")


@dataclass(slots=True)
class Event:
    time: float
    kind: EventKind
    definition: Definition
    state: str
    priority: Priority
    level: Level
    text: str
    since: float | None
    values: Mapping[str, Any]
    tripped: tuple[str, ...]
    cleared: bool = False  # this event ends an occurrence
    operator: Operator = NOBODY
    audience: Audience = NO_AUDIENCE
    disabled_until: float | None = None
    trends: Sequence[Mapping[str, Any]] = ()  # for history alone
    withheld: Mapping[str, Sequence[str]] | None = None  # receivers, by why they are not told
    follows: float | None = None  # of late news: the time of the event that history has of it
    seq: int = 0  # given by the journal

    @property
    def key(self) -> str:
        return self.definition.tag.lower()

    def as_json(self, device: str) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "time": self.time,
            "device": device,
            "tag": self.definition.tag,
            "event": self.kind.value,
            "state": self.state,
            "priority": self.priority.name,
            "level": self.level.name,
            "area": self.definition.options.area,
            "text": self.text,
            "since": self.since,
            "cleared": self.cleared,
            "user": self.operator.user,
            "comment": self.operator.comment,
            "values": self.values,
            "tripped": self.tripped,
        }


def apart_from_alarm(kind: EventKind, time: float, device: str, tag: str) -> dict[str, Any]:
    """An event as JSON, about a message or a change whose alarm may no longer exist."""
    return {
        "time": time,
        "device": device,
        "tag": tag,
        "event": kind.value,
        **dict.fromkeys(("state", "priority", "level", "area", "text", "user", "comment"), ""),
        "since": None,
        "cleared": False,
        "values": {},
        "tripped": [],
    }


class ContactWrite(NamedTuple):
    tag: str
    attribute: str
    closed: bool


@dataclass(slots=True)
class Changes:
    events: list[Event] = field(default_factory=list)  # for history
    announced: list[Event] = field(default_factory=list)  # for receivers, who may hear one late
    contacts: list[ContactWrite] = field(default_factory=list)
    touched: set[str] = field(default_factory=set)  # lower-case tags whose state must be stored

    def __bool__(self) -> bool:
        return bool(self.touched or self.events)

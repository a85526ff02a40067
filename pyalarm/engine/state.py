"""All that an alarm remembers. Every field holds an immutable value, so a change shows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, NamedTuple

from pyalarm.base.levels import Level, Priority
from pyalarm.engine.transitions import Phase
from pyalarm.formula import NO_MEMORY, ContactMode, Memory
from pyalarm.readings import Unknown

_NOTHING: Mapping[str, Any] = {}


class ContactState(NamedTuple):
    limit: str
    attribute: str
    mode: ContactMode
    in_effect: bool = True
    acknowledged: bool = False
    closed: bool = True


class Disabling(NamedTuple):
    """Its times are on the wall clock."""

    id: str
    scope: str  # the area or pattern that it was given for; nothing for the alarm's own tag
    user: str
    comment: str
    start: float
    until: float | None
    is_planned: bool = False


@dataclass(slots=True)
class Count:
    """How long its condition has been true or false. Times are on the steady clock."""

    counter: int = 0
    true_since: float | None = None
    false_since: float | None = None
    ended: bool = False  # EndWhen has been true since the condition last was


@dataclass(slots=True)
class Held:
    """The worst of this occurrence, or the live condition if nothing latches."""

    level: Level = Level.NO_ALARM
    priority: Priority = Priority.WARNING
    rank: int = 0
    scale: str = ""  # ranks compare only while this stays the same
    text: str = ""
    values: Mapping[str, Any] = field(default_factory=lambda: _NOTHING)
    tripped: tuple[str, ...] = ()
    last_value: Any = None
    last_time: float | None = None

    def clear(self) -> None:
        self.level, self.rank, self.text = Level.NO_ALARM, 0, ""


@dataclass(slots=True)
class Cover:
    """What an acknowledgement or a disabling was given for."""

    causes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # that make it true
    input_counts: Mapping[str, int] = field(default_factory=lambda: _NOTHING)
    subject: tuple[str, ...] = ()  # what its formula named when it last changed state


@dataclass(slots=True)
class Told:
    """What receivers have heard of this occurrence. Times are on the steady clock."""

    announced: bool = False
    stamp: str = ""  # changes with each ALARM, so that an old message cannot acknowledge a new one
    announced_at: float | None = None
    reminded_at: float | None = None
    filtered: bool = False  # nothing, since it was below MinPriority
    owes_actions: bool = False  # it has been raised or got worse since its `alarm` actions ran
    is_back: bool = False  # it has returned and tripped again, unacknowledged
    messages: int = 0
    escalated: int = 0
    unheard_steps: tuple[int, ...] = ()  # of escalation, for which nobody was on call
    heard: Mapping[str, str] = field(default_factory=lambda: _NOTHING)  # each one's last word
    incidents: Mapping[str, str] = field(default_factory=lambda: _NOTHING)  # keys, by pager
    told_as: tuple[str, ...] = ()  # its tag and AlertOnRecovery, should its definition be deleted
    untold: str = ""  # the last event that they have missed, since the device was not enabled


@dataclass(slots=True)
class AlarmState:
    phase: Phase = Phase.NORM
    occurrence: int = 0
    count: Count = field(default_factory=Count)
    held: Held = field(default_factory=Held)
    cover: Cover = field(default_factory=Cover)
    told: Told = field(default_factory=Told)

    error: str | None = None
    unknown: Unknown | None = None  # why the condition is in doubt, be it true or failed
    live_level: Level = Level.NO_ALARM  # when it was last known
    memory: Memory = field(default_factory=lambda: NO_MEMORY)  # of its formula
    contacts: tuple[ContactState, ...] = ()
    disablings: tuple[Disabling, ...] = ()  # in force or planned
    acknowledged_by: str = ""
    acknowledgement: str = ""  # its comment
    former: tuple[tuple[str, float], ...] = ()  # its earlier tags, and until when

    # On the wall clock, for people.
    since: float | None = None
    changed_at: float | None = None
    acknowledged_at: float | None = None
    disabled_until: float | None = None

    # On the steady clock, for durations.
    returned_at: float | None = None
    enable_at: float | None = None
    acked_since: float | None = None


PARTS = {"count": Count, "held": Held, "cover": Cover, "told": Told}
_PATHS = [
    *(each.name for each in fields(AlarmState) if each.name not in PARTS),
    *(f"{name}.{each.name}" for name, part in PARTS.items() for each in fields(part)),
]
FIELDS = [path.rpartition(".")[2] for path in _PATHS]
values_of = attrgetter(*_PATHS)

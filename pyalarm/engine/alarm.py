"""One alarm as the engine holds it. `judging` and `life_cycle` are what moves it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from pyalarm.base.levels import Priority
from pyalarm.config import Definition, Receiver, Rota, Shifts, Suppressor
from pyalarm.engine.audience import NO_AUDIENCE, Audience
from pyalarm.engine.events import ACTIVATIONS, NOBODY, Changes, ContactWrite, Event, Operator
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import ACTIVE, RAISED, RETURNED, SILENCED, EventKind, Phase
from pyalarm.formula import CLEAR, Assessment, Condition, Surroundings, trends_of
from pyalarm.readings import NOT_READ, Input, Instant, to_json

_MAX_VALUES = 100
_MAX_TRIPPED = 1000


@dataclass(slots=True)
class Context:
    """What the alarms of a group share."""

    device: str
    world: Surroundings
    rota: Rota
    shifts: Shifts = field(default_factory=dict)  # of the calendars, as last read
    zone: tzinfo | None = None
    min_priority: Priority = Priority.CONTROL
    muted: bool = False  # the device's `Enabled` is off
    log: tuple[Receiver, ...] = ()  # `LogFile`, which is a receiver of every alarm
    changes: Changes = field(default_factory=Changes)


@dataclass(slots=True, eq=False)
class LiveAlarm:
    key: str  # its tag, in lower case
    definition: Definition
    context: Context
    state: AlarmState
    condition: Condition | None = None
    end_when: Condition | None = None
    suppress_when: tuple[Condition, ...] = ()  # one for each of its definition's suppressors
    suppressed_by: tuple[Suppressor, ...] = ()
    live: Assessment = CLEAR
    last_true: Assessment = CLEAR  # the latest that was known to be true
    read_at: float = -math.inf
    idle: bool = False  # a clear assessment would change nothing
    is_rebound: bool = False  # its inputs may have changed since it was last true
    is_edited: bool = False  # since it was last evaluated
    is_unassessed: bool = True  # since it was defined, given another formula or enabled
    has_settled: bool = False  # since the start, it has been found false or has left NORM
    # A raising waits one cycle for the alarms on other devices that may suppress this one.
    defers: bool = False
    deferred: Assessment | None = None

    @property
    def now(self) -> Instant:
        return self.context.world.now

    @property
    def addressed(self) -> Definition:
        """With the receivers that are on call now."""
        if not self.definition.is_timed:
            return self.definition
        return self.definition.as_in(self.context.rota.book_at(self.now.wall, self.context.shifts))

    @property
    def is_active(self) -> bool:
        return self.state.phase in ACTIVE

    @property
    def is_above_min_priority(self) -> bool:
        return self.state.held.priority >= self.context.min_priority

    @property
    def is_watched(self) -> bool:
        return self.state.phase is not Phase.SHLVD or self.definition.options.track_disabled

    @property
    def conditions(self) -> list[Condition]:
        return [c for c in (self.condition, self.end_when, *self.suppress_when) if c]

    @property
    def inputs(self) -> list[Input]:
        return [each for condition in self.conditions for each in condition.inputs]

    @property
    def has_unread_input(self) -> bool:
        """That is no failure: its first answer is still to come."""
        return any(s.latest is NOT_READ for condition in self.conditions for s in condition.inputs)

    @property
    def is_pending(self) -> bool:
        """True, or not yet looked at, and not raised."""
        is_true = bool(self.state.live_level or self.deferred) and not self.live.error
        return (is_true or self.is_unassessed) and self.state.phase not in (*RAISED, *SILENCED)

    @property
    def is_unsettled(self) -> bool:
        """Its state may have been lost, so its being normal says nothing yet."""
        return not self.has_settled and self.state.phase is Phase.NORM

    @property
    def shown_state(self) -> str:
        phase = self.state.phase
        if self.context.muted and phase is not Phase.SHLVD:
            return "DSUPR"
        if phase in (Phase.NORM, Phase.DSUPR) and self.state.error:
            return "ERROR"
        return "RTNUN" if phase is Phase.RTNACK else phase.value

    def values(self, first: tuple[str, ...] = ()) -> dict[str, Any]:
        """The inputs' latest values: those named, then the first hundred."""
        inputs = self.condition.inputs if self.condition else ()
        by_label = {each.label: each for each in inputs} if first else {}
        chosen = [by_label[label] for label in first if label in by_label]
        return {each.label: each.shown for each in (*chosen, *inputs[:_MAX_VALUES])}

    def blamed(self, found: Assessment) -> tuple[str, ...]:
        """All inputs that make the condition true now, the one that gives its text first."""
        if not (found.level and self.condition):
            return ()
        return found.all_tripped or found.tripped or tuple(self.condition.tripped())

    def hold(self, found: Assessment, stamp: bool, first: Sequence[str] = ()) -> None:
        """With `stamp`, it also keeps the inputs to blame, their values and the time."""
        held = self.state.held
        held.level, held.priority = found.level, found.priority
        held.rank, held.text = found.rank, found.text
        if stamp and self.condition:
            tripped = dict.fromkeys((*first, *(found.tripped or self.condition.tripped())))
            held.tripped = tuple(tripped)[:_MAX_TRIPPED]
            held.values = self.values(held.tripped)
            value = held.values.get(held.tripped[0]) if held.tripped else None
            held.last_value = to_json(found.value) if found.tripped or value is None else value
            held.last_time = self.now.wall

    def note_subject(self) -> None:
        if formula := self.definition.formula:
            names = (reference.name.lower() for reference in formula.references)
            self.state.cover.subject = tuple(dict.fromkeys(names))

    def touch(self) -> None:
        """Its state has to be stored."""
        self.context.changes.touched.add(self.key)

    def write_contacts(self, moves: Iterable[tuple[str, bool]]) -> None:
        self.context.changes.contacts += [ContactWrite(self.definition.tag, *m) for m in moves]

    def emit(self, event: Event) -> None:
        changes = self.context.changes
        if event.kind in ACTIVATIONS and self.condition:
            event.trends = trends_of(self.condition, event.tripped, event.time)
        changes.events.append(event)
        if event.audience.receivers:
            changes.announced.append(event)
        self.touch()

    def event(
        self, kind: EventKind, operator: Operator = NOBODY, audience: Audience = NO_AUDIENCE
    ) -> Event:
        state = self.state
        is_held = state.since is not None
        tripped = state.held.tripped if is_held else ()
        is_fresh = is_held and kind is EventKind.ALARM and state.held.last_time == self.now.wall
        is_fresh |= kind is EventKind.ESCALATED and state.phase in RETURNED  # what tripped it
        is_fresh |= kind is EventKind.REACTIVATED and self.has_unread_input
        return Event(
            time=self.now.wall,
            kind=kind,
            definition=self.definition,
            state=self.shown_state,
            priority=state.held.priority if is_held else self.definition.priority,
            level=state.held.level,
            text=state.held.text,
            since=state.since,
            values=state.held.values if is_fresh else self.values(tripped),
            tripped=tripped,
            cleared=is_held and not self.is_active,
            operator=operator,
            audience=audience,
            disabled_until=state.disabled_until,
        )

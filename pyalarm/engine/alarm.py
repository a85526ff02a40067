"""One alarm: takes assessments and operators' commands through the table of transitions."""

import math
from dataclasses import dataclass, field
from typing import Any

from pyalarm.config.definitions import Definition
from pyalarm.config.parsers import Latch
from pyalarm.engine import announcing, contacts
from pyalarm.engine.debounce import debounce
from pyalarm.engine.events import (
    BELOW_MIN_PRIORITY,
    NOBODY,
    Audience,
    Changes,
    ContactWrite,
    Event,
    Operator,
)
from pyalarm.engine.state import AlarmState, fingerprint
from pyalarm.engine.transitions import (
    ACTIVE,
    RAISED,
    RETURNED,
    SILENCED,
    UNACKNOWLEDGED,
    EventKind,
    Phase,
    Trigger,
    transition,
)
from pyalarm.formula.assessment import CLEAR, Assessment
from pyalarm.formula.condition import Condition
from pyalarm.formula.readings import NOT_READ, Input, Instant
from pyalarm.formula.scope import NO_MEMORY, Surroundings
from pyalarm.formula.values import to_json
from pyalarm.levels import Level, Priority

_MAX_VALUES = 100
_MAX_TRIPPED = 1000


@dataclass(slots=True)
class Context:
    """What the alarms of a group share."""

    world: Surroundings
    min_priority: Priority = Priority.CONTROL
    muted: bool = False  # the device's `Enabled` is off
    changes: Changes = field(default_factory=Changes)


class Alarm:
    def __init__(self, definition: Definition, context: Context) -> None:
        self.key = definition.tag.lower()
        self.definition = definition
        self.context = context
        self.state = AlarmState(changed_at=context.world.now.wall)
        self.condition: Condition | None = None
        self.end_when: Condition | None = None
        self.suppress_when: Condition | None = None
        self.live = CLEAR
        self.idle = False  # a clear assessment would change nothing
        self._cause = CLEAR  # the latest assessment that was true

    @property
    def now(self) -> Instant:
        return self.context.world.now

    @property
    def is_active(self) -> bool:
        return self.state.phase in ACTIVE

    @property
    def is_watched(self) -> bool:
        return self.state.phase is not Phase.SHLVD or self.definition.options.track_disabled

    @property
    def conditions(self) -> list[Condition]:
        return [c for c in (self.condition, self.end_when, self.suppress_when) if c]

    @property
    def inputs(self) -> list[Input]:
        return [source for condition in self.conditions for source in condition.inputs]

    @property
    def has_unread_input(self) -> bool:
        """That is no failure: its first answer is still to come."""
        return any(s.latest is NOT_READ for condition in self.conditions for s in condition.inputs)

    @property
    def shown_state(self) -> str:
        phase = self.state.phase
        if self.context.muted and phase is not Phase.SHLVD:
            return "DSUPR"
        if phase is Phase.NORM and self.state.error:
            return "ERROR"
        return "RTNUN" if phase is Phase.RTNACK else phase.value

    def values(self, first: tuple[str, ...] = ()) -> dict[str, Any]:
        """The inputs' latest values: those named, then the first hundred."""
        inputs = self.condition.inputs if self.condition else ()
        by_label = {source.label: source for source in inputs} if first else {}
        chosen = [by_label[label] for label in first if label in by_label]
        return {source.label: source.shown for source in (*chosen, *inputs[:_MAX_VALUES])}

    # Evaluation.

    def refusal(self) -> Assessment:
        """The assessment of an alarm whose formula does not compile."""
        return Assessment(error=self.definition.error)

    def update(self, found: Assessment, is_cycle: bool) -> None:
        state = self.state
        before = fingerprint(state)
        if self.suppress_when or state.phase is Phase.DSUPR:
            suppressed = self.suppress_when is not None and self.suppress_when.certainly()
            self._fire(Trigger.SUPPRESS if suppressed else Trigger.RELEASE)
        self.live = found
        if self.condition:
            state.memory = self.condition.scope.memory
        if state.phase not in SILENCED:
            self._follow(found, is_cycle)
            self._announce()
        elif self.definition.options.track_disabled:
            self._track(found, is_cycle)
        self.idle = (
            found is CLEAR
            and state.phase is Phase.NORM
            and not (state.counter or state.error or self.suppress_when)
        )
        if fingerprint(state) != before:
            self.context.changes.touched.add(self.key)

    def _follow(self, found: Assessment, is_cycle: bool) -> None:
        state, options = self.state, self.definition.options
        is_true, error = self._truth(found)
        self.set_error(error or self.definition.error)
        if error:
            # Nothing is known, so the counter and the latch hold, and a return starts over.
            state.false_since = None
            return
        if found.level:
            self._cause = found
        settled = debounce(state, options, is_true, self.now.steady, is_cycle)
        if found.level and (settled is Trigger.RAISE or state.phase in RAISED):
            self._raise(found)
        elif settled is Trigger.RETURN:
            self._fire(Trigger.RETURN)
        if state.phase not in RAISED:
            state.false_since = None
        if state.phase in RETURNED and self.now.steady >= self._reset_time():
            self._fire(Trigger.TIME_OUT)

    def _truth(self, found: Assessment) -> tuple[bool, str | None]:
        """Whether the alarm counts as true, or why that cannot be told."""
        state = self.state
        if found.level:
            state.ended = False
        elif self.end_when and state.phase in RAISED and not (state.ended or found.error):
            has_ended = self.end_when.certainly()
            if has_ended is None:
                return False, f"EndWhen: {self.end_when.assess().error or 'an input has no value'}"
            state.ended = has_ended
            return not has_ended, None
        return bool(found.level), found.error

    def _raise(self, found: Assessment) -> None:
        state = self.state
        assert self.condition is not None
        scale = f"{self.condition.formula.root.KIND}:{self.definition.priority.name}"
        if self.is_active and state.scale != scale:
            # An edit is no reason to announce the alarm again.
            state.level, state.priority, state.rank = found.level, found.priority, found.rank
        state.scale = scale
        if state.phase is Phase.NORM or found.rank > state.rank:
            self._hold(found, stamp=True)
            self._fire(Trigger.RAISE if state.phase is Phase.NORM else Trigger.WORSEN)
        else:
            self._fire(Trigger.RAISE)
            latch = self.definition.options.latch
            follows = latch is Latch.NONE or (latch is Latch.ACK and state.phase is Phase.ACKED)
            if follows and found.rank < state.rank:
                self._hold(found, stamp=latch is Latch.NONE)
                self.emit(EventKind.IMPROVED)
        if (found.contacts or state.contacts) and not self.context.muted:
            self._move_contacts(contacts.take_effect(state.contacts, found.contacts))
        if state.priority < self.context.min_priority:
            self._fire(Trigger.ACKNOWLEDGE, BELOW_MIN_PRIORITY)

    def _track(self, found: Assessment, is_cycle: bool) -> None:
        """While silenced, follow the condition as an unlatched alarm would, and tell nobody."""
        if found.error:
            return
        state = self.state
        options = self.definition.options
        settled = debounce(state, options, bool(found.level), self.now.steady, is_cycle)
        if settled is Trigger.RETURN:
            state.level, state.rank, state.text = Level.NO_ALARM, 0, ""
        elif settled is Trigger.RAISE and found.rank != state.rank:
            self._hold(found, stamp=True)

    def _hold(self, found: Assessment, stamp: bool) -> None:
        state = self.state
        state.level, state.priority = found.level, found.priority
        state.rank, state.text = found.rank, found.text
        if stamp and self.condition:
            state.tripped = (found.tripped or tuple(self.condition.tripped()))[:_MAX_TRIPPED]
            state.values = self.values(state.tripped)
            first = state.values.get(state.tripped[0]) if state.tripped else None
            state.last_value = to_json(found.value) if found.tripped or first is None else first
            state.last_time = self.now.wall

    def set_error(self, error: str | None) -> None:
        state = self.state
        had_error, state.error = bool(state.error), error
        if had_error != bool(error):
            state.changed_at = self.now.wall
            self.emit(EventKind.FAILED if error else EventKind.RESTORED, Operator("", error or ""))

    def _announce(self) -> None:
        if self.state.phase in UNACKNOWLEDGED and not self.context.muted:
            options = self.definition.options
            for kind, step in announcing.due(self.state, options, self.now.steady):
                self.emit(kind, audience=self._audience(kind), escalation=step)

    # Timers.

    def _reset_time(self) -> float:
        delay, returned_at = self.definition.options.auto_reset, self.state.returned_at
        return returned_at + delay if delay and returned_at is not None else math.inf

    def next_timer(self) -> float:
        """When time alone may next change this alarm, on the steady clock."""
        state, options = self.state, self.definition.options
        times = [self._reset_time(), announcing.next_time(state, options)]
        if state.true_since is not None:
            times.append(state.true_since + options.on_delay)
        if state.false_since is not None:
            times.append(state.false_since + options.off_delay)
        if self.condition:
            times.append(self.condition.scope.wake_at)
        return min((time for time in times if time > self.now.steady), default=math.inf)

    # Commands. Each returns whether it changed the alarm.

    def acknowledge(self, operator: Operator) -> bool:
        is_raised = self.state.phase is Phase.UNACK
        if is_raised and self.definition.options.latch is not Latch.RESET and self._cause.level:
            self._hold(self._cause, stamp=False)
        return self._fire(Trigger.ACKNOWLEDGE, operator)

    def renounce(self, operator: Operator) -> bool:
        return self._fire(Trigger.RENOUNCE, operator)

    def reset(self, operator: Operator) -> bool:
        self._restart_count()
        return self._fire(Trigger.RESET, operator)

    def disable(self, operator: Operator, seconds: float | None) -> bool:
        self.state.enable_at = None if seconds is None else self.now.steady + seconds
        self.state.disabled_until = None if seconds is None else self.now.wall + seconds
        return self._fire(Trigger.DISABLE, operator)

    def enable(self, operator: Operator) -> bool:
        return self._fire(Trigger.ENABLE, operator)

    # Transitions.

    def _fire(self, trigger: Trigger, operator: Operator = NOBODY) -> bool:
        state, now = self.state, self.now
        row = transition(self.definition.options.latch, state.phase, trigger)
        if row is None:
            return False
        source, state.phase, state.changed_at = state.phase, row.target, now.wall
        if row.event is EventKind.ALARM:
            state.since = now.wall if source is Phase.NORM else state.since
            state.announced, state.escalated = False, 0
        elif row.event is EventKind.ACKNOWLEDGED:
            state.acknowledged_at = now.wall
        if state.phase not in RETURNED:
            state.returned_at = None
        elif source in RAISED:
            state.returned_at = now.steady
        if state.phase in SILENCED:
            state.error = None
        self.emit(row.event, operator, self._audience(row.event, source))
        if state.contacts:
            still = state.contacts if state.phase in RAISED else None
            self._move_contacts(still or contacts.take_effect(state.contacts, ()))
        if state.phase not in ACTIVE:
            self._close_occurrence(trigger)
        self.idle = False
        return True

    def _close_occurrence(self, trigger: Trigger) -> None:
        state, tracks = self.state, self.definition.options.track_disabled
        state.since, state.announced_at, state.reminded_at = None, None, None
        state.announced, state.messages, state.escalated, state.ended = False, 0, 0, False
        if state.phase is not Phase.SHLVD:
            state.enable_at = state.disabled_until = None
        if not (tracks and state.phase in SILENCED):
            state.level, state.rank, state.text = Level.NO_ALARM, 0, ""
        if state.phase in SILENCED and not tracks:
            self._restart_count()
            self.live = CLEAR
            if trigger is Trigger.DISABLE and self.condition:
                state.memory = self.condition.scope.memory = NO_MEMORY

    def _restart_count(self) -> None:
        state = self.state
        if state.counter or state.true_since is not None:
            self.context.changes.touched.add(self.key)
        state.counter, state.true_since, state.false_since = 0, None, None

    def _move_contacts(self, closed: contacts.Contacts) -> None:
        state = self.state
        released = contacts.release(closed, acknowledged=state.phase not in UNACKNOWLEDGED)
        moves = contacts.writes(state.contacts, closed) + contacts.writes(closed, released)
        state.contacts = released
        self.context.changes.contacts += [ContactWrite(self.definition.tag, *m) for m in moves]

    def _audience(self, kind: EventKind, source: Phase = Phase.UNACK) -> Audience:
        if self.context.muted or self.state.priority < self.context.min_priority:
            return Audience.NOBODY
        return announcing.audience(self.state, self.definition.options, kind, source, self.now)

    def emit(
        self,
        kind: EventKind,
        operator: Operator = NOBODY,
        audience: Audience = Audience.NOBODY,
        escalation: int | None = None,
    ) -> None:
        self.context.changes.events.append(self.event(kind, operator, audience, escalation))
        self.context.changes.touched.add(self.key)

    def event(
        self,
        kind: EventKind,
        operator: Operator = NOBODY,
        audience: Audience = Audience.NOBODY,
        escalation: int | None = None,
    ) -> Event:
        state = self.state
        is_held = state.since is not None
        tripped = state.tripped if is_held else ()
        is_fresh = is_held and kind is EventKind.ALARM and state.last_time == self.now.wall
        return Event(
            time=self.now.wall,
            kind=kind,
            definition=self.definition,
            state=self.shown_state,
            priority=state.priority if is_held else self.definition.priority,
            level=state.level,
            text=state.text,
            since=state.since,
            values=state.values if is_fresh else self.values(tripped),
            tripped=tripped,
            cleared=is_held and not self.is_active,
            operator=operator,
            audience=audience,
            escalation=escalation,
        )

"""One alarm: takes assessments and operators' commands through the table of transitions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

from pyalarm.config.definitions import Definition
from pyalarm.config.parsers import Latch
from pyalarm.config.receivers import Receiver
from pyalarm.config.rota import Rota, Shifts
from pyalarm.engine import announcer, announcing, causes, contacts
from pyalarm.engine.audience import NO_AUDIENCE, Audience
from pyalarm.engine.debounce import debounce
from pyalarm.engine.events import (
    ACK_EXPIRY,
    BELOW_MIN_PRIORITY,
    NOBODY,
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
from pyalarm.formula.condition import Condition, input_of
from pyalarm.formula.readings import NOT_READ, Input, Instant
from pyalarm.formula.scope import NO_MEMORY, Surroundings
from pyalarm.formula.trends import trends
from pyalarm.formula.unknown import NOT_YET, Unknown
from pyalarm.formula.values import to_json
from pyalarm.levels import Level, Priority
from pyalarm.text import key_of

_MAX_VALUES = 100
_MAX_TRIPPED = 1000
_WITH_TRENDS = (EventKind.ALARM, EventKind.REACTIVATED)


@dataclass(slots=True)
class Context:
    """What the alarms of a group share."""

    world: Surroundings
    rota: Rota
    shifts: Shifts = field(default_factory=dict)  # of the calendars, as last read
    zone: tzinfo | None = None
    min_priority: Priority = Priority.CONTROL
    muted: bool = False  # the device's `Enabled` is off
    log: tuple[Receiver, ...] = ()  # `LogFile`, which is a receiver of every alarm
    changes: Changes = field(default_factory=Changes)


class Alarm:
    __slots__ = (
        *("_cause", "_held_back", "_may_be_stale", "_read_at"),
        *("condition", "context", "defers", "definition", "end_when"),
        *("idle", "is_edited", "is_rebound", "is_unassessed"),
        *("key", "live", "state", "suppress_when"),
    )

    def __init__(self, definition: Definition, context: Context) -> None:
        self.key = key_of(definition.tag)
        self.definition = definition
        self.context = context
        self.state = AlarmState(changed_at=context.world.now.wall)
        self.condition: Condition | None = None
        self.end_when: Condition | None = None
        self.suppress_when: Condition | None = None
        self.live = CLEAR
        self.idle = False  # a clear assessment would change nothing
        self.is_rebound = False  # its inputs may have changed since it was last true
        self.is_edited = False  # since it was last evaluated
        self.is_unassessed = False  # since it was enabled
        # A raising waits one cycle for the alarms on other devices that may suppress this one.
        self.defers = False
        self._held_back: Assessment | None = None
        self._cause = CLEAR  # the latest assessment that was known to be true
        self._read_at = -math.inf
        self._may_be_stale = False  # so that no delay may end it

    @property
    def now(self) -> Instant:
        return self.context.world.now

    @property
    def addressed(self) -> Definition:
        """With the receivers that are on call now."""
        if self.definition.timed_lists is None:
            return self.definition
        return self.definition.as_in(self.context.rota.book_at(self.now.wall, self.context.shifts))

    @property
    def is_active(self) -> bool:
        return self.state.phase in ACTIVE

    @property
    def is_above_min_priority(self) -> bool:
        return self.state.priority >= self.context.min_priority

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
    def is_pending(self) -> bool:
        """True, or not yet looked at, and not raised."""
        is_true = bool(self.state.live_level or self._held_back) and not self.live.error
        return (is_true or self.is_unassessed) and self.state.phase not in (*RAISED, *SILENCED)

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
        by_label = {source.label: source for source in inputs} if first else {}
        chosen = [by_label[label] for label in first if label in by_label]
        return {source.label: source.shown for source in (*chosen, *inputs[:_MAX_VALUES])}

    # Evaluation.

    def refusal(self) -> Assessment:
        """The assessment of an alarm whose formula does not compile."""
        return Assessment(unknown=Unknown(self.definition.error or "it has no formula"))

    def update(self, found: Assessment, is_cycle: bool, is_current: bool = True) -> None:
        """`is_current`: its readings are new, or a change would have come as an event."""
        state = self.state
        if is_cycle or self.idle:
            self._read_at = self.now.steady
        self._may_be_stale = not is_current or self._read_at < self.context.world.stale_until
        before = fingerprint(state)
        may_be_suppressed = self.suppress_when or state.phase is Phase.DSUPR
        is_suppressed = may_be_suppressed and self._follow_suppression()
        self.live, self.is_unassessed = found, False
        if self.condition:
            state.memory = self.condition.scope.memory
        if state.phase not in SILENCED:
            if not (is_suppressed and found.level):  # one that stays latched can only return
                self._follow(found, is_cycle, is_current)
            self._announce()
        elif self.definition.options.track_disabled:
            self._track(found, is_cycle)
        self.is_edited = False
        self.idle = (
            found is CLEAR
            and state.phase is Phase.NORM
            and not (state.counter or state.error or self.suppress_when)
        )
        if fingerprint(state) != before:
            self.context.changes.touched.add(self.key)

    def _follow_suppression(self) -> bool:
        """Age alone raises nothing, so an alarm whose switch goes stale fails where it stands."""
        state, truth = self.state, self.suppress_when is not None and self.suppress_when.truth()
        if isinstance(truth, Unknown) and truth.is_stale and state.phase is Phase.DSUPR:
            self.fail(truth._replace(cause=f"SuppressWhen: {truth.cause}"))
        elif truth is not NOT_YET:
            if state.phase is Phase.DSUPR:
                state.unknown = None
                self.set_error(None)
            self._fire(Trigger.SUPPRESS if truth is True else Trigger.RELEASE)
        return truth is True

    def _follow(self, found: Assessment, is_cycle: bool, is_current: bool) -> None:
        state, options = self.state, self.definition.options
        truth = self._truth(found)
        failure = truth.cause if isinstance(truth, Unknown) else None
        self.set_error(failure or self.definition.error)
        state.unknown = found.unknown if found.unknown and found.unknown.cause else None
        if found.level or found.unknown is None:
            state.live_level = found.level
        if self._held_back and is_cycle:
            held_back, self._held_back = self._held_back, None
            self._raise(found if found.level else held_back, is_cycle)
        if isinstance(truth, Unknown):
            # The counter and the latch hold. A return starts over, unless it is only too early.
            state.false_since = None if failure else state.false_since
            return
        if found.level and found.unknown is None:
            self._cause = found
        settled = debounce(state, options, truth, self.now.steady, is_cycle)
        may_return = not self._may_be_stale if options.off_delay else is_current
        if found.level and settled is Trigger.RAISE and state.phase is Phase.NORM and self.defers:
            self._held_back = found
        elif found.level and (settled is Trigger.RAISE or state.phase in RAISED):
            self._raise(found, is_cycle)
        elif settled is Trigger.RETURN and may_return:
            self._fire(Trigger.RETURN)
        if state.phase not in RAISED:
            state.false_since = None
        if self.now.steady >= self._reset_time() and not (truth or self._may_be_stale):
            announcer.announce_what_is_due(self, until=self._reset_time())  # as after an outage
            self._fire(Trigger.TIME_OUT)

    def _truth(self, found: Assessment) -> bool | Unknown:
        """Whether the alarm counts as true."""
        state = self.state
        if found.level:
            state.ended = False
            return True
        if found.unknown is not None:
            return found.unknown
        if self.end_when and state.phase in RAISED and not state.ended:
            has_ended = self.end_when.truth()
            if isinstance(has_ended, Unknown):
                return Unknown(has_ended.cause and f"EndWhen: {has_ended.cause}")
            state.ended = has_ended
            return not has_ended
        return False

    def _raise(self, found: Assessment, is_cycle: bool) -> None:
        """What is in doubt can raise the alarm or make it worse, but nothing else."""
        state, is_known = self.state, found.unknown is None
        self._rescale(found)
        joined = self._joined_inputs(found, is_cycle)
        follows = self._follows_live_level and is_known
        # Whoever has yet to acknowledge an unlatched alarm will see its present cause.
        is_seen = follows and state.phase is Phase.UNACK and found.rank == state.rank
        has_new_cause = is_known and causes.is_new(state, found) and not is_seen
        if is_known and self.is_rebound and self.condition:
            has_new_cause |= causes.has_lost_its_inputs(state, self.condition.inputs)
            self.is_rebound = False
        is_let_through = state.filtered and found.priority >= self.context.min_priority
        is_worse, is_anew = found.rank > state.rank, state.phase in (Phase.NORM, Phase.RTNACK)
        state.owes_actions |= state.phase not in RAISED or (is_worse and not self.is_edited)
        if is_anew or is_worse or joined or has_new_cause or is_let_through:
            state.causes = () if (is_anew or has_new_cause) and not is_worse else state.causes
            self._hold(found, stamp=True, first=joined)
            self._fire(Trigger.RAISE if is_anew else Trigger.WORSEN)
        else:
            self._fire(Trigger.RAISE)
            if self._follows_live_level and is_known:
                self._follow_live_level(found)
        if is_known or not state.causes:
            causes.cover(state, found)
        if (found.contacts or state.contacts) and not self.context.muted:
            self._move_contacts(contacts.take_effect(state.contacts, found.contacts, is_known))
        state.filtered = state.priority < self.context.min_priority and not state.announced
        if state.priority < self.context.min_priority:
            self._fire(Trigger.ACKNOWLEDGE, BELOW_MIN_PRIORITY)

    @property
    def _follows_live_level(self) -> bool:
        latch = self.definition.options.latch
        return latch is Latch.NONE or (latch is Latch.ACK and self.state.phase is Phase.ACKED)

    def _follow_live_level(self, found: Assessment) -> None:
        state, stamp = self.state, self.definition.options.latch is Latch.NONE
        if found.rank < state.rank:
            self._hold(found, stamp)
            self.emit(self.event(EventKind.IMPROVED))
        elif (
            found.tripped
            and found.tripped != state.tripped
            and not self.definition.options.each_input
        ):
            self._hold(found, stamp)  # another link has taken over
        if found.tripped and not stamp:
            state.tripped = found.tripped

    def _rescale(self, found: Assessment) -> None:
        """An edit is no reason to announce the alarm again, and must hide nothing worse either."""
        assert self.condition is not None
        state, root, severity = self.state, self.condition.formula.root, self.definition.priority
        scale = f"{root.KIND}:{severity.name}"
        if self.is_active and state.scale != scale:
            if state.scale.startswith(root.KIND):
                found = root.reranked(Assessment(state.level, text=state.text), severity)
            else:
                state.causes = ()
            state.level, state.priority, state.rank = found.level, found.priority, found.rank
        state.scale = scale

    def _joined_inputs(self, found: Assessment, is_cycle: bool) -> list[str]:
        """Those that are news: an acknowledgement has not covered them."""
        assert self.condition is not None
        state, options = self.state, self.definition.options
        unknown = {source.label for source in self.condition.inputs if source.lacks_value}
        steps = int(is_cycle or options.threshold == 1)
        reasons = found.all_tripped or found.tripped or self.condition.reasons()
        joined = causes.follow_inputs(state, reasons, unknown, options.threshold, steps)
        is_news = options.each_input or state.phase is Phase.ACKED
        return list(map(input_of, joined)) if is_news else []

    def blamed(self, found: Assessment) -> tuple[str, ...]:
        """All inputs that make the condition true now, the one that gives its text first."""
        if not (found.level and self.condition):
            return ()
        return found.all_tripped or found.tripped or tuple(self.condition.tripped())

    def _track(self, found: Assessment, is_cycle: bool) -> None:
        """While silenced, follow the condition as an unlatched alarm would, and tell nobody."""
        if found.unknown is not None and not found.level:
            return
        state = self.state
        options = self.definition.options
        settled = debounce(state, options, bool(found.level), self.now.steady, is_cycle)
        if settled is Trigger.RETURN:
            state.level, state.rank, state.text = Level.NO_ALARM, 0, ""
        elif settled is Trigger.RAISE and found.rank != state.rank:
            self._hold(found, stamp=True)

    def _hold(self, found: Assessment, stamp: bool, first: Sequence[str] = ()) -> None:
        state = self.state
        state.level, state.priority = found.level, found.priority
        state.rank, state.text = found.rank, found.text
        if stamp and self.condition:
            tripped = dict.fromkeys((*first, *(found.tripped or self.condition.tripped())))
            state.tripped = tuple(tripped)[:_MAX_TRIPPED]
            state.values = self.values(state.tripped)
            value = state.values.get(state.tripped[0]) if state.tripped else None
            state.last_value = to_json(found.value) if found.tripped or value is None else value
            state.last_time = self.now.wall

    def fail(self, unknown: Unknown) -> None:
        self.live, self.state.unknown, self.idle = Assessment(unknown=unknown), unknown, False
        self.set_error(unknown.cause)

    def set_error(self, error: str | None) -> None:
        state = self.state
        had_error, state.error = bool(state.error), error
        if had_error != bool(error):
            state.changed_at = self.now.wall
            kind = EventKind.FAILED if error else EventKind.RESTORED
            self.emit(self.event(kind, Operator("", error or "")))

    def _announce(self) -> None:
        state, options = self.state, self.definition.options
        is_wanted = not self.context.muted and self.is_above_min_priority
        if is_wanted and self.now.steady >= announcing.expiry_time(state, options):
            self._fire(Trigger.EXPIRE, ACK_EXPIRY)
        announcer.announce_what_is_due(self, self._reset_time() if self._may_be_stale else math.inf)

    # Timers.

    def _reset_time(self) -> float:
        delay, returned_at = self.definition.options.auto_reset, self.state.returned_at
        is_timed = delay and self.state.phase in RETURNED
        return returned_at + delay if is_timed and returned_at is not None else math.inf

    def next_timer(self) -> float:
        """When time alone may next change this alarm, on the steady clock."""
        state, options = self.state, self.definition.options
        times = [self._reset_time(), announcing.next_time(state, options)]
        if state.false_since is not None:
            times.append(state.false_since + options.off_delay)
        if state.true_since is not None:
            times.append(state.true_since + options.on_delay)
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
        """PANIC's command, which knows only its own latch."""
        return self.definition.options.latch is Latch.RESET and self.unacknowledge(operator)

    def unacknowledge(self, operator: Operator) -> bool:
        return self._fire(Trigger.RENOUNCE, operator)

    def reset(self, operator: Operator) -> bool:
        self._restart_count()
        return self._fire(Trigger.RESET, operator)

    def disable(self, operator: Operator) -> bool:
        return self._fire(Trigger.DISABLE, operator)

    def enable(self, operator: Operator) -> bool:
        self.is_unassessed = not self.is_watched
        return self._fire(Trigger.ENABLE, operator)

    # Transitions.

    def _fire(self, trigger: Trigger, operator: Operator = NOBODY) -> bool:
        state, now = self.state, self.now
        row = transition(self.definition.options.latch, state.phase, trigger)
        if row is None:
            return False
        source, state.phase, state.changed_at = state.phase, row.target, now.wall
        self.note_subject()
        state.owes_actions &= state.phase in RAISED
        if row.event is EventKind.ALARM:
            if source is Phase.NORM:
                state.since, state.occurrence = now.wall, state.occurrence + 1
            state.announced, state.escalated = False, 0
        elif row.event is EventKind.ACKNOWLEDGED:
            state.acknowledged_at, state.acked_since = now.wall, now.steady
            state.acknowledged_by, state.acknowledgement = operator
        if state.phase not in RETURNED:
            state.returned_at = None
        elif source in RAISED:
            state.returned_at = now.steady
        if state.phase in SILENCED:
            state.error, state.unknown, state.live_level = None, None, Level.NO_ALARM
        announcer.announce(self, row.event, source, operator)
        if state.contacts:
            still = state.contacts if state.phase in RAISED else None
            self._move_contacts(still or contacts.take_effect(state.contacts, ()))
        if state.phase not in ACTIVE:
            self._close_occurrence(trigger)
        self.idle = False
        return True

    def note_subject(self) -> None:
        if formula := self.definition.formula:
            self.state.subject = tuple(dict.fromkeys(r.name.lower() for r in formula.references))

    def _close_occurrence(self, trigger: Trigger) -> None:
        state, tracks = self.state, self.definition.options.track_disabled
        state.since = state.announced_at = state.reminded_at = state.acked_since = None
        state.causes, state.inputs, state.input_counts, state.filtered = (), (), {}, False
        self._held_back = None
        if not state.untold:
            state.heard, state.told_as = {}, ()
        state.announced, state.messages, state.escalated, state.ended = False, 0, 0, False
        if state.phase is not Phase.SHLVD:
            state.enable_at = state.disabled_until = None
            state.disablings = tuple(each for each in state.disablings if each.is_planned)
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

    def emit(self, event: Event) -> None:
        changes = self.context.changes
        if event.kind in _WITH_TRENDS and self.condition:
            event.trends = trends(self.condition, event.tripped, event.time)
        changes.events.append(event)
        if event.audience.receivers:
            changes.announced.append(event)
        changes.touched.add(self.key)

    def event(
        self, kind: EventKind, operator: Operator = NOBODY, audience: Audience = NO_AUDIENCE
    ) -> Event:
        state = self.state
        is_held = state.since is not None
        tripped = state.tripped if is_held else ()
        is_fresh = is_held and kind is EventKind.ALARM and state.last_time == self.now.wall
        is_fresh |= kind is EventKind.ESCALATED and state.phase in RETURNED  # what tripped it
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
            disabled_until=state.disabled_until,
        )

"""Takes an alarm through the table of transitions, and does what each one entails."""

from pyalarm.base.levels import Level
from pyalarm.config import Latch
from pyalarm.engine import announcer, contacts
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.events import NOBODY, Operator
from pyalarm.engine.state import Count, Cover, Told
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
from pyalarm.formula import CLEAR, NO_MEMORY, Assessment, input_of
from pyalarm.readings import Unknown


def fire(alarm: LiveAlarm, trigger: Trigger, operator: Operator = NOBODY) -> bool:
    """Whether the table has a row for it."""
    state, now = alarm.state, alarm.now
    row = transition(alarm.definition.options.latch, state.phase, trigger)
    if row is None:
        return False
    before, state.phase, state.changed_at = state.phase, row.target, now.wall
    alarm.note_subject()
    state.told.owes_actions &= state.phase in RAISED
    if row.event is EventKind.ALARM:
        if before is Phase.NORM:
            state.since, state.occurrence = now.wall, state.occurrence + 1
        state.told.announced, state.told.escalated = False, 0
        state.told.stamp = f"{now.wall:.6f}"
    elif row.event is EventKind.ACKNOWLEDGED:
        state.acknowledged_at, state.acked_since = now.wall, now.steady
        state.acknowledged_by, state.acknowledgement = operator
    if state.phase not in RETURNED:
        state.returned_at = None
    elif before in RAISED:
        state.returned_at = now.steady
    if state.phase in SILENCED:
        state.error, state.unknown, state.live_level = None, None, Level.NO_ALARM

    announcer.announce(alarm, row.event, before, operator)
    if state.contacts:
        still = state.contacts if state.phase in RAISED else None
        move_contacts(alarm, still or contacts.take_effect(state.contacts, ()))
    if state.phase not in ACTIVE:
        _close_occurrence(alarm, trigger)
    alarm.idle = False
    return True


def _close_occurrence(alarm: LiveAlarm, trigger: Trigger) -> None:
    state, told, tracks = alarm.state, alarm.state.told, alarm.definition.options.track_disabled
    state.since = state.acked_since = alarm.deferred = None
    state.cover, state.count.ended = Cover(subject=state.cover.subject), False
    owed = Told(
        heard=told.heard, incidents=told.incidents, told_as=told.told_as, untold=told.untold
    )
    state.told = owed if told.untold else Told()
    if state.phase is not Phase.SHLVD:
        state.enable_at = state.disabled_until = None
        state.disablings = tuple(each for each in state.disablings if each.is_planned)
    if not (tracks and state.phase in SILENCED):
        state.held.clear()
    if state.phase in SILENCED and not tracks:
        state.count, alarm.live = Count(), CLEAR
        if trigger is Trigger.DISABLE and alarm.condition:
            state.memory = alarm.condition.scope.memory = NO_MEMORY


def move_contacts(alarm: LiveAlarm, closed: contacts.Contacts) -> None:
    state = alarm.state
    released = contacts.release(closed, acknowledged=state.phase not in UNACKNOWLEDGED)
    moves = contacts.writes(state.contacts, closed) + contacts.writes(closed, released)
    state.contacts = released
    alarm.write_contacts(moves)


def fail(alarm: LiveAlarm, unknown: Unknown) -> None:
    alarm.live, alarm.state.unknown, alarm.idle = Assessment(unknown=unknown), unknown, False
    set_error(alarm, unknown.cause)


def set_error(alarm: LiveAlarm, error: str | None) -> None:
    state = alarm.state
    had_error, state.error = bool(state.error), error
    if had_error != bool(error):
        state.changed_at = alarm.now.wall
        kind = EventKind.FAILED if error else EventKind.RESTORED
        alarm.emit(alarm.event(kind, Operator("", error or "")))


# Operators' commands. Each returns whether it changed the alarm.


def acknowledge(alarm: LiveAlarm, operator: Operator) -> bool:
    is_raised = alarm.state.phase is Phase.UNACK
    if is_raised and alarm.definition.options.latch is not Latch.RESET and alarm.last_true.level:
        alarm.hold(alarm.last_true, stamp=False)
    return fire(alarm, Trigger.ACKNOWLEDGE, operator)


def acknowledge_as_told(alarm: LiveAlarm, operator: Operator) -> bool:
    """By somebody who has seen only its ALARM, so an input that has tripped since is news."""
    cover, told = alarm.state.cover, alarm.state.held.tripped
    if alarm.state.phase is Phase.UNACK and told:
        cover.inputs = tuple(each for each in cover.inputs if input_of(each) in told) or told
    return acknowledge(alarm, operator)


def acknowledge_as_of(alarm: LiveAlarm, operator: Operator, time: float) -> bool:
    """It was given at that time on the wall clock, and expires as counted from then."""
    if is_done := acknowledge(alarm, operator):
        alarm.state.acknowledged_at = time
        alarm.state.acked_since = alarm.now.steady - max(alarm.now.wall - time, 0.0)
    return is_done


def renounce(alarm: LiveAlarm, operator: Operator) -> bool:
    """PANIC's command, which knows only its own latch."""
    return alarm.definition.options.latch is Latch.RESET and unacknowledge(alarm, operator)


def unacknowledge(alarm: LiveAlarm, operator: Operator) -> bool:
    return fire(alarm, Trigger.RENOUNCE, operator)


def reset(alarm: LiveAlarm, operator: Operator) -> bool:
    if alarm.state.count.counter or alarm.state.count.true_since is not None:
        alarm.touch()
    alarm.state.count = Count(ended=alarm.state.count.ended)
    return fire(alarm, Trigger.RESET, operator)

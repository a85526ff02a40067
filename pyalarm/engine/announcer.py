"""Makes an alarm's events, each with its audience."""

import math
from collections.abc import Iterable
from enum import Enum, auto

from pyalarm.config import Receiver
from pyalarm.engine import announcing
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.audience import (
    ENDS,
    NO_AUDIENCE,
    Audience,
    Listeners,
    forget,
    note_ended_shifts,
    note_reach,
    reached_by,
)
from pyalarm.engine.events import BELOW_MIN_PRIORITY, NOBODY, Operator
from pyalarm.engine.transitions import RAISED, RETURNED, UNACKNOWLEDGED, EventKind, Phase
from pyalarm.engine.withholding import NOBODY_ON_CALL, withheld

_WHILE_OFF = Operator(comment="this happened while the device was not enabled")
_NOBODY_ON_CALL = Operator(comment=NOBODY_ON_CALL)
_BRIEFING = Operator(comment="it is still unacknowledged, and you are now on call for it")
_TAKEN_BACK = "its acknowledgement was taken back"
_DEFINED_AGAIN = Operator(comment="it had been removed, and is defined again")


class Fate(Enum):
    """Of a message that did not go at once."""

    UNREACHED = auto()
    REACHED = auto()
    FORGOTTEN = auto()  # its receiver is not owed the end


def listeners(alarm: LiveAlarm) -> Listeners:
    context, is_wanted = alarm.context, alarm.is_above_min_priority
    seed = context.device.lower(), alarm.key, alarm.now.wall
    return Listeners(alarm.state, alarm.addressed, alarm.definition, context.log, is_wanted, seed)


def announce(
    alarm: LiveAlarm, kind: EventKind, before: Phase = Phase.UNACK, operator: Operator = NOBODY
) -> None:
    """Of an event that left phase `before`."""
    state, audience = alarm.state, NO_AUDIENCE
    if not alarm.context.muted:
        audience = _audience(alarm, kind, before)
    elif state.told.heard and state.since is not None:
        state.told.untold = kind
    event = alarm.event(kind, operator, audience)
    is_news = kind is not EventKind.RENOUNCED and operator != BELOW_MIN_PRIORITY
    if state.since is not None and is_news:
        event.withheld = withheld(alarm, kind, audience)
    alarm.emit(event)
    if kind is EventKind.RENOUNCED and state.phase in RAISED and not alarm.context.muted:
        why = Operator(operator.user, ": ".join(filter(None, (_TAKEN_BACK, operator.comment))))
        _tell_late(alarm, EventKind.ALARM, why, listeners(alarm).of_renunciation())
    elif kind is EventKind.RENOUNCED:
        _tell_if_returned(alarm)


def _audience(alarm: LiveAlarm, kind: EventKind, before: Phase) -> Audience:
    state, now, is_wanted = alarm.state, alarm.now.steady, alarm.is_above_min_priority
    if kind is EventKind.ALARM and is_wanted:
        announcing.note_announced(state, before, now)
    if not (state.told.announced or state.told.heard):
        return NO_AUDIENCE
    match kind:
        case EventKind.ALARM:
            return listeners(alarm).of_alarm()
        case EventKind.REMINDER:
            return listeners(alarm).of_reminder()
        case EventKind.REACTIVATED:
            options = alarm.definition.options
            is_reminded = is_wanted and announcing.remind_at_once(state, options, now)
            return listeners(alarm).of_reactivation(with_people=not is_reminded)
        case EventKind.ACKNOWLEDGED:
            return listeners(alarm).of_acknowledgement()
        case EventKind.REMOVED:
            return listeners(alarm).of_removal()
    return listeners(alarm).of_end() if kind in ENDS else NO_AUDIENCE


def announce_what_is_due(alarm: LiveAlarm, until: float = math.inf) -> None:
    state, now = alarm.state, min(alarm.now.steady, until)
    if alarm.definition.is_timed and state.told.heard:
        note_ended_shifts(state, alarm.addressed)
    if state.phase not in UNACKNOWLEDGED or alarm.context.muted:
        return
    for kind, step in announcing.due(state, alarm.definition.options, now):
        if step is None:
            announce(alarm, kind)
            continue
        audience = listeners(alarm).of_escalation(step)
        is_unheard = alarm.definition.is_timed and not audience.receivers
        state.told.unheard_steps = (
            *(s for s in state.told.unheard_steps if s < step),
            *[step] * is_unheard,
        )
        event = alarm.event(kind, _NOBODY_ON_CALL if is_unheard else NOBODY, audience)
        event.withheld = withheld(alarm, kind, audience, step)
        alarm.emit(event)
        _tell_if_returned(alarm)
    if state.phase is Phase.UNACK:
        _brief_newcomers(alarm)


def _has_reached_somebody(alarm: LiveAlarm) -> bool:
    definition = alarm.definition
    only_escalated = set().union(*definition.escalation_receivers) - set(definition.receivers)
    return _holds_somebody(set(reached_by(alarm.state)) - only_escalated)


def _holds_somebody(receivers: Iterable[Receiver]) -> bool:
    return any(receiver.channel.reaches_somebody for receiver in receivers)


def waits_for_somebody_on_call(alarm: LiveAlarm) -> bool:
    """It is raised, its ALARM or an escalation has reached nobody, and there is nobody to tell."""
    state, definition, rota = alarm.state, alarm.definition, alarm.context.rota
    is_to_be_told = state.told.announced and alarm.is_above_min_priority and not alarm.context.muted
    if not definition.is_timed or state.phase is not Phase.UNACK or not is_to_be_told:
        return False
    if not _has_reached_somebody(alarm) and not _holds_somebody(alarm.addressed.receivers):
        is_timed = any(rota.book.expand(items).is_timed for items in definition.written_lists)
        if is_timed and (rota.calendars or _holds_somebody(definition.receivers)):
            return True
    steps = (
        alarm.addressed.escalation_receivers[: state.told.escalated]
        if state.told.unheard_steps
        else ()
    )
    return any(not listed for step, listed in enumerate(steps) if step in state.told.unheard_steps)


def _brief_newcomers(alarm: LiveAlarm) -> None:
    """Whoever comes on call hears of it, and so does a new receiver if it has reached nobody."""
    state, is_timed = alarm.state, alarm.definition.is_timed
    if is_timed or not _has_reached_somebody(alarm):
        _tell_late(alarm, EventKind.ALARM, _BRIEFING, listeners(alarm).of_briefing())
    for step in range(
        min(state.told.escalated, len(alarm.definition.options.escalations)) * is_timed
    ):
        if (audience := listeners(alarm).of_briefing(step)).receivers:
            state.told.unheard_steps = tuple(s for s in state.told.unheard_steps if s != step)
            _tell_late(alarm, EventKind.ESCALATED, _BRIEFING, audience)


def note_fate(alarm: LiveAlarm, receiver: Receiver, fate: Fate) -> None:
    """While one is not reached, others who come on call are told instead."""
    state = alarm.state
    if fate is Fate.FORGOTTEN:
        forget(state, receiver)
    else:
        note_reach(state, receiver, fate is Fate.REACHED)
    reached, steps = set(reached_by(state)), alarm.definition.escalation_receivers
    unheard = {
        n for n, listed in enumerate(steps[: state.told.escalated]) if reached.isdisjoint(listed)
    }
    others = (n for n in state.told.unheard_steps if n < len(steps) and receiver not in steps[n])
    state.told.unheard_steps = tuple(sorted(unheard.union(others)))
    alarm.touch()


def note_sent_by_hand(alarm: LiveAlarm, receivers: Iterable[Receiver]) -> Audience:
    """So that they hear of its end too."""
    if not alarm.is_active:
        return NO_AUDIENCE
    alarm.touch()
    return listeners(alarm).include(receivers)


def _tell_if_returned(alarm: LiveAlarm) -> None:
    if alarm.state.phase in RETURNED and not alarm.context.muted:
        # An incident that is resolved at once wakes nobody, so it waits for the acknowledgement.
        _tell_late(alarm, EventKind.RECOVERED, NOBODY, listeners(alarm).of_late_end(False))


def announce_removal(alarm: LiveAlarm, has_moved: bool) -> None:
    """One that has moved to another device or tag has not ended."""
    if has_moved:
        alarm.emit(alarm.event(EventKind.MOVED))
    else:
        announce(alarm, EventKind.REMOVED)
        alarm.context.changes.events[-1].cleared = alarm.is_active


def catch_up(alarm: LiveAlarm) -> None:
    """The device is enabled, or the alarm defined, again. Last words that are untrue are mended."""
    state, hearing = alarm.state, listeners(alarm)
    why = _DEFINED_AGAIN if state.told.untold == EventKind.REMOVED else _WHILE_OFF
    if state.phase not in RAISED:
        is_known = state.told.untold in (*ENDS, EventKind.ACKNOWLEDGED) and not alarm.is_active
        end = EventKind(state.told.untold) if is_known else EventKind.RECOVERED
        _tell_late(alarm, end, why, hearing.of_late_end())
    elif state.told.announced or state.phase is Phase.ACKED:  # else its ALARM is still to go out
        _tell_late(alarm, EventKind.REACTIVATED, why, hearing.of_reactivation())
    state.told.untold = ""
    if not alarm.is_active:
        state.told.heard = {}
    alarm.touch()


def _tell_late(alarm: LiveAlarm, kind: EventKind, operator: Operator, audience: Audience) -> None:
    """History has it already."""
    if audience.receivers:
        event = alarm.event(kind, operator, audience)
        event.cleared, event.follows = not alarm.is_active, alarm.state.changed_at
        alarm.context.changes.announced.append(event)

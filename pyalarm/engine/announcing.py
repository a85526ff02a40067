"""Who hears of an event, and when reminders and escalations are due."""

import math
from collections.abc import Iterator

from pyalarm.config.settings import Options
from pyalarm.engine.events import Audience
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import UNACKNOWLEDGED, EventKind, Phase
from pyalarm.formula.readings import Instant

_FOLLOW_UPS = (
    EventKind.RECOVERED,
    EventKind.AUTORESET,
    EventKind.RESET,
    EventKind.ACKNOWLEDGED,
    EventKind.DISABLED,
)


def audience(
    state: AlarmState, options: Options, kind: EventKind, source: Phase, now: Instant
) -> Audience:
    """Decides who hears of an event that left phase `source`, and counts the message."""
    if kind is EventKind.ALARM:
        state.announced = True
        # Escalation counts from the first ALARM that is still unacknowledged.
        if source not in UNACKNOWLEDGED or state.announced_at is None:
            state.announced_at = now.steady
        state.reminded_at = now.steady
        state.messages += 1
        return Audience.EVERYONE
    if not state.announced:
        return Audience.NOBODY
    if kind is EventKind.ESCALATED:
        return Audience.EVERYONE
    if kind is EventKind.REACTIVATED and options.alert_on_recovery and options.reminder:
        # People were told that it had recovered, so remind them at once, as PANIC does.
        state.reminded_at = now.steady - options.reminder
    if kind is not EventKind.REMINDER and kind not in _FOLLOW_UPS:
        return Audience.NOBODY
    is_wanted = kind is EventKind.REMINDER or options.alert_on_recovery
    is_known = kind is EventKind.RECOVERED and source is Phase.ACKED
    if not is_wanted or is_known or 0 < options.max_messages <= state.messages:
        return Audience.MACHINES
    state.messages += 1
    return Audience.EVERYONE


def due(state: AlarmState, options: Options, now: float) -> Iterator[tuple[EventKind, int | None]]:
    """What an unacknowledged alarm must send now, each with its escalation step if it has one."""
    if not state.announced:
        if state.phase is Phase.UNACK:
            yield EventKind.ALARM, None  # it was raised while the device was not enabled
        return
    if now >= _reminder_time(state, options):
        state.reminded_at = now
        yield EventKind.REMINDER, None
    while now >= _escalation_time(state, options):
        state.escalated += 1
        yield EventKind.ESCALATED, state.escalated - 1


def expiry_time(state: AlarmState, options: Options) -> float:
    """Of the acknowledgement."""
    if state.phase is not Phase.ACKED or not options.ack_expiry or state.acked_since is None:
        return math.inf
    return state.acked_since + options.ack_expiry


def next_time(state: AlarmState, options: Options) -> float:
    if state.phase not in UNACKNOWLEDGED:
        return expiry_time(state, options)
    return min(_reminder_time(state, options), _escalation_time(state, options))


def _reminder_time(state: AlarmState, options: Options) -> float:
    if state.phase is not Phase.UNACK or not options.reminder or state.reminded_at is None:
        return math.inf
    return state.reminded_at + options.reminder


def _escalation_time(state: AlarmState, options: Options) -> float:
    if state.announced_at is None or state.escalated >= len(options.escalations):
        return math.inf
    return state.announced_at + options.escalations[state.escalated].after

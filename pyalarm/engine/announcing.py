"""When an alarm's reminders, escalations, expiry and automatic reset are due."""

import math
from collections.abc import Iterator

from pyalarm.config import Options
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import RETURNED, UNACKNOWLEDGED, EventKind, Phase

_JITTER = 0.1  # of cycles, which would put a reminder off by a whole period


def note_announced(state: AlarmState, before: Phase, now: float) -> None:
    """An ALARM that left phase `before` goes out."""
    # Escalation counts from the first ALARM that is still unacknowledged.
    if before not in UNACKNOWLEDGED or state.told.announced_at is None:
        state.told.announced_at = now
    state.told.announced, state.told.reminded_at = True, now


def remind_at_once(state: AlarmState, options: Options, now: float) -> bool:
    """Where it can, PANIC tells people by a reminder that the alarm is back. So do we."""
    can = state.told.announced and state.phase is Phase.UNACK
    if is_due := bool(can and options.alert_on_recovery and options.reminder):
        state.told.reminded_at = now - options.reminder - 1e-3
    return is_due


def due(state: AlarmState, options: Options, now: float) -> Iterator[tuple[EventKind, int | None]]:
    """What an unacknowledged alarm must send now, each with its escalation step if it has one."""
    if not state.told.announced:
        if state.phase is Phase.UNACK:
            yield EventKind.ALARM, None  # it was raised while the device was not enabled
        return
    if now + min(_JITTER, options.reminder / 10) >= _reminder_time(state, options):
        state.told.reminded_at = now
        yield EventKind.REMINDER, None
    while now >= _escalation_time(state, options):
        state.told.escalated += 1
        yield EventKind.ESCALATED, state.told.escalated - 1


def expiry_time(state: AlarmState, options: Options) -> float:
    """Of the acknowledgement."""
    if state.phase is not Phase.ACKED or not options.ack_expiry or state.acked_since is None:
        return math.inf
    return state.acked_since + options.ack_expiry


def reset_time(state: AlarmState, options: Options) -> float:
    if state.phase not in RETURNED or not options.auto_reset or state.returned_at is None:
        return math.inf
    return state.returned_at + options.auto_reset


def next_time(state: AlarmState, options: Options) -> float:
    if state.phase not in UNACKNOWLEDGED:
        return expiry_time(state, options)
    return min(_reminder_time(state, options), _escalation_time(state, options))


def _reminder_time(state: AlarmState, options: Options) -> float:
    if state.phase is not Phase.UNACK or not options.reminder or state.told.reminded_at is None:
        return math.inf
    return state.told.reminded_at + options.reminder


def _escalation_time(state: AlarmState, options: Options) -> float:
    if state.told.announced_at is None or state.told.escalated >= len(options.escalations):
        return math.inf
    return state.told.announced_at + options.escalations[state.told.escalated].after

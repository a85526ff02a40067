"""What a waiting message is worth, now that its alarm has moved on. It reads no clock."""

from dataclasses import replace

from pyalarm.config import Channel
from pyalarm.engine import UNACKNOWLEDGED, AlarmState, Phase
from pyalarm.notify.message import Message

RAISED_AGAIN = "raised again"
_SINCE = {
    None: "removed, or moved to another device",
    Phase.NORM: "recovered or reset",
    Phase.UNACK: RAISED_AGAIN,
    Phase.ACKED: "acknowledged",
    Phase.RTNUN: "recovered",
    Phase.RTNACK: "acknowledged and recovered",
    Phase.SHLVD: "disabled",
    Phase.DSUPR: "suppressed",
}


def _phase_of(message: Message, state: AlarmState | None) -> Phase | None:
    """Of the occurrence that it tells of."""
    if state is None:
        return None
    return state.phase if message.occurrence in (0, state.occurrence) else Phase.NORM


def outlives_its_day(message: Message, state: AlarmState | None) -> bool:
    is_message = message.channel is not Channel.ACTION
    return is_message and message.is_alarm and _phase_of(message, state) is Phase.UNACK


def has_lapsed(message: Message, state: AlarmState | None) -> bool:
    """An escalation says that nobody sees to the alarm. One that has moved may still need it."""
    is_escalation = message.is_escalation and message.channel is not Channel.ACTION
    return is_escalation and _phase_of(message, state) not in (None, *UNACKNOWLEDGED)


def as_late(message: Message, state: AlarmState | None) -> Message:
    """A copy that says what has happened since, if anything has."""
    before = message.phase or Phase.UNACK * message.is_alarm
    phase = state.phase if state else None
    is_same = phase == before and phase is _phase_of(message, state)
    if is_same or not before or (message.event == "REMOVED" and not state):
        return message
    since = _SINCE[phase]
    data = {**message.data, "since_then": since}
    body = f"{message.body}\nThis message is late. Since then: {since}.\n"
    return replace(message, since=since, body=body, data=data)

"""Why those who are listed for an alarm do not get the message of an event."""

from collections.abc import Mapping, Sequence

from pyalarm.base.data import Json
from pyalarm.base.levels import Priority
from pyalarm.config import Channel, Receiver, split_items
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.audience import Audience, heard_by
from pyalarm.engine.transitions import EventKind, Phase

NOBODY_ON_CALL = "nobody is on call"
_OPENING = (EventKind.ALARM, EventKind.ESCALATED)


def withheld(
    alarm: LiveAlarm, kind: EventKind, audience: Audience, step: int | None = None
) -> dict[str, list[str]]:
    """The receivers, by reason. `step` is that of an escalation."""
    addressed, found = alarm.addressed, dict[str, list[str]]()
    listed = addressed.receivers if step is None else addressed.escalation_receivers[step]
    if kind not in _OPENING:  # those of an escalation, once they have heard of it
        heard = heard_by(alarm.state)
        later = (r for some in addressed.escalation_receivers for r in some if r in heard)
        listed = tuple(dict.fromkeys((*listed, *later)))
    for receiver in listed:
        is_meant = receiver.channel.reaches_somebody or (
            receiver.channel is Channel.ACTION and kind is EventKind.ALARM
        )
        if is_meant and receiver not in audience.receivers:
            found.setdefault(_reason(alarm, kind, receiver), []).append(str(receiver))
    if kind in _OPENING:
        book = alarm.context.rota.book_at(alarm.now.wall, alarm.context.shifts)
        own = addressed.written_lists
        for items in own if step is None else [addressed.options.escalations[step].receivers]:
            found |= {cause: [""] for cause in book.expand(items).errors}
            for item in split_items(items) if book.duties else ():
                if (alias := book.expand(item)).is_timed and not alias.receivers:
                    found.setdefault(NOBODY_ON_CALL, []).append(item)
    return found


def _reason(alarm: LiveAlarm, kind: EventKind, receiver: Receiver) -> str:
    options, channel, told = alarm.definition.options, receiver.channel, alarm.state.told
    if alarm.context.muted:
        return "the device's Enabled is off"
    if not alarm.is_above_min_priority:
        return f"its priority is below MinPriority, {alarm.context.min_priority.name}"
    if channel is Channel.SMS and alarm.state.held.priority is Priority.DEBUG:
        return "priority DEBUG sends no SMS"
    if kind is EventKind.REACTIVATED:
        return "its ALARM is still unacknowledged, so this is no news"
    wanted = options.alert_on_recovery
    if channel in (Channel.SMS, Channel.TELEGRAM) and channel not in wanted:
        return f"AlertOnRecovery does not name {channel}"
    if channel.reaches_people and not wanted and kind is not EventKind.REMINDER:
        return "AlertOnRecovery is not set"
    if channel.reaches_people and 0 < options.max_messages <= told.messages:
        return f"MaxMessagesPerAlarm, {options.max_messages}, is reached"
    if alarm.state.phase is Phase.RTNACK and kind is EventKind.RECOVERED:
        return "it is acknowledged, so they hear when it is cleared"
    return "this is no news to them"


def withheld_messages(found: Mapping[str, Sequence[str]], kind: str) -> list[Json]:
    """In the form in which history gives the fates of messages."""
    common = {"event": kind, "fate": "withheld", "time": None}
    return [common | {"to": to, "why": why} for why, some in found.items() for to in some]

"""The messages that tell of causes, and of their ends."""

from collections.abc import Iterator
from datetime import tzinfo

from pyalarm.base.levels import Priority
from pyalarm.base.text import counted, listing, one_line, shorten
from pyalarm.base.times import format_duration, format_zoned
from pyalarm.config import Channel, Settings
from pyalarm.engine import IncidentStep, incident_key
from pyalarm.health.causes import BLINDNESS, Cause, CauseKind
from pyalarm.health.tracker import News
from pyalarm.notify import (
    HEALTH,
    HEALTH_ENDED,
    SMS_TIME,
    Message,
    console_link,
    fit_sms,
    sms_length,
)

_LISTED_CAUSES, _LISTED_NAMES = 50, 30
_NOUNS = {
    **dict.fromkeys(BLINDNESS, "blind alarm"),
    CauseKind.CHANNEL: "receiver",
    CauseKind.UNDELIVERED: "message",
}
ADVICE = {
    CauseKind.CYCLE: "Read the server's log, and restart it.",
    CauseKind.SOURCE: "Mend the source. Until then, watch by other means what these alarms watch.",
    CauseKind.FORMULA: "Try the formula with alarmctl eval.",
    CauseKind.ON_CALL: "See to these alarms yourself. alarmctl oncall shows who is next.",
    CauseKind.CHANNEL: "Look at the alarms yourself. alarmctl outbox lists what waits.",
    CauseKind.UNDELIVERED: "See to it yourself. alarmctl outbox shows what can still be retried.",
    CauseKind.SMS_LIMIT: "Look at the alarms yourself, or raise SMSMaxPerDay and run Init.",
    CauseKind.CALENDAR: "Mend the calendar. alarmctl oncall shows who is told meanwhile.",
    CauseKind.JOURNAL: (
        "Look at the disk or the database, and avoid a restart while that fails. "
        "If another server has run the device, finish the move or take it back."
    ),
    CauseKind.STANDBY: "Start the standby again.",
    CauseKind.HEARTBEAT: "Check HeartbeatURL and the network.",
    CauseKind.CONFIGURATION: "Correct it, and run Init. alarmctl check shows how.",
}


def health_messages(news: News, server: str, settings: Settings, now: float) -> list[Message]:
    """One, but a pager gets an incident for each cause."""
    is_pager = news.receiver.is_pager
    parts = [news._replace(causes=[cause]) for cause in news.causes] if is_pager else [news]
    return [_message(part, server, settings, now) for part in parts]


def _message(news: News, server: str, settings: Settings, now: float) -> Message:
    causes, (channel, address) = news.causes, news.receiver
    event = HEALTH_ENDED if news.is_end else HEALTH
    more = f" (and {len(causes) - 1} more)" if len(causes) > 1 else ""
    heading = f"{server} {event.replace('_', ' ')}"
    subject = f"{heading}: {shorten(one_line(causes[0].title), 150)}{more}"
    body = "\n".join(_report(news, heading, console_link(settings), now, settings.zone)) + "\n"
    message = Message(channel, address, now, "", event, subject=subject, body=body)
    if news.is_for_stand_in:
        message.priority = Priority.WARNING  # so that digests apply
    message.is_listed = not news.is_for_stand_in
    if channel is Channel.SMS:
        head = f"{heading} {format_zoned(now, SMS_TIME, settings.zone)}{more}"
        first = causes[0]
        extent = first.affected and f"{_extent(first)}: {listing(first.affected, 3)}"
        parts = (
            [first.title, first.ending] if news.is_end else [first.title, extent or first.detail]
        )
        message.summary = fit_sms(head, parts, sms_length(settings))
    else:
        message.summary = subject
    if news.receiver.is_pager:
        step = IncidentStep.RESOLVE if news.is_end else IncidentStep.OPEN
        message.data = {"incident": [(step, incident_key(server.lower(), causes[0].key))]}
    elif channel is Channel.WEBHOOK:
        told = [cause.as_json() for cause in causes]
        message.data = {"event": event, "server": server, "time": now, "text": body, "causes": told}
    elif channel in (Channel.FILE, Channel.HTML):
        message.data = {"path": address, "name": "health"}
    return message


def _extent(cause: Cause) -> str:
    count = len(cause.affected)
    return counted(count, _NOUNS.get(cause.kind, "alarm")) if count else ""


def _report(news: News, heading: str, link: str, now: float, zone: tzinfo | None) -> Iterator[str]:
    yield f"{heading} at {format_zoned(now, zone=zone)}"
    yield "These troubles have ended." if news.is_end else "The alarm system itself is in trouble."
    for cause in news.causes[:_LISTED_CAUSES]:
        yield ""
        if cause.ended_at is None:
            yield shorten(one_line(cause.text), 600)
            yield f"    Since: {format_zoned(cause.since, zone=zone)}"
            if affected := cause.affected:
                yield f"    Affects {_extent(cause)}: {one_line(listing(affected, _LISTED_NAMES))}"
            yield f"    Devices: {listing(sorted(cause.affects), _LISTED_NAMES)}"
            yield f"    What to do: {ADVICE[cause.kind]}"
        else:
            yield f"Ended: {one_line(cause.title)}"
            lasted = format_duration(cause.ended_at - cause.since)
            yield f"    At: {format_zoned(cause.ended_at, zone=zone)}, after {lasted}"
            yield from [f"    Note: {cause.ending}"] if cause.ending else []
    if (rest := len(news.causes) - _LISTED_CAUSES) > 0:
        yield from ("", f"And {rest} more.")
    yield from ("", "alarmctl status shows what is wrong now.")
    if news.is_for_stand_in and not news.is_end:
        yield "You hear of this since you receive its alarms, and no HealthReceivers can be told."
    yield from [f"Console: {link}"] if link else []

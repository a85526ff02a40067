"""Many messages to one person as one. Alarms that stand raised lead, by name and with guidance."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from pyalarm.base.text import counted, shorten
from pyalarm.base.times import format_zoned
from pyalarm.config import Channel, Settings
from pyalarm.notify import sms_text
from pyalarm.notify.aftermath import RAISED_AGAIN
from pyalarm.notify.message import Message
from pyalarm.notify.wording import console_link

_CHAT_BYTES = 3500  # with room to spare under ntfy's and Telegram's 4,096
_RAISED = ("ALARM", "REMINDER")
_NAMED = 3  # in a subject
_SHORTEST_GUIDANCE = 15
_MOST_ALARMS = _MANY_MESSAGES = 5000  # which keeps a mail to a megabyte or two


def for_one_digest(messages: list[Message]) -> list[Message]:
    """All messages of the alarms that lead, in their order."""
    if len(messages) <= _MOST_ALARMS:
        return messages
    alarms = dict.fromkeys((message.device, message.tag) for message in _raised_first(messages))
    leading = set(islice(alarms, _MOST_ALARMS))
    return [message for message in messages if (message.device, message.tag) in leading]


def digest(messages: Sequence[Message], settings: Settings) -> Message:
    ordered = _raised_first(messages)
    devices = {message.device for message in messages}
    origin = ordered[0].device if len(devices) == 1 else f"{len(devices)} devices"
    link = console_link(settings)
    listed = ordered if len(ordered) <= _MANY_MESSAGES else _latest_of_each(ordered)
    note = " Of each alarm, only the last ALARM and the last word." * (len(listed) < len(ordered))
    head = f"{len(ordered)} messages from {origin}, most urgent first.{note}{link and ' ' + link}"
    if all(message.is_briefing for message in messages):
        head = f"You are now on call, and these are still unacknowledged. {head}"
    head += "\n\n"
    rows = [_row(message, len(devices) > 1, settings) for message in listed]
    if ordered[0].channel is not Channel.MAIL:
        rows = _as_many_as_fit(rows, _CHAT_BYTES - len(head.encode()))
    buttons = {data: tag for m in ordered for data, tag in m.data.get("buttons", {}).items()}
    return replace(
        ordered[0],
        tag="",
        event="DIGEST",
        subject=f"DIGEST of {origin}: {_tally(ordered)}",
        summary=_sms(ordered, settings),
        body=head + "".join(rows),
        data={"buttons": buttons} if buttons else {},
        since="",
        id=hashlib.sha256("".join(message.id for message in messages).encode()).hexdigest()[:32],
    )


def most_urgent_first(messages: Sequence[Message]) -> list[Message]:
    """The messages of one alarm keep their order."""
    urgency: dict[tuple[str, str], int] = {}
    for message in messages:
        key = message.device, message.tag
        urgency[key] = max(urgency.get(key, -9), message.priority)
    return sorted(messages, key=lambda message: -urgency[message.device, message.tag])


def _outcomes(messages: Sequence[Message]) -> dict[tuple[str, str], str]:
    """Each alarm's latest event. One that is new to the receiver, and still raised, is an ALARM."""
    new = {(message.device, message.tag) for message in messages if message.is_alarm}
    outcomes = {(message.device, message.tag): message.event for message in messages}
    since = {(m.device, m.tag): m.since for m in messages if m.event in _RAISED}
    for key in new:
        then = since[key] if outcomes[key] in _RAISED else outcomes[key]
        outcomes[key] = "ALARM" if then in ("", RAISED_AGAIN) else f"ALARM then {then}"
    return outcomes


def _raised_first(messages: Sequence[Message]) -> list[Message]:
    def rank(message: Message) -> tuple[bool, ...]:
        outcome = outcomes[message.device, message.tag]
        return outcome != "ALARM", outcome != "REMINDER", not outcome.startswith("ALARM")

    outcomes = _outcomes(messages)
    return sorted(most_urgent_first(messages), key=rank)


def _latest_of_each(ordered: Sequence[Message]) -> list[Message]:
    words = {(m.device, m.tag): index for index, m in enumerate(ordered)}
    alarms = {(m.device, m.tag): index for index, m in enumerate(ordered) if m.is_alarm}
    return [ordered[index] for index in sorted({*words.values(), *alarms.values()})]


def _tally(ordered: Sequence[Message]) -> str:
    counts = Counter("ALARM" if message.is_alarm else message.event for message in ordered)
    tags = list(dict.fromkeys(message.tag for message in ordered if message.is_alarm))
    names = f" ({', '.join(tags)})" if len(counts) > 1 and len(tags) <= _NAMED else ""
    alarms = [f"{counts.pop('ALARM')} ALARM{names}"] if tags else []
    return ", ".join([*alarms, *(f"{count} {event}" for event, count in counts.most_common())])


def _row(message: Message, with_device: bool, settings: Settings) -> str:
    when = format_zoned(message.created, zone=settings.zone)
    row = f"{when}  {message.priority.name:7}  {message.summary}"
    row += message.since and f" (since {message.since})"
    row += f"  ({message.device})\n" if with_device else "\n"
    guidance = message.data.get("guidance")
    return row + (f"    Guidance: {shorten(guidance, 500)}\n" if guidance else "")


def _as_many_as_fit(rows: list[str], room: int) -> list[str]:
    for count, row in enumerate(rows):
        if (room := room - len(row.encode(errors="replace"))) < 0:
            return [*rows[:count], f"and {counted(len(rows) - count, 'more message')}\n"]
    return rows


def _sms(ordered: Sequence[Message], settings: Settings) -> str:
    """Each alarm once, under its outcome. Those that do not lead are named if room is left."""
    limit, outcomes = sms_text.sms_length(settings), _outcomes(ordered)
    by_outcome: dict[str, list[Message]] = {}
    for key, message in {(message.device, message.tag): message for message in ordered}.items():
        by_outcome.setdefault(outcomes[key], []).append(message)
    (outcome, leading), *others = by_outcome.items()
    when = format_zoned(leading[0].created, sms_text.SMS_TIME, settings.zone)
    priority = f" ({leading[0].priority.name})" * (outcome in _RAISED)
    name = "ON CALL" if all(message.is_briefing for message in ordered) else "DIGEST"
    head = f"{name} {when} {len(leading)} {outcome}{priority}: "
    tails = [f"; {len(rest)} {outcome}" for outcome, rest in others]
    room, names = limit - len(head) - sum(map(len, tails)), _tags(leading)
    share = (room - len(names)) // len(leading) - 3
    if share >= _SHORTEST_GUIDANCE:
        names = " ".join(_with_guidance(message, share) for message in leading)
    names = sms_text.cut(names, max(room, len(leading[0].tag) + 3))
    room -= sms_text.length(names)
    for index, (_, rest) in enumerate(others):
        if (needed := sms_text.length(named := f": {_tags(rest)}")) <= room:
            tails[index], room = tails[index] + named, room - needed
    return head + names + "".join(tails)


def _tags(messages: Sequence[Message]) -> str:
    return " ".join(message.tag for message in messages)


def _with_guidance(message: Message, room: int) -> str:
    guidance = sms_text.for_sms(message.data.get("guidance", ""))
    return f"{message.tag} ({sms_text.cut(guidance, room)})" if guidance else message.tag

"""Which messages an event causes. No I/O, so `alarmctl replay` can show them too."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from pyalarm.config import Argument, Channel, GroupConfig, Receiver, parse_actions
from pyalarm.engine import Changes, Event, EventKind, Word
from pyalarm.notify.channels.telegram import button_name
from pyalarm.notify.digest import most_urgent_first
from pyalarm.notify.message import Message
from pyalarm.notify.wording import TEST, Wording, file_name

_OPENING = (EventKind.ALARM, EventKind.ESCALATED)
_AWARE = (Word.RAISED, Word.ACKNOWLEDGED)
_ACTION_EVENTS = {"ACKNOWLEDGED": "acknowledge", "DISABLED": "disable"}


def route_changes(changes: Changes, config: GroupConfig, now: float) -> list[Message]:
    messages = [message for event in changes.announced for message in route(event, config)]
    to_people = [message for message in messages if message.channel.reaches_people]
    return [
        *(
            Message(Channel.CONTACT, attribute, now, tag, "CONTACT", data={"closed": closed})
            for tag, attribute, closed in changes.contacts
        ),
        *(message for message in messages if not message.channel.reaches_people),
        *most_urgent_first(to_people),
    ]


def route(event: Event, config: GroupConfig) -> list[Message]:
    if not event.audience.receivers:
        return []
    messages = compose(event, event.audience.receivers, config)
    for message in messages:
        message.is_listed = event.definition.lists(message.receiver)
        message.about = event.follows or event.time
        message.is_briefing = event.audience.is_briefing
        message.is_escalation = event.kind is EventKind.ESCALATED
        if event.kind in (EventKind.REMINDER, EventKind.ESCALATED):
            message.is_news = event.audience.heard.get(message.receiver) not in _AWARE
    return messages


def compose(
    event: Event, receivers: Iterable[Receiver], config: GroupConfig, heading: str = ""
) -> list[Message]:
    words = Wording(event, config, heading)
    return [m for receiver in receivers for m in _compose(event, receiver, words, config)]


def _compose(
    event: Event, receiver: Receiver, words: Wording, config: GroupConfig
) -> Iterator[Message]:
    channel, address = receiver
    tag = event.definition.tag
    message = Message(
        channel, address, event.time, tag, words.heading, event.priority, words.subject
    )
    message.phase, message.occurrence = event.audience.phase, event.audience.occurrence
    data: dict[str, Any]
    if channel is Channel.ACTION:
        yield from _actions(message, event, words)
    elif receiver.is_pager:
        data = {"guidance": words.guidance, "incident": event.audience.incidents.get(receiver)}
        yield replace(message, body=words.report, summary=words.summary, data=data)
    elif channel is Channel.WEBHOOK:
        data = _webhook_data(event, config) | ({"event": TEST} if words.heading == TEST else {})
        yield replace(message, body=words.report, summary=words.summary, data=data)
    elif channel is Channel.FILE:
        data = {"path": words.fill(address, as_file_name=True)}
        yield replace(message, body=words.report, data=data)
    elif channel is Channel.HTML:
        yield replace(message, body=words.report, data={"name": file_name(tag)})
    elif channel is Channel.SMS:
        yield replace(message, summary=words.sms, data={"guidance": words.guidance})
    else:
        data = {"guidance": words.guidance}
        if channel is Channel.MAIL:
            message.subject, data = words.mail_subject, data | _thread(event, receiver)
        if channel is Channel.TELEGRAM and (stamp := event.audience.stamp):
            data["buttons"] = {f"{button_name(config.device, tag)} {stamp}": tag}
        message.body, message.summary, message.data = words.report, words.summary, data
        yield message


def _thread(event: Event, receiver: Receiver) -> dict[str, Any]:
    audience = event.audience
    if not (audience.receivers and event.since):
        return {}
    name = f"{event.key} {event.since} {audience.occurrence} {receiver.address}"
    is_first = receiver not in audience.heard and event.kind in _OPENING
    return {"thread": hashlib.sha256(name.encode()).hexdigest()[:32], "is_first": is_first}


def _webhook_data(event: Event, config: GroupConfig) -> dict[str, Any]:
    alarm = event.definition
    return event.as_json(config.device) | {
        "description": alarm.description,
        "formula": alarm.text,
        "guidance": alarm.options.guidance,
    }


def _actions(message: Message, event: Event, words: Wording) -> Iterator[Message]:
    def fill(argument: Argument, is_program: bool) -> Argument:
        if not isinstance(argument, str):
            return [fill(part, is_program) for part in argument]
        text = words.fill(argument)
        # Somebody's text, such as -15V, must not pass for an option.
        return f" {text}" if is_program and text[:1] == "-" != argument[:1] else text

    happened = _ACTION_EVENTS.get(message.event, message.event.lower())
    for index, action in enumerate(parse_actions(message.address)):
        if action.event == "*" or (action.event == happened and not event.audience.skips_actions):
            is_program = action.kind == "system"
            data = action._asdict() | {"arguments": [fill(a, is_program) for a in action.arguments]}
            yield replace(message, data=data, id=f"{message.id}{index}")

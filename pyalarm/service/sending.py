"""The commands that send a message by hand. Anyone who can reach the device can call them."""

import time
from collections.abc import Iterable, Sequence

from pyalarm.config.editing import read_value, set_value
from pyalarm.config.properties import Properties
from pyalarm.config.receivers import Channel, Receiver
from pyalarm.engine import announcer
from pyalarm.engine.alarm import Alarm
from pyalarm.engine.transitions import RAISED, SILENCED, EventKind
from pyalarm.inputs.edit_lock import EditLock
from pyalarm.inputs.editor import Editor
from pyalarm.notify.channels.files import html_page, send_html
from pyalarm.notify.message import Message
from pyalarm.notify.routing import compose
from pyalarm.notify.wording import TEST, Wording, file_name
from pyalarm.service import queries
from pyalarm.service.operations import Request
from pyalarm.service.service import Service
from pyalarm.text import one_line, split_outside

_OPEN_CHANNELS = (Channel.MAIL, Channel.SMS, Channel.TELEGRAM, Channel.HTML)
_EDIT_PATIENCE = 1.5  # the other editor may be waiting for this device's Init
_PREFIXES = {Channel.SMS: "SMS:", Channel.TELEGRAM: "TG:"}


def known_receivers(service: Service, items: Iterable[str]) -> tuple[Receiver, ...]:
    """Raises for an action, file or URL that the configuration does not already hold."""
    config, book = service.group.config, service.group.config.rota.book
    receivers, errors, _ = service.phone_book.expand(",".join(items))
    if errors:
        raise ValueError(errors[0])
    guarded = {receiver for receiver in receivers if receiver.channel not in _OPEN_CHANNELS}
    if guarded:
        for alarm in config.alarms.values():
            guarded.difference_update(alarm.receivers, *alarm.escalation_receivers)
        guarded.difference_update(config.health_receivers)
        guarded.difference_update(*(book.expand(alias).receivers for alias in book.names))
    if guarded:
        raise ValueError(f"{min(guarded)} is refused: it is not in this device's configuration")
    return receivers


def _addresses(service: Service, items: Sequence[str], channel: Channel) -> list[Receiver]:
    words = [word.strip() for item in items for word in item.split(",")]
    prefix = _PREFIXES.get(channel, "")
    marked = [prefix + word if word[:1] in "+-@0123456789" else word for word in words if word]
    found = [r for r in known_receivers(service, marked) if r.channel is channel]
    if not found:
        raise ValueError(f"no {channel.name} receiver is given")
    return found


def _notes(receivers: Iterable[Receiver], subject: str, text: str) -> list[Message]:
    now, summary = time.time(), one_line(text)
    return [Message(*r, now, subject=subject, summary=summary, body=text) for r in receivers]


def send_mail(service: Service, arguments: Sequence[str]) -> None:
    words, user = Request.parse(arguments)
    if len(words) < 3:
        raise ValueError("the argument must be [text, subject, addresses]")
    text, subject, *items = words
    receivers = _addresses(service, items, Channel.MAIL)
    service.send_by_hand(_notes(receivers, subject, text), "", f"{subject}: {text}", user)


def send_short(service: Service, arguments: Sequence[str], channel: Channel) -> None:
    (text, *items), user = Request.parse(arguments, "[tag or text, receivers...]")
    with service.locked() as group:
        config, alarm = group.config, group.alarms.get(text.strip().lower())
        if alarm:
            heading = "" if alarm.state.phase in RAISED else TEST
            text = Wording(alarm.event(EventKind.ALARM), config, heading).sms
    if not config.shown[setting := "SMSConfig" if channel is Channel.SMS else "TGConfig"]:
        raise ValueError(f"{setting} is not set")
    receivers = _addresses(service, items, channel)
    tag = alarm.definition.tag if alarm else ""
    service.send_by_hand(_notes(receivers, "", text), tag, text, user)
    if alarm and not heading:
        _let_them_hear_the_end(service, alarm, receivers)


def _let_them_hear_the_end(service: Service, alarm: Alarm, receivers: Iterable[Receiver]) -> None:
    with service.transaction() as group:
        if alarm.is_active:
            announcer.listeners(alarm).include(receivers)
            group.context.changes.touched.add(alarm.key)


def send_alarm(service: Service, arguments: Sequence[str]) -> None:
    request = Request.parse(arguments, "[tag or formula, receivers...]")
    name, *items = request.words
    with service.locked() as group:
        config, alarm = group.config, group.alarms.get(name.strip().lower())
        event = alarm and alarm.event(EventKind.ALARM, request.operator(["sent by hand"]))
    receivers = known_receivers(service, items)
    if alarm and event:
        receivers = receivers if items else alarm.addressed.receivers
        if alarm.state.phase in SILENCED or alarm.context.muted:  # its target may be under repair
            receivers = tuple(r for r in receivers if r.channel is not Channel.ACTION)
        tag = alarm.definition.tag
        service.send_by_hand(compose(event, receivers, config), tag, f"{tag} ALARM", request.user)
        _let_them_hear_the_end(service, alarm, receivers)
        return
    if not receivers or not all(receiver.channel.reaches_people for receiver in receivers):
        raise ValueError(f"{name[:100]!r} is no alarm's tag, so give people to send its result to")
    text = f"{name} = {queries.evaluate(service, name)}"
    service.send_by_hand(_notes(receivers, "SendAlarmCommand ALARM", text), "", text, request.user)


def save_html(service: Service, arguments: Sequence[str]) -> str:
    if len(arguments) < 2:
        raise ValueError("the argument must be [text, subject]")
    text, subject = arguments[:2]
    words = subject.split() or ["report"]
    name = file_name(words[:2][-1])  # PANIC names the file after the second word
    message = Message(
        Channel.HTML, "", time.time(), subject=subject, body=text, data={"name": name}
    )
    try:
        send_html(message, service.group.config.settings)
    except OSError as error:
        raise ValueError(f"the report cannot be written: {error}") from None
    return html_page(subject, text)


def add_receiver(service: Service, arguments: Sequence[str]) -> None:
    words, user = Request.parse(arguments)
    if len(words) != 2 or one_line(words[1]) != words[1]:
        raise ValueError("the argument must be [tag, receiver]")
    with service.locked() as group:
        tags = [alarm.definition.tag for alarm in group.select(words[0])]
    known_receivers(service, words[1:])
    with EditLock(service.database, _EDIT_PATIENCE) as lock:
        before = service.database.device_properties(service.device)
        after = Properties(before)
        for tag in tags:
            items = split_outside(read_value(after, "AlarmReceivers", tag), ",")
            set_value(after, "AlarmReceivers", tag, ",".join(dict.fromkeys([*items, words[1]])))
        Editor(service.database, lock, user, "").write({service.device.lower(): (before, after)})
        service.reload()

"""The commands that send a message by hand. Anyone who can reach the device can call them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pyalarm.base.text import one_line, split_outside
from pyalarm.config import Channel, Properties, Receiver
from pyalarm.editing import EditLock, Editor, read_value, set_value
from pyalarm.engine import RAISED, SILENCED, EventKind, Group, note_sent_by_hand
from pyalarm.notify import TEST, Message, Wording, compose, file_name, save_page
from pyalarm.server.commands.arguments import CommandArguments
from pyalarm.server.commands.probing import Probing
from pyalarm.server.commands.readouts import Readouts
from pyalarm.server.commands.surface import DONE, TEXTS, command
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.loader import Loader
from pyalarm.tangodb import Database

OPEN_CHANNELS = (Channel.MAIL, Channel.SMS, Channel.TELEGRAM, Channel.HTML)
_EDIT_PATIENCE = 1.5  # the other editor may be waiting for this device's Init
_PREFIXES = {Channel.SMS: "SMS:", Channel.TELEGRAM: "TG:"}


@dataclass
class Sending:
    _live: LiveGroup
    _dispatcher: Dispatcher
    _deliveries: Deliveries
    _loader: Loader
    _database: Database
    _probing: Probing
    _readouts: Readouts

    @command(TEXTS, "text, subject, addresses", str, "DONE, once it is queued")
    def SendMail(self, arguments: Sequence[str]) -> str:
        words, user = CommandArguments.parse(arguments)
        if len(words) < 3:
            raise ValueError("the argument must be [text, subject, addresses]")
        text, subject, *items = words
        with self._live.locked() as group:
            notes = _notes(group, _addresses(group, items, Channel.MAIL), subject, text)
        return self._send(notes, "", f"{subject}: {text}", user)

    @command(TEXTS, "tag or text, numbers...", str, "DONE, once it is queued")
    def SendSMS(self, arguments: Sequence[str]) -> str:
        return self._send_short(arguments, Channel.SMS, "SMSConfig")

    @command(TEXTS, "tag or text, chats...", str, "DONE, once it is queued")
    def SendTelegram(self, arguments: Sequence[str]) -> str:
        return self._send_short(arguments, Channel.TELEGRAM, "TGConfig")

    def _send_short(self, arguments: Sequence[str], channel: Channel, setting: str) -> str:
        (text, *items), user = CommandArguments.parse(arguments, "[tag or text, receivers...]")
        with self._live.transaction() as group:
            if not group.config.shown[setting]:
                raise ValueError(f"{setting} is not set")
            receivers = _addresses(group, items, channel)
            if alarm := group.alarms.get(text.strip().lower()):
                heading = "" if alarm.state.phase in RAISED else TEST
                text = Wording(alarm.event(EventKind.ALARM), group.config, heading).sms
                if not heading:
                    note_sent_by_hand(alarm, receivers)
            tag = alarm.definition.tag if alarm else ""
            return self._send(_notes(group, receivers, "", text), tag, text, user)

    @command(TEXTS, "tag or formula[, receivers...]", str, "DONE, once it is queued")
    def SendAlarm(self, arguments: Sequence[str]) -> str:
        request = CommandArguments.parse(arguments, "[tag or formula, receivers...]")
        name, *items = request.words
        with self._live.transaction() as group:
            receivers = known_receivers(group, items)
            if alarm := group.alarms.get(name.strip().lower()):
                receivers = receivers if items else alarm.addressed.receivers
                if alarm.state.phase in SILENCED or alarm.context.muted:  # it may be under repair
                    receivers = tuple(r for r in receivers if r.channel is not Channel.ACTION)
                audience = note_sent_by_hand(alarm, receivers)._replace(receivers=())
                event = alarm.event(EventKind.ALARM, request.operator(["sent by hand"]), audience)
                messages, tag = compose(event, receivers, group.config), alarm.definition.tag
                return self._send(messages, tag, f"{tag} ALARM", request.user)
        if not receivers or not all(receiver.channel.reaches_people for receiver in receivers):
            raise ValueError(
                f"{name[:100]!r} is no alarm's tag, so give people to send its result to"
            )
        text = f"{name} = {self._probing.EvaluateFormula(name)}"
        notes = _notes(group, receivers, "SendAlarmCommand ALARM", text)
        return self._send(notes, "", text, request.user)

    def _send(self, messages: Sequence[Message], tag: str, text: str, user: str) -> str:
        self._deliveries.record_sent(messages, tag, text, user)
        self._dispatcher.send(messages)
        return DONE

    @command(TEXTS, "text, subject", str, "the page")
    def SaveHtml(self, arguments: Sequence[str]) -> str:
        if len(arguments) < 2:
            raise ValueError("the argument must be [text, subject]")
        text, subject = arguments[:2]
        name = file_name((subject.split() or ["report"])[:2][-1])  # PANIC takes the second word
        try:
            return save_page(self._live.group.config.settings, name, subject, text)
        except OSError as error:
            raise ValueError(f"the report cannot be written: {error}") from None

    @command(TEXTS, "tag, receiver", TEXTS, "the rows of AlarmReceivers")
    def AddReceiver(self, arguments: Sequence[str]) -> list[str]:
        words, user = CommandArguments.parse(arguments)
        if len(words) != 2 or one_line(words[1]) != words[1]:
            raise ValueError("the argument must be [tag, receiver]")
        with self._live.locked() as group:
            device, tags = group.config.device, [a.definition.tag for a in group.select(words[0])]
            known_receivers(group, words[1:])
        with EditLock(self._database, _EDIT_PATIENCE) as lock:
            before = self._database.device_properties(device)
            after = Properties(before)
            for tag in tags:
                items = [*split_outside(read_value(after, "AlarmReceivers", tag), ","), words[1]]
                set_value(after, "AlarmReceivers", tag, ",".join(dict.fromkeys(items)))
            Editor(self._database, lock, user, "").write({device.lower(): (before, after)})
            self._loader.reload()
        return self._readouts.rows("AlarmReceivers")


def known_receivers(group: Group, items: Iterable[str]) -> tuple[Receiver, ...]:
    """Raises for an action, file or URL that the configuration does not already hold."""
    config, book = group.config, group.config.rota.book
    receivers, errors, _ = config.rota.book_at(group.world.now.wall, group.context.shifts).expand(
        ",".join(items)
    )
    if errors:
        raise ValueError(next(iter(errors)))
    guarded = {receiver for receiver in receivers if receiver.channel not in OPEN_CHANNELS}
    if guarded:
        for alarm in config.alarms.values():
            guarded.difference_update(alarm.all_receivers)
        guarded.difference_update(config.health_receivers)
        guarded.difference_update(*(book.expand(alias).receivers for alias in book.names))
    if guarded:
        raise ValueError(f"{min(guarded)} is refused: it is not in this device's configuration")
    return receivers


def _addresses(group: Group, items: Sequence[str], channel: Channel) -> list[Receiver]:
    words = [word.strip() for item in items for word in item.split(",")]
    prefix = _PREFIXES.get(channel, "")
    marked = [prefix + word if word[:1] in "+-@0123456789" else word for word in words if word]
    found = [r for r in known_receivers(group, marked) if r.channel is channel]
    if not found:
        raise ValueError(f"no {channel.name} receiver is given")
    return found


def _notes(group: Group, receivers: Iterable[Receiver], subject: str, text: str) -> list[Message]:
    now, summary = group.world.now.wall, one_line(text)
    return [Message(*r, now, subject=subject, summary=summary, body=text) for r in receivers]

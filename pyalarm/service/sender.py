"""A device's way out: events and messages go to its journal, and only then to the outbox."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import count

from pyalarm.config.definitions import GroupConfig
from pyalarm.config.receivers import Channel, Receiver
from pyalarm.config.settings import Settings
from pyalarm.engine.alarm import Alarm
from pyalarm.engine.announcer import Fate
from pyalarm.engine.events import apart_from_alarm
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import EventKind
from pyalarm.journal.device_journal import DeviceJournal
from pyalarm.journal.entries import Entry, Json, Stored
from pyalarm.logs import device_log
from pyalarm.notify.message import HEALTH, HEALTH_ENDED, Message
from pyalarm.notify.outbox import LAPSED, REMOVED_RECEIVER, Outbox
from pyalarm.notify.sms_limit import SmsLimit
from pyalarm.notify.wording import TEST
from pyalarm.service.undelivered import GivenUp, Undelivered
from pyalarm.text import listing, shorten

_LISTED, _LONGEST_TEXT = 200, 2000


class Sender:
    def __init__(
        self, device: str, journal: DeviceJournal, outbox: Outbox, on_event: Callable[[Json], None]
    ) -> None:
        self.journal = journal
        self.settings = Settings()
        self.sms_limit = SmsLimit()
        self.sent: Counter[Receiver] = Counter()
        self.reached_at: dict[str, float] = {}  # by receiver
        self.delivered: dict[str, float] = {}  # when each channel last reached somebody
        self.undelivered = Undelivered(device, self.store_notes)
        self.unstored = 0  # counts the entries that the journal did not take at once
        self.on_fate: Callable[[Message, Fate], None] = lambda message, fate: None
        self.alarm_of: Callable[[str], Alarm | None] = lambda key: None
        self._config = GroupConfig(device)
        self._device = device
        self._log = device_log(device)
        self._outbox = outbox
        self._on_event = on_event
        self._positions = count(time.time_ns())
        self._told: set[tuple[str, Receiver]] = set()  # of which alarms, by this process

    def configure(self, config: GroupConfig) -> None:
        self._config, self.settings = config, config.settings
        self.sms_limit.per_day = config.settings.sms_max_per_day
        self.sms_limit.update(time.time())
        self._outbox.configure(self._device, self)

    def store_notes(self, notes: Json) -> None:
        self.journal.submit(Entry(notes=notes))

    def keep_sending(self, keys: Collection[str]) -> None:
        """The messages of these alarms, which are leaving with their receivers."""
        for message in self.pending():
            message.is_listed &= message.tag.lower() not in keys
        self._store_pending()

    def forget(self, ids: Collection[str]) -> list[Message]:
        gone = self._outbox.take_out(lambda m: m.device == self._device and m.id in ids)
        self.journal.submit(Entry(outbox={message.id: None for message in gone}))
        return gone

    def drop(self, ids: Collection[str], user: str) -> bool:
        """Whether that is stored."""
        dropped = self.forget(ids)
        for message in dropped:
            self._record_loss(message, "it was dropped", user)
            self.on_fate(message, Fate.UNREACHED)
        given_up = [r.message for r in self.undelivered.all() if r.message.id in ids]
        self.undelivered.remove(ids)
        for message in (*dropped, *given_up):
            self.undelivered.note_later([message], were_sent=False)
        return self.journal.wait(self.journal.submit(Entry()))

    def drop_actions(self, keys: Collection[str], cause: str) -> None:
        """Those of these alarms that have yet to start. Somebody may be at work on their target."""
        waiting = (m for m in self.pending() if m.channel is Channel.ACTION and not m.started)
        own = (m for m in waiting if m.tag.lower() in keys and m.event != EventKind.DISABLED)
        for message in self.forget({message.id for message in own}):
            self._record_loss(message, cause)

    def pending(self) -> dict[Message, str | None]:
        with self._outbox.pending(self._device) as pending:
            return pending

    def resume(self, stored: Stored, told: Iterable[tuple[str, Receiver]]) -> None:
        """Send the messages that a journal holds, and give it those that it lacks.

        Old news is dropped for those who have been `told` of that alarm since.
        """
        self.sms_limit.load(stored.notes.get("sms", []))
        self.sms_limit.update(time.time())
        self.undelivered.resume(stored.notes)
        self.delivered = stored.notes.get("delivered", {}) | self.delivered
        known = {message.id for message in self._store_pending()}
        messages = []
        for content in stored.messages:
            try:
                messages.append(Message.load(content))
            except (KeyError, ValueError, TypeError):
                self.journal.set_loss("a damaged message was skipped")
        self._positions = count(max([next(self._positions), *(m.position + 1 for m in messages)]))
        self.undelivered.remove(message.id for message in messages)
        self._told.update(told)
        messages = [message for message in messages if message.id not in known]
        outdated = {m.id: m for m in messages if (m.tag.lower(), m.receiver) in self._told}
        for message in outdated.values():
            self._log.info("a newer message has overtaken %s to %s", message.what, message.receiver)
        self.journal.submit(Entry(outbox=dict.fromkeys(outdated)))
        self._post([message for message in messages if message.id not in outdated], ticket=0)

    def leave(self, old: DeviceJournal, held: Iterable[Message], is_apart: bool) -> None:
        """The messages that it `held` go from a former journal once the present one has them."""
        moved = self._store_pending()
        if not moved or (is_apart and self.journal.wait(self.journal.latest_ticket)):
            old.submit(Entry(outbox={message.id: None for message in (*held, *moved)}))
        old.close()

    def send(
        self,
        entry: Entry,
        events: Sequence[Json],
        compose: Callable[[], Iterable[Message]],
        waits: bool = True,
    ) -> None:
        """All are stored in one transaction. `compose` runs once the events have their numbers."""
        messages: list[Message] = []

        def add_messages() -> None:
            messages.extend(compose())
            for message in messages:
                message.position = next(self._positions)
            entry.add(_entry_of(messages))

        ticket = self.journal.submit(entry, events, add_messages)
        for event in events:  # while the journal is being written
            self._log.debug("%s %s", event["tag"], event["event"])
        self.unstored += waits and not self.journal.wait(ticket)
        self._post(messages, ticket)
        for event in events:
            self._on_event(event)

    def _post(self, messages: list[Message], ticket: int) -> None:
        for message in messages:
            message.device, message.ticket = self._device, ticket
            message.start_its_life()
            if message.tag and message.event != TEST:
                self._told.add((message.tag.lower(), message.receiver))
        self._outbox.post(messages)

    def _store_pending(self) -> list[Message]:
        with self._outbox.pending(self._device) as pending:
            ticket = self.journal.submit(_entry_of(pending))
            for message in pending:
                message.ticket = ticket
        return list(pending)

    # What the outbox reports, from its threads.

    def starting(self, message: Message) -> None:
        entry = Entry(outbox={message.id: message.dump() | {"started": True}})
        is_marked = self.journal.wait(self.journal.submit(entry))
        # If the journal has never held the action, only a successor can repeat it.
        if not is_marked and (self.journal.has_stored(message.ticket) or self.journal.successor):
            raise OSError(f"its start cannot be recorded: {self.journal.problem}")

    def has_removed(self, message: Message) -> bool:
        config, receiver = self._config, message.receiver
        if not message.is_listed:
            return False
        if message.event in (HEALTH, HEALTH_ENDED):
            return receiver not in config.health_receivers
        own = config.alarms.get(message.tag.lower())
        return not any(
            alarm.lists(receiver) for alarm in ([own] if own else config.alarms.values())
        )

    def state_of(self, message: Message) -> AlarmState | None:
        alarm = self.alarm_of(message.tag.lower())
        return alarm.state if alarm else None

    def failed(self, message: Message) -> None:
        self.on_fate(message, Fate.UNREACHED)

    def finished(self, messages: list[Message], was_sent: bool) -> None:
        receiver = messages[0].receiver
        if was_sent and receiver.channel in (Channel.MAIL, Channel.SMS):
            self.sent[receiver] += 1
        if was_sent:
            self.reached_at[str(receiver)] = time.monotonic()
            self.undelivered.note_later(messages, were_sent=True)
            for message in filter(lambda message: message.tries, messages):
                self.on_fate(message, Fate.REACHED)
        notes: Json = {"sms": self.sms_limit.dump()} if receiver.channel is Channel.SMS else {}
        if was_sent and receiver.channel.reaches_somebody:
            notes["delivered"] = self.delivered = self.delivered | {receiver.channel: time.time()}
        self.journal.submit(Entry(outbox={message.id: None for message in messages}, notes=notes))

    def given_up(self, message: Message, cause: str) -> None:
        is_removed = cause == REMOVED_RECEIVER
        self._record_loss(message, cause)
        if cause != LAPSED:
            self.undelivered.add(GivenUp(message, cause, time.time(), is_mended=is_removed))
            self.on_fate(message, Fate.FORGOTTEN if is_removed else Fate.UNREACHED)
        elif message.is_news:
            self.on_fate(message, Fate.FORGOTTEN)

    def record_sent(self, messages: Sequence[Message], tag: str, text: str, user: str) -> None:
        """History holds whatever a command has sent."""
        names = list(dict.fromkeys(str(message.receiver) for message in messages))
        comment = f"to {listing(names, _LISTED) or 'nobody'}"
        self._record(
            EventKind.SENT, tag, text=shorten(text, _LONGEST_TEXT), comment=comment, user=user
        )

    def _record_loss(self, message: Message, cause: str, user: str = "") -> None:
        comment = f"{message.what} to {message.receiver}: {cause}"
        self._log.error("not delivered: %s", comment)
        priority = message.priority.name
        self._record(
            EventKind.UNDELIVERED, message.tag, priority=priority, comment=comment, user=user
        )

    def _record(self, kind: EventKind, tag: str, **fields: str) -> None:
        event = apart_from_alarm(kind, time.time(), self._device, tag) | fields
        self.journal.submit(Entry(), [event])
        self._on_event(event)


def _entry_of(messages: Iterable[Message]) -> Entry:
    # The flag is written anew at every start, so it need not be kept.
    return Entry(outbox={m.id: m.dump() for m in messages if m.channel is not Channel.FLAG})

"""A device's way out: events and messages go to its journal, and only then to the outbox."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from itertools import count

from pyalarm.config.receivers import Channel, Receiver
from pyalarm.config.settings import Settings
from pyalarm.engine.events import undelivered
from pyalarm.journal.device_journal import DeviceJournal
from pyalarm.journal.entries import Entry, Json, Stored
from pyalarm.logs import device_log
from pyalarm.notify.message import Message
from pyalarm.notify.outbox import Outbox
from pyalarm.notify.sms_limit import SmsLimit
from pyalarm.times import format_time

_REMEMBERED_FAILURES = 20


class Sender:
    def __init__(
        self, device: str, journal: DeviceJournal, outbox: Outbox, on_event: Callable[[Json], None]
    ) -> None:
        self.journal = journal
        self.settings = Settings()
        self.sms_limit = SmsLimit()
        self.sent: Counter[Receiver] = Counter()
        self.undelivered: deque[str] = deque(maxlen=_REMEMBERED_FAILURES)
        self.unstored = 0  # counts the entries that the journal did not take at once
        self._device = device
        self._outbox = outbox
        self._on_event = on_event
        self._positions = count(time.time_ns())

    def configure(self, settings: Settings) -> None:
        self.settings, self.sms_limit.per_day = settings, settings.sms_max_per_day
        self._outbox.configure(self._device, self)

    def pending(self) -> dict[Message, str | None]:
        with self._outbox.pending(self._device) as pending:
            return pending

    def resume(self, stored: Stored) -> None:
        """Send the messages that a journal holds, and give it those that it lacks."""
        self.sms_limit.times = self.sms_limit.times or stored.notes.get("sms", [])
        known = {message.id for message in self._store_pending()}
        messages = []
        for content in stored.messages:
            try:
                messages.append(Message.load(content))
            except (KeyError, ValueError, TypeError):
                self.journal.loss = "a damaged message was skipped"
        self._positions = count(max([next(self._positions), *(m.position + 1 for m in messages)]))
        self._post([message for message in messages if message.id not in known], ticket=0)

    def leave(self, old: DeviceJournal) -> None:
        """Messages go from a former journal once the present one holds them."""
        moved = self._store_pending()
        if moved and self.journal.wait(moved[0].ticket):
            old.submit(Entry(outbox={message.id: None for message in moved}))
        old.close()

    def send(
        self, entry: Entry, events: Sequence[Json], compose: Callable[[], Iterable[Message]]
    ) -> None:
        """All are stored in one transaction. `compose` runs once the events have their numbers."""
        messages: list[Message] = []

        def add_messages() -> None:
            messages.extend(compose())
            for message in messages:
                message.position = next(self._positions)
            entry.add(_entry_of(messages))

        ticket = self.journal.submit(entry, events, add_messages)
        self.unstored += not self.journal.wait(ticket)
        self._post(messages, ticket)
        for event in events:
            self._on_event(event)

    def _post(self, messages: list[Message], ticket: int) -> None:
        for message in messages:
            message.device, message.ticket = self._device, ticket
            message.start_its_life()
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
        # If the journal has never held the action, no restart can repeat it.
        if not is_marked and self.journal.has_stored(message.ticket):
            raise OSError(f"its start cannot be recorded: {self.journal.problem}")

    def finished(self, messages: list[Message], was_sent: bool) -> None:
        receiver = messages[0].receiver
        if was_sent and receiver.channel in (Channel.MAIL, Channel.SMS):
            self.sent[receiver] += 1
        notes = {"sms": self.sms_limit.times} if receiver.channel is Channel.SMS else {}
        self.journal.submit(Entry(outbox={message.id: None for message in messages}, notes=notes))

    def given_up(self, message: Message, cause: str) -> None:
        what = " ".join(filter(None, (message.tag, message.event))) or "a message"
        comment = f"{what} to {message.receiver}: {cause}"
        device_log(self._device).error("not delivered: %s", comment)
        self.undelivered.appendleft(f"{format_time(time.time())} {comment}")
        event = undelivered(time.time(), self._device, message.tag, message.priority, comment)
        self.journal.submit(Entry(), [event])
        self._on_event(event)


def _entry_of(messages: Iterable[Message]) -> Entry:
    # The flag is written anew at every start, so it need not be kept.
    return Entry(outbox={m.id: m.dump() for m in messages if m.channel is not Channel.FLAG})

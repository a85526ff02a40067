"""A device's way out: events and messages go to its journal, and only then to the outbox."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import count

from pyalarm.base.data import Json
from pyalarm.base.logs import device_log
from pyalarm.concurrency import Clock
from pyalarm.config import Channel, Receiver
from pyalarm.engine import EventKind
from pyalarm.journal import DeviceJournal, Entry, Stored
from pyalarm.notify import TEST, Message, Outbox
from pyalarm.server.group.deliveries import Deliveries


class Dispatcher:
    """`on_event` gets each event once it is stored."""

    def __init__(
        self,
        device: str,
        journal: DeviceJournal,
        outbox: Outbox,
        deliveries: Deliveries,
        clock: Clock,
        on_event: Callable[[Json], None],
    ) -> None:
        self.unstored = 0  # counts the entries that the journal did not take at once
        self.held: dict[str, list[Message]] = {}  # of alarms that are leaving, by lower-case tag
        self._device, self._journal, self._outbox = device, journal, outbox
        self._deliveries, self._clock, self._on_event = deliveries, clock, on_event
        self._log = device_log(device)
        self._positions = count(int(clock.time() * 1e9))
        self._told: set[tuple[str, Receiver]] = set()  # of which alarms, by this process

    def follow_config(self) -> None:
        self._deliveries.follow_config()
        self._outbox.configure(self._device, self._deliveries)

    def send(self, messages: Sequence[Message], notes: Json | None = None) -> None:
        self.store(Entry(notes=notes or {}), (), lambda: messages)

    def store(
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

        ticket = self._journal.submit(entry, events, add_messages)
        for event in events:  # while the journal is being written
            self._log.debug("%s %s", event["tag"], event["event"])
        self.unstored += waits and not self._journal.wait(ticket)
        self._post(messages, ticket)
        for event in events:
            self._on_event(event)

    def _post(self, messages: list[Message], ticket: int) -> None:
        free: list[Message] = []
        for message in messages:
            message.device, message.ticket = self._device, ticket
            message.start_its_life(self._clock)
            if message.tag and message.event != TEST:
                self._told.add((message.tag.lower(), message.receiver))
            self.held.get(message.tag.lower(), free).append(message)
        self._outbox.post(free)

    def release(self, key: str, is_wanted: bool = True) -> None:
        """Sends the messages that were held, or drops them."""
        if is_wanted:
            self._outbox.post(self.held.pop(key, ()))
        else:
            self._journal.submit(Entry(outbox={m.id: None for m in self.held.pop(key, ())}))

    def pending(self) -> dict[Message, str | None]:
        with self._outbox.pending(self._device) as pending:
            return pending

    def resume(self, stored: Stored, told: Iterable[tuple[str, Receiver]]) -> None:
        """Send the messages that a journal holds, and give it those that it lacks.

        Old news is dropped for those who have been `told` of that alarm since.
        """
        known = {message.id for message in self.store_pending()}
        messages = []
        for content in stored.messages:
            try:
                messages.append(Message.load(content))
            except (KeyError, ValueError, TypeError):
                self._journal.set_loss("a damaged message was skipped")
        self._positions = count(max([next(self._positions), *(m.position + 1 for m in messages)]))
        self._deliveries.undelivered.remove(message.id for message in messages)
        self._told.update(told)
        messages = [message for message in messages if message.id not in known]
        outdated = {m.id: m for m in messages if (m.tag.lower(), m.receiver) in self._told}
        for message in outdated.values():
            self._log.info("a newer message has overtaken %s to %s", message.what, message.receiver)
        self._journal.submit(Entry(outbox=dict.fromkeys(outdated)))
        self._post([message for message in messages if message.id not in outdated], ticket=0)

    def store_pending(self) -> list[Message]:
        with self._outbox.pending(self._device) as pending:
            ticket = self._journal.submit(_entry_of(pending))
            for message in pending:
                message.ticket = ticket
        return list(pending)

    def keep_sending(self, keys: Collection[str]) -> None:
        """The messages of these alarms, which are leaving with their receivers."""
        for message in self.pending():
            message.is_listed &= message.tag.lower() not in keys
        self.store_pending()

    def forget(self, ids: Collection[str]) -> list[Message]:
        gone = self._outbox.take_out(lambda m: m.device == self._device and m.id in ids)
        self._journal.submit(Entry(outbox={message.id: None for message in gone}))
        return gone

    def drop_actions(self, keys: Collection[str], cause: str) -> None:
        """Those of these alarms that have yet to start. Somebody may be at work on their target."""
        waiting = (m for m in self.pending() if m.channel is Channel.ACTION and not m.started)
        own = (m for m in waiting if m.tag.lower() in keys and m.event != EventKind.DISABLED)
        for message in self.forget({message.id for message in own}):
            self._deliveries.record_loss(message, cause)


def _entry_of(messages: Iterable[Message]) -> Entry:
    # The flag is written anew at every start, so it need not be kept.
    return Entry(outbox={m.id: m.dump() for m in messages if m.channel is not Channel.FLAG})

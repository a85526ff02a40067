"""The books of a group: what is stored, in which order, and what is sent once it is."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from pyalarm.config.receivers import Channel
from pyalarm.engine.transitions import EventKind
from pyalarm.journal.entries import Entry, Json, Letter, Stored
from pyalarm.journal.recorder import Recorder
from pyalarm.journal.store import PAST_ALARMS
from pyalarm.logs import device_log
from pyalarm.notify.courier import Courier
from pyalarm.notify.lane import Parcel, life_of
from pyalarm.notify.message import Message
from pyalarm.times import format_time

_REMEMBERED_FAILURES = 20


class Books:
    """Joins the journal and the courier, and numbers the events."""

    def __init__(
        self,
        device: str,
        url: str,
        on_open: Callable[[Stored], None],
        on_event: Callable[[Json], None],
        permit: Callable[[], None],
    ) -> None:
        self.recorder = Recorder(url, device, on_open, permit)
        self.courier = Courier(device, self, permit)
        self.cleared: deque[Json] = deque(maxlen=PAST_ALARMS)  # newest first
        self.undelivered: deque[str] = deque(maxlen=_REMEMBERED_FAILURES)
        self.unstored = 0  # counts the entries that the journal did not take at once
        self._device = device
        self._on_event = on_event
        self._numbering = threading.Lock()
        # Until the journal tells its last number, use ones that no earlier run has reached.
        self._seq = time.time_ns() // 1000
        self._has_numbered = False
        self._positions = count(time.time_ns())

    def take_over(self, stored: Stored) -> None:
        """Resume from a journal's content, and give it the messages that it lacks."""
        with self._numbering:
            last = stored.notes.get("seq", 0)
            self._seq = max(self._seq, last) if self._has_numbered else last
        self.cleared.extend(stored.cleared[: PAST_ALARMS - len(self.cleared)])
        if not self.courier.sms_times:
            self.courier.sms_times.extend(stored.notes.get("sms", ()))
        with self.courier.pending() as pending:
            known = {parcel.message.id for parcel in pending}
            self.recorder.submit(_entry_of(pending))
        parcels = []
        for position, data, started in stored.letters:
            try:
                message = Message.load(data)
            except (KeyError, ValueError, TypeError):
                self.recorder.loss = "a damaged message was skipped"
                continue
            if message.id not in known:
                parcels.append(Parcel(message, position, _expiry(message), started=started))
                self._positions = count(max(next(self._positions), position + 1))
        self.courier.post(parcels)

    def inherit(self, old: "Books") -> None:
        """Take the pending messages and the numbering of books that are then closed."""
        old.courier.stop()
        with old.courier.pending() as pending, self._numbering:
            self._seq, self._has_numbered = (
                max(old._seq, self._seq if self._has_numbered else 0),
                True,
            )
            ticket = self.recorder.submit(_entry_of(pending))
        if self.recorder.wait(ticket):
            old.finished(pending, None)
        old.recorder.close()
        self.cleared.extend(old.cleared)
        self.courier.post(replace(parcel, ticket=ticket) for parcel in pending)

    def enter(self, entry: Entry, describe: Callable[[], Sequence[Message]] = tuple) -> None:
        """Store states, events and their messages together, and only then send.

        `describe` makes the messages, once the events have their numbers.
        """
        with self._numbering:
            self._number(entry)
            parcels = [Parcel(m, next(self._positions), _expiry(m)) for m in describe()]
            entry.add(_entry_of(parcels))
            ticket = self.recorder.submit(entry)
        self.unstored += not self.recorder.wait(ticket)
        for parcel in parcels:
            parcel.ticket = ticket
        self.courier.post(parcels)
        for event in entry.events:
            if event["cleared"]:
                self.cleared.appendleft(event)
            self._on_event(event)

    def _number(self, entry: Entry) -> None:
        for event in entry.events:
            self._seq += 1
            event["seq"] = entry.notes["seq"] = self._seq
            self._has_numbered = True

    def close(self) -> None:
        self.courier.stop()
        self.recorder.close()

    # What the courier reports, from its threads.

    def starting(self, parcel: Parcel) -> None:
        letter = Letter(parcel.position, parcel.message.dump(), started=True)
        is_marked = self.recorder.wait(
            self.recorder.submit(Entry(outbox={parcel.message.id: letter}))
        )
        # If the journal has never held the action, no restart can repeat it.
        if not is_marked and self.recorder.has_stored(parcel.ticket):
            raise OSError(f"its start cannot be recorded: {self.recorder.problem}")

    def finished(self, parcels: list[Parcel], sms_times: list[float] | None) -> None:
        notes = {} if sms_times is None else {"sms": sms_times}
        self.recorder.submit(Entry(outbox={p.message.id: None for p in parcels}, notes=notes))

    def given_up(self, message: Message, cause: str) -> None:
        what = " ".join(filter(None, (message.tag, message.event))) or "a message"
        comment = f"{what} to {message.receiver}: {cause}"
        device_log(self._device).error("not delivered: %s", comment)
        self.undelivered.appendleft(f"{format_time(time.time())} {comment}")
        entry = Entry(events=[_undelivered(self._device, message, comment)])
        with self._numbering:
            self._number(entry)
            self.recorder.submit(entry)
        self._on_event(entry.events[0])


def _entry_of(parcels: Iterable[Parcel]) -> Entry:
    # The flag is written anew at every start, so it need not be kept.
    kept = (parcel for parcel in parcels if parcel.message.channel is not Channel.FLAG)
    return Entry(
        outbox={p.message.id: Letter(p.position, p.message.dump(), p.started) for p in kept}
    )


def _expiry(message: Message) -> float:
    age = max(time.time() - message.created, 0)
    return time.monotonic() + life_of(message) - age


def _undelivered(device: str, message: Message, comment: str) -> dict[str, Any]:
    return {
        **dict.fromkeys(("state", "level", "area", "text", "user"), ""),
        "time": time.time(),
        "device": device,
        "tag": message.tag,
        "comment": comment,
        "event": EventKind.UNDELIVERED.value,
        "priority": message.priority.name,
        "since": None,
        "cleared": False,
        "values": {},
        "tripped": [],
    }

"""One device's part of a journal: it numbers the events, and holds what waits to be written."""

import json
import math
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from pyalarm.journal import history, stamps
from pyalarm.journal.chatter import Chatter
from pyalarm.journal.connection import JournalError
from pyalarm.journal.entries import Entry, Json, Stored
from pyalarm.journal.history import PAST_ALARMS, HistoryFilter
from pyalarm.journal.stamps import Stamp
from pyalarm.journal.store import has_note
from pyalarm.logs import device_log
from pyalarm.patience import Patience
from pyalarm.workers import spawn

if TYPE_CHECKING:
    from pyalarm.journal.journal import Journal

TIMEOUT = 2.0  # under a client's 3 s
NO_ANSWER = "it does not answer"
_SUCCEEDED = "another server has run this device meanwhile"
_GONE_BACK = "it has gone back to an earlier state, as when a backup is restored"
_MAX_WAITING_EVENTS = 100_000
_EVENTS_AT_ONCE = 5000  # keeps a transaction, and the cost of one that fails, small


class DeviceJournal:
    """`on_open` gets the content of a journal that opens late, or anew after damage.

    Whoever has taken in that content calls `resume`. Until then nothing is written over it.
    """

    def __init__(self, journal: "Journal", device: str, on_open: Callable[[Stored], None]) -> None:
        self.url, self.device = journal.url, device.lower()
        self.problem: str | None = None  # why it cannot be written now
        self.loss: str | None = None  # what has been lost; see `set_loss`
        self.successor: str | None = None  # a process whose state is newer than ours
        self.stamp = Stamp()
        self.is_loaded = self.is_resumed = self._was_resumed = False
        self.keep_for = self.prune_at = math.inf
        self._journal = journal
        self._changed = journal.changed
        self._on_open = on_open
        self._first: Stored | None = None
        self._is_starting = True
        self._waiting = Entry()
        self._submitted = self._written = 0
        self._numbering = threading.Lock()
        self._seq: int | None = None
        self._chatter = Chatter()
        self._cleared: deque[Json] = deque(maxlen=PAST_ALARMS)  # newest first
        self._has_cleared: threading.Event | None = None

    def take_content(self) -> Stored | None:
        """None if it has not been loaded yet. It then goes to `on_open`."""
        with self._changed:
            if not (self.is_loaded or self.problem):
                self.set_problem(NO_ANSWER)
            first, self._first, self._is_starting = self._first, None, False
            return first

    def resume(self, stored: Stored) -> None:
        with self._changed:
            self._seq = max(self._seq or 0, stored.notes.get("seq", 0))
            self.is_resumed = self._was_resumed = True
        # A journal that cannot be written should show now, not at the first alarm.
        self.submit(Entry(notes={"opened": time.time(), "seq": self._seq}))
        self._journal.retry_now()

    def continue_from(self, other: "DeviceJournal") -> None:
        self._seq = other._seq
        self._cleared.extend(other._cleared)

    def is_apart_from(self, other: "DeviceJournal") -> bool:
        """Whether all that was submitted is stored, and surely not in the other's database.

        Two URLs may name one, as when its password changes.
        """
        mark = uuid.uuid4().hex
        if not self.wait(self.submit(Entry(notes={"mark": mark}))):
            return False
        try:
            is_marked = partial(has_note, device=self.device, name="mark", value=mark)
            return not other._journal.read(is_marked, TIMEOUT)
        except JournalError:
            return False

    def close(self) -> None:
        self._journal.close_device(self)

    def keep_history_for(self, seconds: float) -> None:
        self.keep_for, self.prune_at = seconds, -math.inf if seconds < math.inf else math.inf
        self._journal.wake()

    def submit(
        self, entry: Entry, events: Sequence[Json] = (), complete: Callable[[], object] = bool
    ) -> int:
        """Returns a ticket for `wait`. `complete` may add to the entry once events have a `seq`."""
        with self._numbering:
            for event in events:
                # Until the journal tells its last number, use ones that no earlier run has reached.
                self._seq = time.time_ns() // 1000 if self._seq is None else self._seq + 1
                event["seq"] = entry.notes["seq"] = self._seq
                entry.add_events(self._chatter.rows(event, time.monotonic()))
                if event["cleared"]:
                    self._cleared.appendleft(event)
            complete()
            with self._changed:
                self._waiting.add(entry)
                self._bound_waiting()
                ticket = self._submitted = self._submitted + 1
        self._journal.wake()
        return ticket

    def wait(self, ticket: int) -> bool:
        """Whether that entry is stored. A journal that is failing is not waited for."""
        with self._changed:
            patience = Patience(TIMEOUT)
            if not patience.wait_for(
                self._changed, lambda: self._written >= ticket or self.problem
            ):
                self._journal.does_not_answer()
            return self._written >= ticket

    @property
    def seq(self) -> int:
        """Of the latest event."""
        return self._seq or 0

    @property
    def latest_ticket(self) -> int:
        return self._submitted

    @property
    def waiting_states(self) -> set[str]:
        """The alarms whose states have yet to be written."""
        with self._changed:
            return set(self._waiting.states)

    def set_loss(self, loss: str | None) -> None:
        """It is stored, and so stays until it is cleared."""
        with self._changed:
            if not (loss or self.loss):
                return
            if loss not in (None, self.loss):
                device_log(self.device).error("the journal has lost data: %s", loss)
            self.loss = loss
            self._waiting.add(Entry(notes={"loss": loss}))
            self._submitted += 1
        self._journal.wake()

    def has_stored(self, ticket: int) -> bool:
        return self._written >= ticket

    @property
    def standby(self) -> str | None:
        """What is known of the standby, in words, if the journal is one that a standby can use."""
        return self._journal.lease.describe_standby() if self._journal.lease else None

    @property
    def chattering(self) -> dict[str, int]:
        with self._numbering:
            return self._chatter.counts(time.monotonic())

    def history(self, wanted: HistoryFilter) -> list[str]:
        """Events as JSON text. Raises `JournalError`."""
        return self._journal.read(partial(history.page, device=self.device, wanted=wanted), TIMEOUT)

    def cleared(self) -> list[Json]:
        """The events that ended occurrences, newest first. The stored ones are fetched once."""
        if self._has_cleared is None:
            self._has_cleared = done = threading.Event()
            spawn("past alarms", lambda: self._fetch_cleared(done))
            done.wait(TIMEOUT)
        with self._numbering:
            return list(self._cleared)

    def _fetch_cleared(self, done: threading.Event) -> None:
        try:
            stored = map(
                json.loads, self._journal.read(partial(history.cleared, device=self.device))
            )
            with self._numbering:
                events = {event["seq"]: event for event in (*stored, *self._cleared)}
                self._cleared.clear()
                self._cleared.extendleft(events[seq] for seq in sorted(events))
        except Exception:
            self._has_cleared = None  # to be tried at the next read
        done.set()

    # For the journal's writer, with its lock held.

    def opened(self, stored: Stored) -> None:
        self.is_loaded, self.is_resumed = True, False
        self.stamp, self.successor = Stamp.load(stored.notes.get(stamps.NOTE)), None
        if self._was_resumed:  # its messages have gone out since, or are submitted anew
            self.put_back(Entry(outbox={m["id"]: None for m in stored.messages if "id" in m}))
            stored.messages = []
        self.loss = self.loss or stored.notes.get("loss")
        if stored.unreadable:
            self.set_loss(f"{stored.unreadable} damaged rows were skipped")
        elif "seq" not in stored.notes:  # a file that was deleted or emptied looks the same
            device_log(self.device).info("the journal holds nothing of this device yet")
        if self._is_starting:
            self._first = stored
        else:
            self._on_open(stored)
        self._changed.notify_all()

    def changed_by_another(self, found: Stamp) -> None:
        """A successor's state must not be overwritten, and a backup's must not be kept."""
        if found > self.stamp:
            self.successor = found.process
            self.set_problem(_SUCCEEDED)
        else:
            self.is_loaded = False
            self.set_loss(_GONE_BACK)
            self.set_problem("it is being brought up to date")
            self._journal.retry_now()

    @property
    def has_waiting(self) -> bool:
        return self.is_resumed and self._written < self._submitted

    def take(self) -> tuple[Entry, int]:
        """What to write next, and the ticket that is then stored."""
        if len(self._waiting.events) <= _EVENTS_AT_ONCE:
            entry, ticket, self._waiting = self._waiting, self._submitted, Entry()
        else:
            entry = Entry(events=self._take_oldest(), notes={"seq": self._seq})
            ticket = self._written
        return entry, ticket

    def put_back(self, entry: Entry) -> None:
        entry.add(self._waiting)
        self._waiting = entry

    def written(self, ticket: int, stamp: Stamp) -> None:
        self._written, self.stamp, self.successor = ticket, stamp, None
        if self.problem and len(self._waiting.events) <= _EVENTS_AT_ONCE:
            self.set_problem(None)
        self._changed.notify_all()

    def set_problem(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            device_log(self.device).error("the journal cannot be written: %s", problem)
        elif self.problem and not problem:
            device_log(self.device).info("the journal is being written again")
        self.problem = problem
        self._changed.notify_all()

    def _bound_waiting(self) -> None:
        while len(self._waiting.events) > _MAX_WAITING_EVENTS:
            self._take_oldest()
            self.set_loss(f"history has a gap: over {_MAX_WAITING_EVENTS} events were waiting")

    def _take_oldest(self) -> dict[int, Json | None]:
        events = self._waiting.events
        return {seq: events.pop(seq) for seq in list(islice(events, _EVENTS_AT_ONCE))}

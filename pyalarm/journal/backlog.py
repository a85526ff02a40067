"""One device's place in one journal: how far that is open, and what waits to be written."""

import math
import threading
from collections.abc import Callable
from enum import Enum, auto
from itertools import islice

from pyalarm.base.data import Json
from pyalarm.base.logs import device_log
from pyalarm.journal import stamps
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.stamps import Stamp

TIMEOUT = 2.0  # under a client's 3 s
NO_ANSWER = "it does not answer"
_MAX_WAITING_EVENTS = 100_000
_EVENTS_AT_ONCE = 5000  # keeps a transaction, and the cost of one that fails, small


class Stage(Enum):
    OPENING = auto()  # its content has yet to be read; after damage, anew
    LOADED = auto()  # the device has yet to take that in, so nothing is written over it
    WRITING = auto()


class Backlog:
    """Use it with the writer's lock, `changed`, held. `on_open` gets content that comes late."""

    def __init__(
        self, device: str, changed: threading.Condition, on_open: Callable[[Stored], None]
    ) -> None:
        self.device = device
        self.stage = Stage.OPENING
        self.problem: str | None = None  # why it cannot be written now
        self.loss: str | None = None  # what has been lost; it is stored until it is cleared
        self.successor: str | None = None  # a process whose state is newer than ours
        self.stamp = Stamp()
        self.keep_for = self.prune_at = math.inf
        self.waiting = Entry()
        self.submitted = self.written = 0  # tickets
        self._changed = changed
        self._on_open = on_open
        self._first: Stored | None = None
        self._is_awaited = True  # by `take_content`
        self._log = device_log(device)

    @property
    def has_waiting(self) -> bool:
        return self.stage is Stage.WRITING and self.written < self.submitted

    def add(self, entry: Entry) -> int:
        """Returns its ticket."""
        self.waiting.add(entry)
        while len(self.waiting.events) > _MAX_WAITING_EVENTS:
            self._take_oldest()
            self.set_loss(f"history has a gap: over {_MAX_WAITING_EVENTS} events were waiting")
        self.submitted += 1
        return self.submitted

    def set_loss(self, loss: str | None) -> None:
        if loss not in (None, self.loss):
            self._log.error("the journal has lost data: %s", loss)
        if loss or self.loss:
            self.loss = loss
            self.add(Entry(notes={"loss": loss}))

    def set_problem(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            self._log.error("the journal cannot be written: %s", problem)
        elif self.problem and not problem:
            self._log.info("the journal is being written again")
        self.problem = problem
        self._changed.notify_all()

    def opened(self, stored: Stored) -> None:
        self.stage = Stage.LOADED
        self.stamp, self.successor = Stamp.load(stored.notes.get(stamps.NOTE)), None
        if self.written:  # its messages have gone out since, or are submitted anew
            self.put_back(Entry(outbox={m["id"]: None for m in stored.messages if "id" in m}))
            stored.messages = []
        self.loss = self.loss or stored.notes.get("loss")
        if stored.unreadable:
            self.set_loss(f"{stored.unreadable} damaged rows were skipped")
        elif "seq" not in stored.notes:  # a file that was deleted or emptied looks the same
            self._log.info("the journal holds nothing of this device yet")
        if self._is_awaited:
            self._first = stored
        else:
            self._on_open(stored)
        self._changed.notify_all()

    def take_content(self) -> Stored | None:
        """None if it has not been loaded yet. It then goes to `on_open`."""
        with self._changed:
            if self.stage is Stage.OPENING and not self.problem:
                self.set_problem(NO_ANSWER)
            first, self._first, self._is_awaited = self._first, None, False
            return first

    def reopen(self, loss: str) -> None:
        self.stage = Stage.OPENING
        self.set_loss(loss)

    def changed_by_another(self, found: Stamp) -> None:
        """A successor's state must not be overwritten, and a backup's must not be kept."""
        if found > self.stamp:
            self.successor = found.process
            self.set_problem("another server has run this device meanwhile")
        else:
            self.reopen("it has gone back to an earlier state, as when a backup is restored")
            self.set_problem("it is being brought up to date")

    def take(self) -> tuple[Entry, int]:
        """What to write next, and the ticket that is then stored."""
        if len(self.waiting.events) > _EVENTS_AT_ONCE:
            notes = {"seq": latest} if (latest := max(self.waiting.events)) > 0 else {}
            return Entry(events=self._take_oldest(), notes=notes), self.written
        entry, self.waiting = self.waiting, Entry()
        return entry, self.submitted

    def put_back(self, entry: Entry) -> None:
        entry.add(self.waiting)
        self.waiting = entry

    def note_written(self, ticket: int, stamp: Stamp) -> None:
        self.written, self.stamp, self.successor = ticket, stamp, None
        if self.problem and len(self.waiting.events) <= _EVENTS_AT_ONCE:
            self.set_problem(None)
        self._changed.notify_all()

    def _take_oldest(self) -> dict[int, Json | None]:
        events = self.waiting.events
        return {seq: events.pop(seq) for seq in list(islice(events, _EVENTS_AT_ONCE))}

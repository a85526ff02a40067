"""Writes the journal from its own thread, and keeps in memory what cannot be written yet."""

import threading
import time
from collections.abc import Callable

from pyalarm.journal.connection import JournalError, explain
from pyalarm.journal.entries import Entry, HistoryFilter, Json, Stored
from pyalarm.journal.store import Store, is_damage
from pyalarm.logs import device_log
from pyalarm.threads import call_within

_RETRY_PERIOD = 1.0
_PRUNE_PERIOD = 3600.0
_WRITE_TIMEOUT = 2.0  # under a client's 3 s
_OPEN_TIMEOUT = 5.0
_MAX_WAITING_EVENTS = 100_000


class Recorder:
    """`on_open` gets the content of a journal that opens late, or anew after damage.

    `permit` is called before each write, and returns only if this server may still write.
    """

    def __init__(
        self,
        url: str,
        device: str,
        on_open: Callable[[Stored], None],
        permit: Callable[[], None] = lambda: None,
    ) -> None:
        self.url = url
        self.problem: str | None = None  # why it cannot be written now
        self.loss: str | None = None  # what has been lost; stays until someone clears it
        self._device = device
        self._on_open = on_open
        self._permit = permit
        self._store: Store | None = None
        self._changed = threading.Condition()
        self._waiting = Entry()
        self._submitted = self._written = 0
        self._first: Stored | None = None
        self._is_starting = True
        self._is_closed = False
        self._keep_for = self._prune_at = float("inf")
        self._thread = threading.Thread(target=self._run, name="journal", daemon=True)

    def start(self) -> Stored | None:
        """The journal's content, or None if it cannot be read now."""
        self._thread.start()
        with self._changed:
            if not self._changed.wait_for(lambda: self._first or self.problem, _OPEN_TIMEOUT):
                self.problem = "it does not answer"
            self._is_starting = False
            first, self._first = self._first, None
            return first

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join(_WRITE_TIMEOUT)

    def keep_history_for(self, seconds: float) -> None:
        with self._changed:
            self._keep_for, self._prune_at = seconds, 0.0
            self._changed.notify_all()

    def submit(self, entry: Entry) -> int:
        """Returns a ticket for `wait`."""
        with self._changed:
            self._waiting.add(entry)
            if (excess := len(self._waiting.events) - _MAX_WAITING_EVENTS) > 0:
                del self._waiting.events[:excess]
                self.loss = f"history has a gap: over {_MAX_WAITING_EVENTS} events were waiting"
            self._submitted += 1
            self._changed.notify_all()
            return self._submitted

    def wait(self, ticket: int) -> bool:
        """Whether that entry is stored. A journal that is failing is not waited for."""
        with self._changed:
            if not self._changed.wait_for(
                lambda: self._written >= ticket or self.problem, _WRITE_TIMEOUT
            ):
                self.problem = "it does not answer"
            return self._written >= ticket

    def has_stored(self, ticket: int) -> bool:
        return self._written >= ticket

    def history(self, wanted: HistoryFilter) -> list[Json]:
        store = self._store
        if store is None:
            raise JournalError(f"the journal cannot be read: {self.problem}")
        found = call_within(lambda: store.history(wanted), _WRITE_TIMEOUT)
        if isinstance(found, Exception):
            raise JournalError(f"the journal cannot be read: {explain(found)}")
        return found

    def _run(self) -> None:
        while True:
            try:
                self._work()
            except Exception as error:
                self._recover(error)
            with self._changed:
                if self._is_closed and (self.problem or not self._waiting):
                    break
                if self._store and not self.problem:
                    pause = min(self._prune_at - time.monotonic(), _PRUNE_PERIOD)
                    self._changed.wait_for(self._has_work, pause)
                elif self.problem:
                    self._changed.wait_for(lambda: self._is_closed, _RETRY_PERIOD)
        self._drop_store()

    def _has_work(self) -> bool:
        is_due = self._prune_at <= time.monotonic()
        return is_due or self._is_closed or self._written < self._submitted

    def _work(self) -> None:
        if self._store and self._store.was_replaced:
            self.loss = "its file was removed or replaced, so a new one was begun"
            self._drop_store()
        store = self._store or self._open()
        self._write(store)
        if self._prune_at <= time.monotonic():
            has_more = store.prune(time.time() - self._keep_for)
            pause = 0 if has_more else min(_PRUNE_PERIOD, max(self._keep_for / 10, 1))
            self._prune_at = time.monotonic() + pause

    def _open(self) -> Store:
        store = Store(self.url, self._device)
        try:
            stored = store.load()
        except Exception as error:
            if is_damage(error):
                self._set_aside(store, error)
            store.close()
            raise
        self._store = store
        if stored.unreadable:
            self.loss = f"{stored.unreadable} damaged rows were skipped"
        # A journal that cannot be written should show now, not at the first alarm.
        self.submit(Entry(notes={"opened": time.time()}))
        with self._changed:
            if self._is_starting:
                self._first = stored
                return store
        self._on_open(stored)
        return store

    def _write(self, store: Store) -> None:
        with self._changed:
            entry, ticket, self._waiting = self._waiting, self._submitted, Entry()
        try:
            if entry:
                self._permit()
                store.write(entry)
        except Exception:
            with self._changed:
                entry.add(self._waiting)
                self._waiting = entry
            raise
        with self._changed:
            if self.problem:
                device_log(self._device).info("the journal is being written again")
            self._written, self.problem = ticket, None
            self._changed.notify_all()

    def _recover(self, error: Exception) -> None:
        if self._store and is_damage(error):
            try:
                self._set_aside(self._store, error)
            except OSError as refusal:
                error = refusal
            self._drop_store()
        with self._changed:
            if self.problem != explain(error):
                device_log(self._device).error("the journal cannot be written: %s", explain(error))
            self.problem = explain(error)
            self._changed.notify_all()

    def _set_aside(self, store: Store, error: Exception) -> None:
        if path := store.set_aside():
            self.loss = f"it was corrupt ({explain(error)}) and is set aside as {path}"

    def _drop_store(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()

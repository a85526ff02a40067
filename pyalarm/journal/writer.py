"""Writes what waits in one journal, for all its devices in one transaction."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from pyalarm.base.logs import device_log
from pyalarm.concurrency import Patience, Scheduler, call_within
from pyalarm.journal.backlog import NO_ANSWER, TIMEOUT, Backlog, Stage
from pyalarm.journal.connection import JournalError, explain_error, is_damage
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.lease import Lease
from pyalarm.journal.stamps import ChangedError
from pyalarm.journal.store import Result, Store

_RETRY_PERIOD = 1.0
_RETRY_REST = 20  # times as long as the failed attempt kept the processor busy
_PRUNE_PERIOD = 3600.0
_PRUNE_PAUSE = 0.05


class Writer:
    def __init__(
        self, url: str, scheduler: Scheduler, lease_of: Callable[[str], Lease | None]
    ) -> None:
        self.url = url
        self.changed = threading.Condition()
        self.lease: Lease | None = None
        self._clock = scheduler.clock
        self._lease_of = lease_of
        self.devices: list[Backlog] = []
        self._store: Store | None = None
        self._failure: str | None = None  # of the journal as a whole
        self._retry_at, self._is_retry_wanted = -math.inf, False
        self._is_check_due = False
        self._task = scheduler.task("journal", self._step)
        self.wake = self._task.wake

    def open(self, device: str, on_open: Callable[[Stored], None]) -> Backlog:
        with self.changed:
            opened = Backlog(device.lower(), self.changed, on_open)
            self.devices = [*self.devices, opened]
        self.retry_now()
        return opened

    def retry_now(self) -> None:
        self._is_retry_wanted = True
        self.wake()

    def look(self) -> None:
        """For damage and other writers, since a quiet device may not write for days."""
        if (store := self._store) and store.looks_different():
            with self.changed:
                for device in self.devices:
                    device.add(Entry(notes={"opened": self._clock.time()}))
            self.wake()
        elif store and store.may_have_been_written:
            self._is_check_due = True
            self.wake()

    def wait_until_loaded(self, device: Backlog, patience: Patience) -> bool:
        with self.changed:
            patience.wait_for(
                self.changed, lambda: device.stage is not Stage.OPENING or device.problem
            )
            return device.stage is not Stage.OPENING

    def release(self, device: Backlog) -> None:
        self.wake()
        with self.changed:
            self.changed.wait_for(lambda: device.problem or not device.has_waiting, TIMEOUT)
            self.devices = [other for other in self.devices if other is not device]
        self.wake()

    def close(self, deadline: float) -> None:
        def is_done() -> bool:
            return all(device.problem or not device.has_waiting for device in self.devices)

        if any(device.problem and device.has_waiting for device in self.devices):
            self._task.wait(deadline)  # for the last retry
        with self.changed:
            self.changed.wait_for(is_done, deadline - self._clock.monotonic())
            for device in self.devices:
                is_unwritten = device.has_waiting or device.stage is not Stage.WRITING
                if is_unwritten and not device.successor:  # which has the newer state
                    device_log(device.device).error("its latest changes could not be stored")
                device.problem = "the server is stopping"
            self.devices = []
        self._task.stop()
        self._task.wait(deadline)
        if self._task.busy_since is None:
            self._drop_store()

    def does_not_answer(self) -> None:
        """Once one device has waited in vain, the others need not."""
        with self.changed:
            for device in self.devices:
                device.set_problem(device.problem or NO_ANSWER)
        self.wake()

    def read(self, query: Callable[[Connection], Result], timeout: float = 3600.0) -> Result:
        if (store := self._store) is None:
            raise JournalError(f"the journal cannot be read: {self._failure or NO_ANSWER}")
        found = call_within(lambda: store.read(query), timeout)
        if isinstance(found, Exception):
            raise JournalError(f"the journal cannot be read: {explain_error(found)}")
        return found

    def _step(self) -> float:
        devices, started = self.devices, time.thread_time()
        is_retry = self._is_retry_wanted or self._clock.monotonic() >= self._retry_at
        if is_retry:
            self._is_retry_wanted = False
        if not devices:
            self._drop_store()
            return math.inf
        if self._failure and not is_retry:
            return self._retry_at
        try:
            store = self._connect(devices)
            self._write(store, [d for d in devices if d.stage is Stage.WRITING and not d.problem])
            for device in [
                d for d in devices if d.stage is Stage.WRITING and d.problem and is_retry
            ]:
                self._write(store, [device])
            if self._is_check_due:
                self._check(
                    store, [d for d in devices if d.stage is Stage.WRITING and not d.problem]
                )
            due = self._prune(store, devices)
        except Exception as error:
            self._fail(error, devices)
            due = math.inf
        if any(device.has_waiting and not device.problem for device in devices):
            return 0.0
        if not any(device.problem for device in devices):
            self._retry_at = -math.inf
            return due
        if is_retry:
            pause = max(_RETRY_PERIOD, _RETRY_REST * (time.thread_time() - started))
            self._retry_at = self._clock.monotonic() + pause
        return min(due, self._retry_at)

    def _connect(self, devices: Sequence[Backlog]) -> Store:
        """Returns a store that can be written, with each device's content loaded."""
        if self._store and self._store.was_replaced:
            self._begin_anew(
                devices, "its file was removed, replaced or emptied, so a new one was begun"
            )
        if self._store and self._store.has_lost_its_log:
            self._drop_store()
        if self._store is None:
            self.lease = self._lease_of(self.url)
        if self.lease:
            self.lease.require()
        if self._store is None:
            self._store = Store(self.url, self.lease)
            self._failure = self._failure or NO_ANSWER
        if self._failure:  # before any waiting entry is made ready, which costs much more
            self._store.prepare()
            self._store.write({})
            self._failure = None
        if new := [device for device in devices if device.stage is Stage.OPENING]:
            self._load(self._store, new)
        return self._store

    def _load(self, store: Store, devices: Sequence[Backlog]) -> None:
        with contextlib.suppress(SQLAlchemyError):  # a full disk can still be read
            store.take_over([device.device for device in devices])
        for device in devices:
            stored = store.load(device.device)
            with self.changed:
                device.opened(stored)

    def _write(self, store: Store, devices: Sequence[Backlog]) -> None:
        with self.changed:
            taken = {d: d.take() for d in devices if d.has_waiting or d.problem}
        if not taken:
            return None
        entries = {device.device: entry for device, (entry, _) in taken.items()}
        try:
            stamps = store.write(entries, {device.device: device.stamp for device in taken})
        except Exception as error:
            with self.changed:
                for device, (entry, _) in taken.items():
                    device.put_back(entry)
            if isinstance(error, ChangedError):  # the others are written in the next step
                return self._changed_by_another(devices, error)
            if is_damage(error):
                raise
            store.write({})
            # The journal works, so one device's rows may be to blame, and must harm no other.
            for device in taken:
                if len(taken) > 1:
                    self._write(store, [device])
                else:
                    with self.changed:
                        device.set_problem(explain_error(error))
        else:
            with self.changed:
                for device, (_, ticket) in taken.items():
                    device.note_written(ticket, stamps[device.device])

    def _check(self, store: Store, devices: Sequence[Backlog]) -> None:
        self._is_check_due = False
        with contextlib.suppress(SQLAlchemyError):  # no fault while there is nothing to write
            try:
                store.check({device.device: device.stamp for device in devices})
            except ChangedError as error:
                self._changed_by_another(devices, error)

    def _changed_by_another(self, devices: Sequence[Backlog], error: ChangedError) -> None:
        with self.changed:
            for device in devices:
                if device.device in error.found:
                    device.changed_by_another(error.found[device.device])
                    if device.stage is Stage.OPENING:
                        self.retry_now()

    def _prune(self, store: Store, devices: Sequence[Backlog]) -> float:
        """A little of one device at a time, so that no write waits long. Returns when to go on."""
        device = min(devices, key=lambda device: device.prune_at)
        if device.prune_at <= self._clock.monotonic():
            keep_for = device.keep_for
            device.prune_at = self._clock.monotonic() + min(_PRUNE_PERIOD, max(keep_for / 10, 1))
            if keep_for < math.inf and store.prune(device.device, self._clock.time() - keep_for):
                device.prune_at = self._clock.monotonic() + _PRUNE_PAUSE
        return min(device.prune_at for device in devices)

    def _fail(self, error: Exception, devices: Sequence[Backlog]) -> None:
        if self._store and is_damage(error):
            try:
                if path := self._store.set_aside():
                    loss = f"it was corrupt ({explain_error(error)}) and is set aside as {path}"
                    self._begin_anew(devices, loss)
            except OSError as refusal:
                error = refusal
        with self.changed:
            self._failure = explain_error(error)
            for device in devices:
                device.set_problem(self._failure)

    def _begin_anew(self, devices: Sequence[Backlog], loss: str) -> None:
        self._drop_store()
        with self.changed:
            for device in devices:
                device.reopen(loss)

    def _drop_store(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()

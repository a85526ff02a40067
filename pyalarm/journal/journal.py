"""The journals of a server: one writer for each `StateURL`, however many devices share it."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Sequence

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from pyalarm.journal.connection import JournalError, explain, is_damage, is_shared
from pyalarm.journal.device_journal import NO_ANSWER, TIMEOUT, DeviceJournal
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.lease import Lease, Tenant
from pyalarm.journal.stamps import ChangedError
from pyalarm.journal.store import Result, Store
from pyalarm.logs import device_log
from pyalarm.patience import Patience
from pyalarm.tasks import Scheduler
from pyalarm.threads import call_within, in_parallel
from pyalarm.workers import spawn

_OPEN_TIMEOUT = 5.0
_RETRY_PERIOD = 1.0
_RETRY_REST = 20  # times as long as the failed attempt kept the processor busy
_LOOK_PERIOD = 2.0
_PRUNE_PERIOD = 3600.0
_PRUNE_PAUSE = 0.05


class Journals:
    """Without a `tenant`, no lease is taken."""

    def __init__(self, scheduler: Scheduler, tenant: Tenant | None = None) -> None:
        self._scheduler = scheduler
        self._tenant = tenant
        self._lock = threading.RLock()
        self._journals: dict[str, Journal] = {}
        self._leases: dict[str, Lease] = {}
        self._task = scheduler.task("journal", self._look)
        self._task.wake_at(time.monotonic() + _LOOK_PERIOD)

    def _look(self) -> float:
        for journal in list(self._journals.values()):
            journal.look()
        return time.monotonic() + _LOOK_PERIOD

    def open(self, url: str, device: str, on_open: Callable[[Stored], None]) -> DeviceJournal:
        """It is loaded in the background."""
        with self._lock:
            if url not in self._journals:
                self._journals[url] = Journal(url, self._scheduler, self.lease)
            return self._journals[url].open_device(device, on_open)

    def wait_until_loaded(self) -> None:
        """One wait for all that do not answer, however many they are."""
        patience = Patience(_OPEN_TIMEOUT)
        for journal in list(self._journals.values()):
            for device in journal.devices:
                if journal.wait_until_loaded(device, patience):
                    patience = Patience(_OPEN_TIMEOUT)

    def lease(self, url: str) -> Lease | None:
        """The server's lease in that database, if it is PostgreSQL. Raises if it is unusable."""
        if self._tenant is None or not is_shared(url):
            return None
        with self._lock:
            if url not in self._leases:
                self._leases[url] = Lease(url, self._tenant, self._scheduler)
            return self._leases[url]

    def leave(self, url: str, is_apart: bool) -> None:
        """Drops the lease there, once no device needs it.

        It is left to expire if another URL may name the same database, and so the same lease.
        """
        with self._lock:
            lease = None if self._journals[url].devices else self._leases.pop(url, None)
        if lease:
            spawn("lease", lambda: lease.leave(releases=is_apart or not self._leases))

    @property
    def leases(self) -> list[Lease]:
        return list(self._leases.values())

    def permit(self) -> None:
        """Returns only while this server has the right to send."""
        for lease in self.leases:
            lease.permit()

    def close(self) -> None:
        """Write what is waiting, if that can be done in a moment."""
        deadline, journals = time.monotonic() + TIMEOUT, list(self._journals.values())
        self._task.stop()
        for journal in journals:
            journal.retry_now()
        for journal in journals:
            journal.close(deadline)

    def release_leases(self) -> None:
        in_parallel(Lease.release, self.leases, TIMEOUT / 2)


class Journal:
    """Writes the waiting entries of all its devices in one transaction."""

    def __init__(
        self, url: str, scheduler: Scheduler, lease_of: Callable[[str], Lease | None]
    ) -> None:
        self.url = url
        self.changed = threading.Condition()
        self.lease: Lease | None = None
        self._lease_of = lease_of
        self.devices: list[DeviceJournal] = []
        self._store: Store | None = None
        self._failure: str | None = None  # of the journal as a whole
        self._retry_at, self._is_retry_wanted = -math.inf, False
        self._is_check_due = False
        self._task = scheduler.task("journal", self._step)
        self.wake = self._task.wake

    def open_device(self, device: str, on_open: Callable[[Stored], None]) -> DeviceJournal:
        with self.changed:
            opened = DeviceJournal(self, device, on_open)
            self.devices = [*self.devices, opened]
        self.retry_now()
        return opened

    def retry_now(self) -> None:
        self._is_retry_wanted = True
        self.wake()

    def look(self) -> None:
        """For damage and other writers, since a quiet device may not write for days."""
        if (store := self._store) and store.looks_different():
            for device in self.devices:
                device.submit(Entry(notes={"opened": time.time()}))
        elif store and store.may_have_been_written:
            self._is_check_due = True
            self.wake()

    def wait_until_loaded(self, device: DeviceJournal, patience: Patience) -> bool:
        with self.changed:
            patience.wait_for(self.changed, lambda: device.is_loaded or device.problem)
            return device.is_loaded

    def close_device(self, device: DeviceJournal) -> None:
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
            self.changed.wait_for(is_done, deadline - time.monotonic())
            for device in self.devices:
                if device.has_waiting or not device.is_resumed:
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
            raise JournalError(f"the journal cannot be read: {explain(found)}")
        return found

    def _step(self) -> float:
        devices, started = self.devices, time.thread_time()
        is_retry = self._is_retry_wanted or time.monotonic() >= self._retry_at
        if is_retry:
            self._is_retry_wanted = False
        if not devices:
            self._drop_store()
            return math.inf
        if self._failure and not is_retry:
            return self._retry_at
        try:
            store = self._connect(devices)
            self._write(store, [d for d in devices if d.is_resumed and not d.problem])
            for device in [d for d in devices if d.is_resumed and d.problem and is_retry]:
                self._write(store, [device])
            if self._is_check_due:
                self._check(store, [d for d in devices if d.is_resumed and not d.problem])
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
            self._retry_at = time.monotonic() + pause
        return min(due, self._retry_at)

    def _connect(self, devices: Sequence[DeviceJournal]) -> Store:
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
        if new := [device for device in devices if not device.is_loaded]:
            self._load(self._store, new)
        return self._store

    def _load(self, store: Store, devices: Sequence[DeviceJournal]) -> None:
        with contextlib.suppress(SQLAlchemyError):  # a full disk can still be read
            store.take_over([device.device for device in devices])
        for device in devices:
            stored = store.load(device.device)
            with self.changed:
                device.opened(stored)

    def _write(self, store: Store, devices: Sequence[DeviceJournal]) -> None:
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
                        device.set_problem(explain(error))
        else:
            with self.changed:
                for device, (_, ticket) in taken.items():
                    device.written(ticket, stamps[device.device])

    def _check(self, store: Store, devices: Sequence[DeviceJournal]) -> None:
        self._is_check_due = False
        with contextlib.suppress(SQLAlchemyError):  # no fault while there is nothing to write
            try:
                store.check({device.device: device.stamp for device in devices})
            except ChangedError as error:
                self._changed_by_another(devices, error)

    def _changed_by_another(self, devices: Sequence[DeviceJournal], error: ChangedError) -> None:
        with self.changed:
            for device in devices:
                if device.device in error.found:
                    device.changed_by_another(error.found[device.device])

    def _prune(self, store: Store, devices: Sequence[DeviceJournal]) -> float:
        """A little of one device at a time, so that no write waits long. Returns when to go on."""
        device = min(devices, key=lambda device: device.prune_at)
        if device.prune_at <= time.monotonic():
            keep_for = device.keep_for
            device.prune_at = time.monotonic() + min(_PRUNE_PERIOD, max(keep_for / 10, 1))
            if keep_for < math.inf and store.prune(device.device, time.time() - keep_for):
                device.prune_at = time.monotonic() + _PRUNE_PAUSE
        return min(device.prune_at for device in devices)

    def _fail(self, error: Exception, devices: Sequence[DeviceJournal]) -> None:
        if self._store and is_damage(error):
            try:
                if path := self._store.set_aside():
                    loss = f"it was corrupt ({explain(error)}) and is set aside as {path}"
                    self._begin_anew(devices, loss)
            except OSError as refusal:
                error = refusal
        with self.changed:
            self._failure = explain(error)
            for device in devices:
                device.set_problem(self._failure)

    def _begin_anew(self, devices: Sequence[DeviceJournal], loss: str) -> None:
        self._drop_store()
        for device in devices:
            device.is_loaded = False
            device.set_loss(loss)

    def _drop_store(self) -> None:
        store, self._store = self._store, None
        if store:
            store.close()

"""The journals of a server: one writer for each `StateURL`, however many devices share it."""

import threading

from pyalarm.concurrency import Patience, Scheduler, in_parallel, spawn
from pyalarm.journal.backlog import TIMEOUT
from pyalarm.journal.connection import is_shared
from pyalarm.journal.lease import Lease, Tenant
from pyalarm.journal.writer import Writer

_OPEN_TIMEOUT = 5.0
_LOOK_PERIOD = 2.0


class Journals:
    """Without a `tenant`, no lease is taken."""

    def __init__(self, scheduler: Scheduler, tenant: Tenant | None = None) -> None:
        self.clock = scheduler.clock
        self._scheduler = scheduler
        self._tenant = tenant
        self._lock = threading.RLock()
        self._writers: dict[str, Writer] = {}
        self._leases: dict[str, Lease] = {}
        self._task = scheduler.task("journal", self._look)
        self._task.wake_at(self.clock.monotonic() + _LOOK_PERIOD)

    def _look(self) -> float:
        for writer in list(self._writers.values()):
            writer.look()
        return self.clock.monotonic() + _LOOK_PERIOD

    def writer(self, url: str) -> Writer:
        with self._lock:
            if url not in self._writers:
                self._writers[url] = Writer(url, self._scheduler, self.lease)
            return self._writers[url]

    def wait_until_loaded(self) -> None:
        """One wait for all that do not answer, however many they are."""
        patience = Patience(_OPEN_TIMEOUT)
        for writer in list(self._writers.values()):
            for device in writer.devices:
                if writer.wait_until_loaded(device, patience):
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
            lease = None if self._writers[url].devices else self._leases.pop(url, None)
        if lease:
            spawn("lease", lambda: lease.leave(releases=is_apart or not self._leases))

    @property
    def urls(self) -> set[str]:
        """Of those in use."""
        return {url for url, writer in list(self._writers.items()) if writer.devices}

    @property
    def leases(self) -> list[Lease]:
        return list(self._leases.values())

    def permit(self) -> None:
        """Returns only while this server has the right to send."""
        for lease in self.leases:
            lease.permit()

    def close(self) -> None:
        """Write what is waiting, if that can be done in a moment."""
        deadline, writers = self.clock.monotonic() + TIMEOUT, list(self._writers.values())
        self._task.stop()
        for writer in writers:
            writer.retry_now()
        for writer in writers:
            writer.close(deadline)

    def release_leases(self) -> None:
        in_parallel(Lease.release, self.leases, TIMEOUT / 2)

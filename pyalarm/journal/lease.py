"""The right to run a server instance, held in PostgreSQL and renewed while the holder lives."""

import contextlib
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path

import psutil
from sqlalchemy import delete, extract, func, or_, select
from sqlalchemy.dialects.postgresql import insert

from pyalarm.journal.connection import connect, explain, parse_url, prepare
from pyalarm.journal.schema import leases
from pyalarm.threads import call_within

TERM = 6.0
_RENEW_PERIOD = 1.0
_ATTEMPT_TIMEOUT = 2.0
# A verdict this old no longer shows that the lease is ours. It leaves a send a second to start.
_VERDICT_LIFE = TERM - 1.0
_log = logging.getLogger("pyalarm")


def is_shared(url: str) -> bool:
    return parse_url(url).get_backend_name() == "postgresql"


def _machine() -> str:
    """Process ids mean the same wherever this is the same."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return uuid.uuid4().hex


class Lease:
    def __init__(self, url: str, server: str) -> None:
        self.holder = f"{socket.gethostname()} {os.getpid()} {_machine()}"
        self._engine = connect(parse_url(url))
        self._server = server.lower()
        self._is_prepared = False
        self._verdict = threading.Condition()
        self._verdict_at = time.monotonic()
        self._is_released = threading.Event()
        self._renewer: threading.Thread | None = None

    def claim(self) -> str:
        """Take or renew the lease if it is free or ours, and return its holder. May raise."""
        self.look()
        now = extract("epoch", func.clock_timestamp())
        row = {"holder": self.holder, "expires": now + TERM}
        is_free = or_(leases.c.holder == self.holder, leases.c.expires < now)
        statement = insert(leases).values(server=self._server, **row)
        with self._engine.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
            connection.execute(
                statement.on_conflict_do_update(index_elements=["server"], set_=row, where=is_free)
            )
        holder = self.look()
        if holder and holder != self.holder and self._has_ended(holder):
            self._delete(holder)
            return self.claim()
        return str(holder)

    def look(self) -> str | None:
        """The last holder, unless it gave the lease back. Raises if PostgreSQL does not answer."""
        if not self._is_prepared:
            prepare(self._engine)
            self._is_prepared = True
        with self._engine.connect() as connection:
            query = select(leases.c.holder).where(leases.c.server == self._server)
            holder: str | None = connection.scalar(query)
        return holder

    def _has_ended(self, holder: str) -> bool:
        _, pid, machine = holder.split()
        return machine == self.holder.split()[2] and not psutil.pid_exists(int(pid))

    def _delete(self, holder: str) -> None:
        with self._engine.begin() as connection:
            ours = (leases.c.server == self._server, leases.c.holder == holder)
            connection.execute(delete(leases).where(*ours))

    def keep(self, on_lost: Callable[[str], None], is_superseded: Callable[[], bool]) -> None:
        """Renew in the background. `on_lost` must end the process.

        While PostgreSQL is out of reach the server carries on, since a message sent twice is better
        than none, unless `is_superseded` knows from elsewhere that another has taken over.
        """

        def lose(cause: str) -> None:
            self._verdict_at = -_VERDICT_LIFE  # nothing is permitted while the last words go out
            on_lost(cause)

        def renew() -> None:
            while not self._is_released.is_set():
                started = time.monotonic()
                holder = call_within(self.claim, _ATTEMPT_TIMEOUT)
                if isinstance(holder, Exception):
                    _log.debug("the lease cannot be renewed: %s", explain(holder))
                    if call_within(is_superseded, _RENEW_PERIOD) is True:
                        lose("another server has exported its devices")
                elif holder != self.holder:
                    lose(f"its lease has gone to {describe(holder)}")
                with self._verdict:
                    self._verdict_at = started
                    self._verdict.notify_all()
                self._is_released.wait(started + _RENEW_PERIOD - time.monotonic())

        self._verdict_at = time.monotonic()
        self._renewer = threading.Thread(target=renew, name="lease", daemon=True)
        self._renewer.start()

    def permit(self) -> None:
        """Returns once a recent renewal has ended. A server that wakes from a freeze waits here."""
        with self._verdict:
            self._verdict.wait_for(lambda: time.monotonic() - self._verdict_at < _VERDICT_LIFE)

    def release(self) -> None:
        self._is_released.set()
        if self._renewer:
            self._renewer.join(_ATTEMPT_TIMEOUT)
        with contextlib.suppress(Exception):  # it then expires by itself
            call_within(lambda: self._delete(self.holder), _ATTEMPT_TIMEOUT)
            self._engine.dispose()


def describe(holder: str) -> str:
    host, pid, *_ = [*holder.split(), "?"]
    return f"process {pid} on {host}"

"""The right to run a server instance, held in PostgreSQL and renewed while its cycles run."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import Connection

from pyalarm.concurrency import Scheduler, call_within
from pyalarm.journal.connection import JournalError, explain_error
from pyalarm.journal.lease_table import LEASE_TERM, Holder, LeaseTable

_RENEW_PERIOD = 0.5
_CLAIM_PAUSE = 0.2
_ATTEMPT_TIMEOUT = 1.5
_FIRST_ATTEMPT_TIMEOUT = 4.0
_FREEZE = _ATTEMPT_TIMEOUT + 2 * _RENEW_PERIOD  # longer than from one attempt's end to the next's
# A verdict this old no longer shows that the lease is ours. It leaves a send a second to start.
_VERDICT_LIFE = LEASE_TERM - 1.0
_log = logging.getLogger("pyalarm")


class Tenant(NamedTuple):
    """The server, as its lease sees it."""

    name: str
    is_watching: Callable[[], bool]
    is_superseded: Callable[[], bool]  # as far as can be told without PostgreSQL
    # Must end the process. It gets the cause, and whether the new holder is still there.
    on_lost: Callable[[str, bool], None]


class Lease:
    """While PostgreSQL is out of reach the server carries on: a message sent twice beats none."""

    def __init__(self, url: str, tenant: Tenant, scheduler: Scheduler) -> None:
        self.table = LeaseTable(url, tenant.name)
        self.session_name = self.table.session_name
        self.is_held = False
        self.failure: str | None = None  # why the last attempt gave no answer
        self.standby: Holder | None = None  # the one that was seen last
        self._renewed_since = math.inf
        self._tenant = tenant
        self._verdict = threading.Condition()
        self._verdict_at = -math.inf
        self._refused_since: float | None = None
        self._attempted_at = math.inf
        self._is_kept = self._has_just_woken = False
        self._task = scheduler.task("lease", self._step)

    def claim(self) -> Holder | None:
        """Take it if it is free. Returns its holder, or None if PostgreSQL does not answer."""
        return self._attempt(self.table.claim, _FIRST_ATTEMPT_TIMEOUT)

    def claim_after_predecessor(self) -> Holder | None:
        """As `claim`, but waits for the term of a holder that has died or frozen to end."""
        give_up_at = time.monotonic() + LEASE_TERM + 1
        while (holder := self.claim()) and not holder.is_us and time.monotonic() < give_up_at:
            time.sleep(_CLAIM_PAUSE)
        return holder

    def keep(self) -> None:
        """Renew it, or go on trying to take it, in the background."""
        if not self._is_kept:
            self._is_kept = True
            self._set_verdict(time.monotonic() if self.is_held or self.failure else -math.inf)
            self._task.wake()

    def require(self) -> None:
        """Raises unless it has been taken: a journal is read only after its last writer's end."""
        if not self._is_kept:
            self.claim_after_predecessor()
            self.keep()
        if not self.is_held:
            raise JournalError(self.failure or "another server holds its lease")

    def fence(self, connection: Connection) -> None:
        """Raises unless it is ours, and keeps it so until the connection's transaction ends."""
        if not self.table.lock_if_ours(connection):
            self._set_verdict(-math.inf)  # what could not be stored must not go out instead
            self._task.wake()
            raise JournalError("this server has lost its lease")

    def permit(self) -> None:
        """Returns once a recent renewal has ended. A server that wakes from a freeze waits here."""
        with self._verdict:
            self._verdict.wait_for(lambda: time.monotonic() - self._verdict_at < _VERDICT_LIFE)

    @property
    def knows_standby(self) -> bool:
        """After an outage of PostgreSQL, a standby needs a moment to show itself again."""
        return time.monotonic() - self._renewed_since > 2 * _RENEW_PERIOD

    def describe_standby(self) -> str:
        standby = self.standby
        if self.failure:
            return "not known, since PostgreSQL does not answer"
        if standby is None:
            return "none"
        if standby.is_alive:
            return f"{standby} is ready"
        return f"{standby} has gone; it was last seen {LEASE_TERM - standby.seconds_left:.0f} s ago"

    def leave(self, releases: bool) -> None:
        """The server goes on without it."""
        self._task.stop()
        self._task.wait()
        self._set_verdict(math.inf)
        if releases:
            call_within(self.table.release, _ATTEMPT_TIMEOUT)

    def release(self) -> None:
        """If this fails, the lease expires by itself."""
        self._task.stop()
        self._task.wait()
        self.table.release()

    def _attempt(self, call: Callable[[], Holder], timeout: float) -> Holder | None:
        started = time.monotonic()
        holder = call_within(call, timeout)
        if isinstance(holder, Exception):
            self.failure, self._renewed_since = explain_error(holder), math.inf
            return None
        self.failure = None
        if holder.is_us:
            self.is_held = True
            self._set_verdict(started)
        return holder

    def _step(self) -> float:
        started = time.monotonic()
        holder = self._attempt(self._renew if self.is_held else self.table.claim, _ATTEMPT_TIMEOUT)
        has_woken = self._has_woken()
        if holder is None and has_woken:  # the freeze may be to blame, and not PostgreSQL
            return started
        if holder is None:
            asked_at = time.monotonic()
            if call_within(self._tenant.is_superseded, _RENEW_PERIOD) is True:
                self._lose("another server has exported its devices", is_taken=True)
            self._set_verdict(asked_at)
        elif not holder.is_us:
            # One that was never held may only be waiting for a dead predecessor's term to end.
            self._refused_since = self._refused_since or started
            if self.is_held or started - self._refused_since > LEASE_TERM + 1:
                self._lose(f"its lease has gone to {holder}", holder.is_alive)
        return started + _RENEW_PERIOD

    def _has_woken(self) -> bool:
        """From a freeze, since the last attempt. Never twice running, or nothing might be sent."""
        before, self._attempted_at = self._attempted_at, time.monotonic()
        self._has_just_woken = self._attempted_at - before > _FREEZE and not self._has_just_woken
        return self._has_just_woken

    def _renew(self) -> Holder:
        is_watching = self._tenant.is_watching()
        if not is_watching:
            _log.debug("the lease is not renewed, since no cycles run or one has stalled")
        holder, self.standby = self.table.renew(is_watching)
        self._renewed_since = min(self._renewed_since, time.monotonic())
        return holder

    def _lose(self, cause: str, is_taken: bool) -> None:
        self._set_verdict(-math.inf)  # nothing is sent while the last words go out
        self._tenant.on_lost(cause, is_taken)

    def _set_verdict(self, at: float) -> None:
        with self._verdict:
            self._verdict_at = at
            self._verdict.notify_all()

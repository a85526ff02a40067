"""With a journal in PostgreSQL, only the holder of the lease may run a server instance."""

import logging
import os
import time

import tango

from pyalarm import logs
from pyalarm.config.options import read_settings
from pyalarm.config.settings import SETTINGS
from pyalarm.inputs.database import Database
from pyalarm.journal.connection import JournalError, explain
from pyalarm.journal.lease import TERM, Lease, describe, is_shared
from pyalarm.threads import call_within

_PAUSE = 0.5
_ATTEMPT_TIMEOUT = 5.0
_SUPERSEDED = 3  # the exit status
_log = logging.getLogger("pyalarm")


class StartError(Exception):
    pass


def take_lease(server: str, is_standby: bool) -> Lease | None:
    """Returns when this process may start the server: with the lease, if there is one."""
    database = Database()
    urls = _state_urls(server, database)
    shared = [url for url in urls.values() if url]
    if is_standby and not urls:
        raise StartError(f"{server} has no PyAlarm device in the Tango database")
    if is_standby and len(shared) < len(urls):
        device = next(device for device, url in urls.items() if not url)
        raise StartError(f"--standby needs a postgresql:// StateURL, which {device} lacks")
    if not shared:
        return None
    try:
        lease = Lease(shared[0], server)
    except ImportError as error:
        if is_standby:
            raise StartError(str(error)) from None
        return None  # the devices show it as a fault, and watch their alarms all the same
    is_won = (_wait_as_standby if is_standby else _wait_for_predecessor)(lease, server)
    if is_won and (is_standby or not _answers(server)):
        # Tango refuses to start a server whose frozen predecessor is still exported.
        database.tango.unexport_server(server)
    lease.keep(_exit_at_once, _Successor(server, database).has_taken_over)
    return lease


def _state_urls(server: str, database: Database) -> dict[str, str]:
    """Each device's PostgreSQL URL, or nothing."""
    urls = {}
    for device in database.alarm_devices(server):
        table = {"url": SETTINGS["state_url"]}
        url = read_settings(table, database.sources(device), [], {}).get("url", "")
        try:
            urls[device] = url if url and is_shared(url) else ""
        except JournalError:
            urls[device] = ""
    return urls


def _wait_as_standby(lease: Lease, server: str) -> bool:
    last_said, trusted_at = "", 0.0

    def attempt() -> str | None:
        holder = lease.look()
        # A server that was given its StateURL while running holds no lease, but is alive.
        must_wait = time.monotonic() < trusted_at or (holder is None and _answers(server))
        return holder if must_wait else lease.claim()

    while (holder := call_within(attempt, _ATTEMPT_TIMEOUT)) != lease.holder:
        if isinstance(holder, Exception):
            # After an outage the lease has run out through no fault of its holder.
            trusted_at = time.monotonic() + TERM
            said = f"standing by: PostgreSQL does not answer: {explain(holder)}"
        else:
            said = f"standing by for {describe(holder) if holder else 'a server without a lease'}"
        if said != last_said:
            _log.info("%s", said)
        last_said = said
        time.sleep(_PAUSE)
    _log.info("taking over")
    return True


def _answers(server: str) -> bool:
    answer = call_within(lambda: tango.DeviceProxy(f"dserver/{server}").ping(), 2 * _PAUSE)
    return not isinstance(answer, Exception)


def _wait_for_predecessor(lease: Lease, server: str) -> bool:
    """Returns whether the lease was won. Alarms cannot wait for PostgreSQL, so it need not be."""
    give_up_at = time.monotonic() + TERM + 1
    while True:
        holder = call_within(lease.claim, _ATTEMPT_TIMEOUT)
        if isinstance(holder, Exception):
            _log.error("starting without the lease: %s", explain(holder))
            return False
        if holder == lease.holder:
            return True
        if time.monotonic() > give_up_at:
            raise StartError(f"{server} is already run by {describe(holder)}; use --standby")
        time.sleep(_PAUSE)


class _Successor:
    """Tells from the Tango database whether another process has exported this server."""

    def __init__(self, server: str, database: Database) -> None:
        self._admin = f"dserver/{server}"
        self._database = database
        self._first = self._exporter()

    def _exporter(self) -> tuple[int, str]:
        info = self._database.tango.get_device_info(self._admin)
        return info.pid, info.ior

    def has_taken_over(self) -> bool:
        pid, _ = exporter = self._exporter()
        return pid != os.getpid() and exporter != self._first


def _exit_at_once(cause: str) -> None:
    # An orderly shutdown would unexport the devices that the successor now serves.
    _log.critical("stopping: %s", cause)
    logs.flush(0.5)
    os._exit(_SUPERSEDED)

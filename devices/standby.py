"""With a journal in PostgreSQL, only the holder of the lease may run a server instance."""

import logging
import os
import time

import tango

from pyalarm.config.options import read_settings
from pyalarm.config.settings import SETTINGS
from pyalarm.inputs.database import Database
from pyalarm.journal.connection import JournalError, explain
from pyalarm.journal.lease import TERM, Lease, describe, is_shared
from pyalarm.threads import in_parallel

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
    if _wait_as_standby(lease) if is_standby else _wait_for_predecessor(lease, server):
        _push_aside(server, database, is_standby)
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


def _wait_as_standby(lease: Lease) -> bool:
    last_said, trusted_at = "", 0.0
    while True:
        may_claim = time.monotonic() >= trusted_at
        ask = lease.claim if may_claim else lease.look
        holder = in_parallel(lambda call: call(), [ask], _ATTEMPT_TIMEOUT)[ask]
        if holder == lease.holder:
            _log.info("taking over")
            return True
        if isinstance(holder, Exception):
            # After an outage the lease has run out through no fault of its holder.
            trusted_at = time.monotonic() + TERM
            said = f"standing by: PostgreSQL does not answer: {explain(holder)}"
        else:
            said = f"standing by for {describe(holder)}" if holder else last_said
        if said != last_said:
            _log.info("%s", said)
        last_said = said
        time.sleep(_PAUSE)


def _wait_for_predecessor(lease: Lease, server: str) -> bool:
    """Returns whether the lease was won. Alarms cannot wait for PostgreSQL, so it need not be."""
    give_up_at = time.monotonic() + TERM + 1
    while True:
        holder = in_parallel(lambda _: lease.claim(), [0], _ATTEMPT_TIMEOUT)[0]
        if isinstance(holder, Exception):
            _log.error("starting without the lease: %s", explain(holder))
            return False
        if holder == lease.holder:
            return True
        if time.monotonic() > give_up_at:
            raise StartError(f"{server} is already run by {describe(holder)}; use --standby")
        time.sleep(_PAUSE)


def _push_aside(server: str, database: Database, is_standby: bool) -> None:
    """Tango refuses to start a server whose frozen predecessor is still exported."""
    admin = f"dserver/{server}"
    answer = in_parallel(lambda name: tango.DeviceProxy(name).ping(), [admin], _PAUSE)[admin]
    if is_standby or isinstance(answer, Exception):
        database.tango.unexport_server(server)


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
    os._exit(_SUPERSEDED)

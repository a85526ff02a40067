"""With a journal in PostgreSQL, only the holder of the lease may run a server instance."""

import contextlib
import logging
import time
from functools import partial

import tango

from pyalarm.concurrency import call_within, in_parallel, spawn
from pyalarm.config import SETTINGS, Layers, SettingsReader
from pyalarm.journal import LEASE_TERM, JournalError, Journals, Lease, explain_error, is_shared
from pyalarm.tangodb import Database

from .stopping import start_again
from .waiting import outage_cause

_PAUSE = 0.2
_URL_PERIOD = 5.0
_ATTEMPT_TIMEOUT = 5.0
_TANGO_TIMEOUT = 1.0
_log = logging.getLogger("pyalarm")


class StartError(Exception):
    pass


def take_leases(server: str, journals: Journals, is_standby: bool) -> None:
    """Returns when this process may start the server: with its leases, if PostgreSQL answers."""
    database = Database()
    urls = state_urls(server, database)
    if is_standby and not urls:
        raise StartError(f"{server} has no PyAlarm device in the Tango database")
    if is_standby and (device := next((d for d, url in urls.items() if not url), None)):
        problem = f"--standby needs a postgresql:// StateURL, which {device} lacks"
        if not any(urls.values()):
            raise StartError(problem)
        _log.error("%s, so a takeover loses its state", problem)  # no reason to watch nothing
    try:
        leases = [
            lease for url in sorted(set(urls.values())) if url and (lease := journals.lease(url))
        ]
    except ImportError as error:
        if is_standby:
            raise StartError(str(error)) from None
        return  # the devices show it as a fault, and watch their alarms all the same
    if is_standby:
        spawn("state urls", partial(_follow_urls, server, set(urls.values()), leases[0]))
        _stand_by(leases[0], server, database)
    outcomes = in_parallel(
        partial(_wait_for_predecessor, server), leases, LEASE_TERM + 2 * _ATTEMPT_TIMEOUT
    )
    for outcome in outcomes.values():
        if isinstance(outcome, StartError):
            raise outcome
    if leases and leases[0].is_held and (is_standby or not _answers(server)):
        # Tango refuses to start a server whose frozen predecessor is still exported.
        database.tango.unexport_server(server)


def state_urls(server: str, database: Database) -> dict[str, str]:
    """Each device's PostgreSQL URL, or nothing."""
    urls, shared = {}, database.shared_properties()
    for device in database.alarm_devices(server):
        layers = Layers(database.device_properties(device, ["StateURL"]), *shared)
        url = SettingsReader(layers).read({"url": SETTINGS["state_url"]}).get("url", "")
        try:
            urls[device] = url if url and is_shared(url) else ""
        except JournalError:
            urls[device] = ""
    return urls


def _follow_urls(server: str, urls: set[str], lease: Lease) -> None:
    """A standby must wait in the database that the running server has moved to."""
    database = Database()
    while not lease.is_held:
        time.sleep(_URL_PERIOD)
        with contextlib.suppress(tango.DevFailed):
            present = urls if lease.is_held else set(state_urls(server, database).values())
            if any(present) and present != urls and not lease.is_held:
                start_again("since a StateURL has changed")


def _stand_by(lease: Lease, server: str, database: Database) -> None:
    last_said, trusted_at = "", 0.0
    while not lease.is_held:
        holder = call_within(lease.table.stand_by, _ATTEMPT_TIMEOUT)
        said = f"standing by for {holder}"
        if isinstance(holder, Exception):
            # After an outage the lease has run out through no fault of its holder.
            trusted_at = time.monotonic() + LEASE_TERM
            said = f"standing by: PostgreSQL does not answer: {explain_error(holder)}"
        elif (holder is None or holder.is_released) and _answers(server):
            said = "standing by for a server without a lease"
        elif time.monotonic() >= trusted_at and not (
            holder and holder.is_alive and not holder.is_us
        ):
            # It could not start now, and its claim would stop a holder that wakes up.
            found = call_within(lambda: database.alarm_devices(server), _TANGO_TIMEOUT)
            if isinstance(found, Exception):
                said = f"standing by: waiting for the Tango database: {outage_cause(found)}"
            elif lease.claim() and lease.is_held:
                said = "taking over"
        if said != last_said:
            _log.info("%s", last_said := said)
        time.sleep(0 if lease.is_held else _PAUSE)


def _answers(server: str) -> bool:
    answer = call_within(lambda: tango.DeviceProxy(f"dserver/{server}").ping(), _TANGO_TIMEOUT)
    return not isinstance(answer, Exception)


def _wait_for_predecessor(server: str, lease: Lease) -> None:
    """Alarms cannot wait for PostgreSQL, so the lease need not be won."""
    if not lease.is_held:
        if (holder := lease.claim_after_predecessor()) is None:
            _log.error("starting without the lease: %s", lease.failure)
        elif not holder.is_us:
            raise StartError(f"{server} is already run by {holder}; use --standby")
    lease.keep()

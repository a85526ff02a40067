"""The `PyAlarm` command."""

import gc
import io
import logging
import resource
import signal
import sys
import threading
import time
from pathlib import Path
from typing import NoReturn

import tango

from pyalarm.base import logs
from pyalarm.concurrency import Scheduler, call_within, spawn
from pyalarm.journal import Journals, Tenant
from pyalarm.server import LOOKING, Runtime
from pyalarm.tangodb import Database
from pyalarm.wire import cause_of

from .alarm_device import alarm_class
from .hosting import Host
from .process.missed_edits import MissedEdits
from .process.moves import Moves
from .process.standby import StartError, take_leases
from .process.stopping import (
    STOP_SIGNALS,
    Stopper,
    exit_at_once,
    let_signals_kill,
    start_again,
    take_signals,
)
from .process.waiting import is_outage, outage_cause, wait_for_database
from .workarounds.aborts import instead_of_aborting
from .workarounds.daemon import keep_trying_to_connect
from .workarounds.database_file import protect_values
from .workarounds.event_socket import open_event_socket
from .workarounds.tango_log import TANGO_LOG

_USAGE = """usage: PyAlarm <instance> [--standby] [Tango options]

Runs the PyAlarm devices that the Tango database lists for the server PyAlarm/<instance>.
If the database does not answer, it waits.

  --standby  wait until the running server dies or freezes, then take over (needs PostgreSQL)
  -?         list the instances in the database
  -v[level]  Tango's own logging"""
_SUPERSEDED = 3  # the exit status
_PAUSE = 0.5
_LONGEST_START = 30.0  # for which a server that is starting counts as watching
_START_TIME, _UNEXPORT_TIME = 2.0, 1.5  # that a stop gives each
_log = logging.getLogger("pyalarm")


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--standby"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_USAGE)
        sys.exit(0 if arguments else 2)
    logs.start(also_to=TANGO_LOG.outlet)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # for "Ready to accept request" in a log file
    _raise_file_limit()
    # Each cycle replaces every reading. At Python's default that sets off full collections.
    gc.set_threshold(50_000)
    status = 1
    try:
        _Server(arguments, is_standby="--standby" in sys.argv).run()
        status = 0
    except KeyboardInterrupt:
        status = 0
    except (StartError, tango.DevFailed) as error:
        _log.critical("PyAlarm cannot start: %s", cause_of(error))
    except Exception:
        _log.critical("PyAlarm cannot go on", exc_info=True)
    finally:
        exit_at_once(status)


class _Server:
    def __init__(self, arguments: list[str], is_standby: bool) -> None:
        self._arguments, self._is_standby, self._keeps_leases = arguments, is_standby, False
        self._name = name = f"PyAlarm/{arguments[0]}"
        self._has_database = not any(a.startswith(("-?", "-file", "-nodb")) for a in arguments)
        self._address: str | None = None  # the admin device's CORBA reference, once it is exported
        self._starts_until = 0.0
        self._start_has_ended = threading.Event()
        self._stop = Stopper(self._stop_in_order)
        tenant = Tenant(name, self._is_watching, self._is_superseded, self._step_down)
        self._database = database = Database()
        scheduler = Scheduler()
        self._journals = Journals(scheduler, tenant if self._has_database else None)
        self._runtime = runtime = Runtime(name, database, scheduler, self._journals)
        self._host = Host(runtime, database, scheduler, self._start_afresh)
        self._moves = Moves(tenant, runtime, database, self._journals, self._start_afresh)
        self._tasks = [self._host.task]
        if self._has_database:
            self._tasks.append(scheduler.task("moves", self._moves.step))
            self._tasks.append(MissedEdits(lambda: runtime.services, database, scheduler).task)

    def run(self) -> None:
        if self._has_database:
            wait_for_database(self._name)
        try:
            self._start_in_order()
        except Exception as error:
            self._start_has_ended.set()
            if self._has_database and not self._address and is_outage(error, self._name):
                self._start_afresh(f"for want of the Tango database: {outage_cause(error)}")
            raise
        finally:
            self._start_has_ended.set()
            self._stop()

    def _start_in_order(self) -> None:
        """The first device that Tango builds then starts the runtime."""
        if self._has_database:
            take_leases(self._name, self._journals, self._is_standby)
            wait_for_database(self._name)  # again, as a standby may have waited long
            keep_trying_to_connect()
        else:
            _prepare_file(self._arguments)
        let_signals_kill()  # Python would not see one while Tango connects
        util = tango.Util.init(["PyAlarm", *self._arguments])
        take_signals()
        self._stop.watch()
        classes = (alarm_class(self._host),)
        tango.server.run(classes, util=util, post_init_callback=self._on_start, raises=True)

    def _on_start(self) -> None:
        util = tango.Util.instance()
        self._address = util.get_dserver_ior(util.get_dserver_device())
        instead_of_aborting(lambda: self._start_afresh("since a thread of Tango ended in an error"))
        open_event_socket()
        TANGO_LOG.start()
        for task in self._tasks:
            task.wake()
        self._start_has_ended.set()
        spawn("access", self._allow_looking)

    def _allow_looking(self) -> None:
        try:
            self._database.allow_to_readers(LOOKING)
        except tango.DevFailed as error:
            _log.warning("cannot check the class property AllowedAccessCmd: %s", cause_of(error))

    def _stop_in_order(self) -> None:
        self._start_has_ended.wait(_START_TIME)  # or Tango would go on exporting devices
        TANGO_LOG.stop()
        for task in self._tasks:
            task.stop()
        self._moves.warn_of_unwatched()
        self._runtime.stop()
        if self._has_database and self._address:  # before a successor can export them
            call_within(self._unexport, _UNEXPORT_TIME)
        if not self._keeps_leases:
            self._journals.release_leases()

    def _start_afresh(self, reason: str) -> NoReturn:
        """The alarms are watched until the database answers, and the journal keeps their state."""
        if self._has_database:
            wait_for_database(self._name)
        while self._is_standby and any(lease.failure for lease in self._journals.leases):
            time.sleep(_PAUSE)  # it would stand by until PostgreSQL is back
        self._keeps_leases = True
        self._stop()
        start_again(reason)

    def _unexport(self) -> None:
        if not self._is_superseded():
            self._database.tango.unexport_server(self._name)

    def _is_watching(self) -> bool:
        if self._runtime.services:
            return not self._runtime.has_stalled
        # It is asked from the moment when the lease is taken.
        self._starts_until = self._starts_until or time.monotonic() + _LONGEST_START
        return time.monotonic() < self._starts_until

    def _is_superseded(self) -> bool:
        """Whether the Tango database names another process for this server, and it has not left."""
        if self._address is None:
            return False
        info = self._database.tango.get_device_info(f"dserver/{self._name}")
        return bool(info.exported and info.ior != self._address)

    def _step_down(self, cause: str, is_taken: bool) -> None:
        """What waits in memory is out of date, so nothing is written, sent or unexported."""
        if not is_taken:
            start_again(f"since {cause}, which has gone too")
        _log.critical("stopping: %s", cause)
        exit_at_once(_SUPERSEDED)


def _raise_file_limit() -> None:
    """Each SQLite journal takes three files, and each source server a socket."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _prepare_file(arguments: list[str]) -> None:
    for path in (a.removeprefix("-file=") for a in arguments if a.startswith("-file=")):
        try:
            protect_values(Path(path))
        except (OSError, ValueError) as error:
            raise StartError(f"{path}: {error}") from None


if __name__ == "__main__":
    main()

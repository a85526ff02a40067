"""The `PyAlarm` command."""

import gc
import io
import logging
import resource
import signal
import sys
import threading
from pathlib import Path

import tango

from pyalarm import logs
from pyalarm.journal.lease import Tenant
from pyalarm.threads import call_within
from pyalarm.wire import cause_of

from .alarm_device import PyAlarm
from .database_file import protect_accents
from .event_socket import open_event_socket
from .failed_restarts import FailedRestarts
from .hosting import HOST
from .missed_edits import MissedEdits
from .moves import Moves
from .standby import StartError, take_leases
from .stopping import STOP_SIGNALS, Stopper, exit_at_once, let_signals_kill, take_signals
from .tango_log import TANGO_LOG
from .waiting import is_outage, make_tango_wait_too, outage_cause, start_again, wait_for_database

_USAGE = """usage: PyAlarm <instance> [--standby] [Tango options]

Runs the PyAlarm devices that the Tango database lists for the server PyAlarm/<instance>.
If the database does not answer, it waits.

  --standby  wait until the running server dies or freezes, then take over (needs PostgreSQL)
  -?         list the instances in the database
  -v[level]  Tango's own logging"""
_SUPERSEDED = 3  # the exit status
_START_TIME, _UNEXPORT_TIME = 2.0, 1.5  # that a stop gives each
_log = logging.getLogger("pyalarm")


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--standby"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_USAGE)
        sys.exit(0 if arguments else 2)
    logs.start(also_to=TANGO_LOG.put)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)  # for "Ready to accept request" in a log file
    _raise_file_limit()
    # Each cycle replaces every reading. At Python's default that sets off full collections.
    gc.set_threshold(50_000)
    status = 1
    try:
        _Server(arguments).run(is_standby="--standby" in sys.argv)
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
    def __init__(self, arguments: list[str]) -> None:
        self._arguments = arguments
        self._name = f"PyAlarm/{arguments[0]}"
        self._has_database = not any(a.startswith(("-?", "-file", "-nodb")) for a in arguments)
        self._address: str | None = None  # the admin device's CORBA reference, once it is exported
        self._start_has_ended = threading.Event()
        self._stop = Stopper(self._stop_in_order)
        tenant = Tenant(self._name, HOST.is_watching, self._is_superseded, self._step_down)
        self._runtime = HOST.open(self._name, tenant if self._has_database else None)
        self._moves = Moves(tenant, self._runtime, HOST.drop)
        self._missed_edits = MissedEdits(self._runtime)
        self._failed_restarts = FailedRestarts(HOST, self._start_again)

    def run(self, is_standby: bool) -> None:
        if self._has_database:
            wait_for_database(self._name)
        try:
            try:
                self._start_in_order(is_standby)
            finally:
                self._start_has_ended.set()
                self._stop()
        except Exception as error:
            if self._has_database and not self._address and is_outage(error, self._name):
                start_again(f"for want of the Tango database: {outage_cause(error)}")
            raise

    def _start_in_order(self, is_standby: bool) -> None:
        """The first device that Tango builds then starts the runtime."""
        if self._has_database:
            make_tango_wait_too()
            take_leases(self._name, self._runtime.journals, is_standby)
        else:
            _prepare_file(self._arguments)
        let_signals_kill()  # Python would not see one while Tango connects
        try:
            util = tango.Util.init(["PyAlarm", *self._arguments])
        finally:
            take_signals()
        self._stop.watch()
        tango.server.run((PyAlarm,), util=util, post_init_callback=self._on_start, raises=True)

    def _on_start(self) -> None:
        self._stop.has_started = True
        util = tango.Util.instance()
        self._address = util.get_dserver_ior(util.get_dserver_device())
        open_event_socket()
        TANGO_LOG.start()
        self._failed_restarts.start()
        if self._has_database:
            self._moves.task.wake()
            self._missed_edits.task.wake()
        self._start_has_ended.set()

    def _stop_in_order(self) -> None:
        self._start_has_ended.wait(_START_TIME)  # or Tango would go on exporting devices
        TANGO_LOG.stop()
        self._moves.stop()
        self._missed_edits.task.stop()
        self._failed_restarts.task.stop()
        self._runtime.stop()
        if self._has_database and self._address:  # before a successor can export them
            call_within(self._unexport, _UNEXPORT_TIME)
        self._runtime.journals.release_leases()

    def _start_again(self, reason: str) -> None:
        self._stop()
        start_again(reason)

    def _unexport(self) -> None:
        if not self._is_superseded():
            self._runtime.database.tango.unexport_server(self._name)

    def _is_superseded(self) -> bool:
        """Whether the Tango database names another process for this server, and it has not left."""
        if self._address is None:
            return False
        info = self._runtime.database.tango.get_device_info(f"dserver/{self._name}")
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
            protect_accents(Path(path))
        except (OSError, ValueError) as error:
            raise StartError(f"{path}: {error}") from None


if __name__ == "__main__":
    main()

"""The `PyAlarm` command."""

import gc
import logging
import os
import signal
import sys
import threading
from pathlib import Path

import tango

from pyalarm import logs
from pyalarm.threads import call_within
from pyalarm.wire import cause_of

from .alarm_device import PyAlarm
from .database_file import protect_accents
from .event_socket import open_event_socket
from .hosting import HOST
from .standby import StartError, take_lease
from .tango_log import TANGO_LOG
from .waiting import is_outage, make_tango_wait_too, start_again, wait_for_database

_USAGE = """usage: PyAlarm <instance> [--standby] [Tango options]

Runs the PyAlarm devices that the Tango database lists for the server PyAlarm/<instance>.
If the database does not answer, it waits.

  --standby  wait until the running server dies or freezes, then take over (needs PostgreSQL)
  -?         list the instances in the database
  -v[level]  Tango's own logging"""
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_log = logging.getLogger("pyalarm")


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--standby"]
    if not arguments or arguments[0] in ("-h", "--help"):
        print(_USAGE)
        sys.exit(0 if arguments else 2)
    logs.start(also_to=TANGO_LOG.put)
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    # Each cycle replaces every reading. At Python's default that sets off full collections.
    gc.set_threshold(50_000)
    status = 1
    try:
        _serve(arguments, is_standby="--standby" in sys.argv)
        status = 0
    except KeyboardInterrupt:
        status = 0
    except (StartError, tango.DevFailed) as error:
        _log.critical("PyAlarm cannot start: %s", cause_of(error))
    except Exception:
        _log.critical("PyAlarm cannot go on", exc_info=True)
    finally:
        TANGO_LOG.stop()
        logs.flush()
        call_within(sys.stdout.flush, 1.0)
        # Threads that are stuck in calls to frozen devices could hang or crash Python's own exit.
        os._exit(status)


def _serve(arguments: list[str], is_standby: bool) -> None:
    has_started = threading.Event()
    if any(argument.startswith(("-?", "-file", "-nodb")) for argument in arguments):
        _prepare_file(arguments)
        _run(arguments, has_started)
        return
    server = f"PyAlarm/{arguments[0]}"
    wait_for_database(server)
    make_tango_wait_too()
    lease = None
    try:
        try:
            if lease := take_lease(server, is_standby):
                HOST.permit = lease.permit
            _run(arguments, has_started)
        finally:
            if lease:
                lease.release()
    except Exception as error:
        if not has_started.is_set() and is_outage(error, server):
            TANGO_LOG.stop()
            start_again(error)
        raise


def _prepare_file(arguments: list[str]) -> None:
    for path in (a.removeprefix("-file=") for a in arguments if a.startswith("-file=")):
        try:
            protect_accents(Path(path))
        except (OSError, ValueError) as error:
            raise StartError(f"{path}: {error}") from None


def _run(arguments: list[str], has_started: threading.Event) -> None:
    def on_start() -> None:
        open_event_socket()
        TANGO_LOG.start()
        has_started.set()

    # Python would not see a signal while Tango connects. Tango then installs its own handlers.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    try:
        tango.server.run(
            (PyAlarm,), ["PyAlarm", *arguments], post_init_callback=on_start, raises=True
        )
    finally:
        HOST.stop()


if __name__ == "__main__":
    main()

"""Ends the server in order, and within a deadline.

Tango's own shutdown waits for every call under way, so one frozen source would hold it for ever.
"""

import contextlib
import logging
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import NoReturn

import tango

from pyalarm.base import logs
from pyalarm.concurrency import call_within, spawn

from ..workarounds.tango_log import TANGO_LOG

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_DEADLINE = 8.0
_LOG_TIME = 1.0
_CHECK_PERIOD = 1.0  # for Kill, of which nothing tells us
_ANSWER_TIME = 0.2
_log = logging.getLogger("pyalarm")
_signals, _signal_writer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)  # never read, so it stays ready


def take_signals() -> None:
    """From Tango. Call it in the main thread, which need never come back to Python for them."""
    signal.set_wakeup_fd(_signal_writer)
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)


def let_signals_kill() -> None:
    """For times when nothing could act on a signal. Call it in the main thread."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def _has_signal(within: float) -> bool:
    return bool(select.select([_signals], [], [], within)[0])


def _is_killed() -> bool:
    """Tango also says that it shuts down when a start has failed."""
    with contextlib.suppress(tango.DevFailed):  # it has not begun
        util = tango.Util.instance(False)
        return bool(util.is_svr_shutting_down() and not util.is_svr_starting())
    return False


def start_again(reason: str) -> NoReturn:
    """Tango can start only once in a process, so this runs the program anew under the same pid."""
    _log.warning("starting again, %s", reason)
    TANGO_LOG.stop()
    logs.flush()
    if _has_signal(0) or _is_killed():
        exit_at_once(0)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])


def exit_at_once(status: int) -> NoReturn:
    """Threads that are stuck in calls to frozen devices could hang or crash Python's own exit."""
    TANGO_LOG.stop()
    logs.flush(_LOG_TIME)
    call_within(sys.stdout.flush, _LOG_TIME / 2)
    os._exit(status)


class Stopper:
    """Runs `stop` once: on a signal, on Tango's `Kill`, or when it is called."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self._lock = threading.Lock()
        self._has_stopped = False

    def __call__(self) -> None:
        with self._lock:
            if not self._has_stopped:
                self._has_stopped = True
                if isinstance(error := call_within(self._stop, _DEADLINE), Exception):
                    _log.error("the stop was cut short: %r", error)

    def watch(self) -> None:
        """Call it once Tango's `Util` exists."""
        spawn("stop", self._wait)

    def _wait(self) -> None:
        while not _has_signal(_CHECK_PERIOD):
            if _is_killed():
                time.sleep(_ANSWER_TIME)  # lets the answer to Kill go out
                break
        self()
        exit_at_once(0)

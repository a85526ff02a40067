"""Tango's restarts can fail half way, as when the database is away.

DevRestart then leaves its device out of reach for good, and RestartServer aborts the process.
"""

import contextlib
import ctypes
import logging
import threading
import time
from collections.abc import Callable

import tango

from pyalarm.workers import spawn

from .admin_lock import ADMIN_LOCK
from .hosting import Host
from .stopping import is_shutting_down

_PERIOD = 5.0
_REBUILD_TIME = 30.0  # a device that Tango has not brought back by then will not come
_log = logging.getLogger("pyalarm")


class FailedRestarts:
    """The alarms go on without their device. Once the database answers, the server starts again."""

    def __init__(self, host: Host, start_again: Callable[[str], None]) -> None:
        self._host, self._start_again = host, start_again
        self._has_aborted = False
        self._rebuilding_at = 0.0  # when RestartServer was last seen at work
        self._abort_handler = ctypes.CFUNCTYPE(None)(self._on_abort)
        self.task = host.runtime.scheduler.task("moves", self._step)

    def start(self) -> None:
        with contextlib.suppress(OSError, AttributeError):  # another build may name it otherwise
            ctypes.CDLL(tango._tango.__file__)["_ZSt13set_terminatePFvvE"](self._abort_handler)
        self.task.wake()

    def _on_abort(self) -> None:
        """C++ calls it for an exception that nobody catches, and aborts if it returns."""
        self._has_aborted = True
        ADMIN_LOCK.give_up()
        _log.error("a thread of Tango has ended in an error; alarms are still watched")
        self.task.wake()
        threading.Event().wait()

    def _step(self) -> float:
        util, now = tango.Util.instance(), time.monotonic()
        if util.is_svr_starting():
            self._rebuilding_at = now
        missing = [
            device
            for device, since in self._host.missing_since().items()
            if now - max(since, self._rebuilding_at) >= _REBUILD_TIME
        ]
        if (missing or self._has_aborted) and not is_shutting_down(has_started=True):
            with contextlib.suppress(tango.DevFailed):  # the database is still away
                listed = self._host.runtime.database.alarm_devices(util.get_ds_name())
                if self._has_aborted or set(missing) & set(listed):
                    # The stop ends this task, so it needs a thread of its own.
                    spawn("stop", lambda: self._start_again("since a restart by Tango broke off"))
                    self.task.stop()
                else:
                    self._drop_deleted(missing)
        return time.monotonic() + _PERIOD

    def _drop_deleted(self, devices: list[str]) -> None:
        """One that is moving is watched until its new server has started it."""
        for device in set(devices).difference(self._host.runtime.database.alarm_devices()):
            self._host.drop(device)

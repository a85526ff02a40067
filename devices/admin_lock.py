"""Makes other commands to the admin device wait while `RestartServer` is at work.

That command returns at once, and Tango rebuilds the devices in a thread which takes no monitor.
Another restart or a `Kill` meanwhile can crash the server, or leave a device locked for good.
"""

import contextlib
import threading
import time
from pathlib import Path

import tango

from pyalarm.workers import spawn

from .event_socket import open_event_socket

_PERIOD = 0.02
_TAKING_TIME = 0.5  # if it is not free, the caller holds it, as in an Init of the admin device
_FINISHING_TIME = 2.0  # for polling and subscribers, which Tango restores last


class AdminLock:
    def __init__(self) -> None:
        self._is_holding = False
        self._has_failed = threading.Event()

    def hold_if_restarting(self) -> None:
        """Call it as a device is deleted, when Tango does not yet take requests again."""
        if tango.Util.instance().is_svr_starting() and not self._is_holding:
            with contextlib.suppress(tango.DevFailed):
                open_event_socket()  # an Init can come during the first start, which needs that
            self._is_holding = True
            is_held, restart = threading.Event(), threading.get_native_id()
            spawn("admin lock", lambda: self._hold(is_held, restart))
            is_held.wait(_TAKING_TIME)

    def give_up(self) -> None:
        """The restart will never end, and `Kill` must still work."""
        self._has_failed.set()

    def _hold(self, is_held: threading.Event, restart: int) -> None:
        util = tango.Util.instance()
        try:
            with tango.AutoTangoMonitor(util.get_dserver_device()):
                is_held.set()
                while util.is_svr_starting() and not self._has_failed.wait(_PERIOD):
                    pass
                deadline = time.monotonic() + _FINISHING_TIME
                while Path(f"/proc/self/task/{restart}").exists() and time.monotonic() < deadline:
                    time.sleep(_PERIOD)
                self._is_holding = False  # before the next restart can begin
        except tango.DevFailed:
            self._is_holding = False


ADMIN_LOCK = AdminLock()

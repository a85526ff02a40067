"""A device that the Tango database has given to another server must not run in both."""

import logging
import os
import time
from collections.abc import Callable

import tango

from pyalarm.service.runtime import Runtime

_PERIOD, _PERIOD_WHILE_MOVING = 5.0, 0.2
_log = logging.getLogger("pyalarm")


class Moves:
    """It goes on watching here until the other server has started it."""

    def __init__(self, server: str, runtime: Runtime, drop: Callable[[str], None]) -> None:
        self._server, self._runtime, self._drop = server, runtime, drop
        self.task = runtime.scheduler.task("moves", self._step)

    def _step(self) -> float:
        services = dict(self._runtime.services)
        try:
            listed = set(self._runtime.database.alarm_devices(self._server))
            for key, service in services.items():
                service.moving_to = None if key in listed else self._new_server(key)
            if moved := [k for k, s in services.items() if s.moving_to and self._has_started(k)]:
                self._give_up(moved)
        except tango.DevFailed:
            return time.monotonic() + _PERIOD
        is_moving = any(service.moving_to for service in services.values())
        return time.monotonic() + (_PERIOD_WHILE_MOVING if is_moving else _PERIOD)

    def _new_server(self, device: str) -> str | None:
        try:
            server = self._runtime.database.server_of(device)
        except tango.DevFailed:  # it has been deleted
            return None
        return None if server.lower() == self._server.lower() else server

    def _has_started(self, device: str) -> bool:
        """A proxy cannot tell, since Tango would lead it to the device in this process."""
        info = self._runtime.database.tango.get_device_info(device)
        return bool(info.exported and info.pid != os.getpid())  # a renamed server is still this one

    def _give_up(self, devices: list[str]) -> None:
        for device in devices:
            _log.warning("giving up %s, which another server has started", device)
            self._drop(device)
        # Clients stay with a device for as long as it answers, and only this removes it.
        tango.DeviceProxy(f"dserver/{self._server}").RestartServer()

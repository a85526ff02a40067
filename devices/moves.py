"""A device that the Tango database has given to another server must not run in both."""

import logging
import os
import time
from collections.abc import Callable

import tango

from pyalarm.service.runtime import Runtime
from pyalarm.wire import is_unreachable

from .admin import is_restarting

_PERIOD, _PERIOD_WHILE_MOVING, _PERIOD_WHILE_RESTARTING = 5.0, 0.2, 1.0
_log = logging.getLogger("pyalarm")


class Moves:
    """It goes on watching here until the other server has started it."""

    def __init__(self, server: str, runtime: Runtime, drop: Callable[[str], None]) -> None:
        self._server, self._runtime, self._drop = server, runtime, drop
        self._admin = f"dserver/{server}"
        self.task = runtime.scheduler.task("moves", self._step)

    def stop(self) -> None:
        self.task.stop()
        for service in list(self._runtime.services.values()):
            if server := service.moving_to:
                service.log.warning("nothing watches its alarms until %s starts it", server)

    def _step(self) -> float:
        services, was_restarting = dict(self._runtime.services), is_restarting()
        taken = {key for key, service in services.items() if service.journal.is_taken}
        try:
            exported = self._runtime.database.exported_alarm_devices()
            listed = set(self._runtime.database.alarm_devices(self._server))
            for key, service in services.items():
                service.moving_to = None if key in listed else self._new_server(key)
            for key in taken & listed:
                services[key].journal.take_back()
            moved = [k for k, s in services.items() if s.moving_to and self._has_started(k)]
            # New devices are not exported yet, and Tango would run two restarts side by side.
            if was_restarting or is_restarting():
                return time.monotonic() + _PERIOD_WHILE_RESTARTING
            if moved:
                self._give_up(moved)
            elif back := (listed - exported) & services.keys():
                self._take_back(back)
        except tango.DevFailed:
            return time.monotonic() + _PERIOD
        is_moving = any(service.moving_to for service in services.values())
        return time.monotonic() + (_PERIOD_WHILE_MOVING if is_moving else _PERIOD)

    def _new_server(self, device: str) -> str | None:
        try:
            server = self._runtime.database.server_of(device)
        except tango.DevFailed as error:
            if is_unreachable(error):
                raise
            return None  # it has been deleted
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
        tango.DeviceProxy(self._admin).command_inout("RestartServer")

    def _take_back(self, devices: set[str]) -> None:
        """Until they are exported anew, no client finds them, and no other server gives them up."""
        admin = self._runtime.database.tango.get_device_info(self._admin)
        if admin.exported and admin.pid == os.getpid():  # else a successor has come and gone
            _log.warning("taking back %s", ", ".join(sorted(devices)))
            for device in devices:
                self._runtime.services[device].journal.take_back()
            tango.DeviceProxy(self._admin).command_inout("RestartServer")

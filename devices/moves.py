"""A device must not run in two processes: after a move, or if its server was started twice."""

import logging
import os
import time
from collections.abc import Callable, Collection, Iterable, Mapping

import tango

from pyalarm.journal.lease import Tenant
from pyalarm.processes import describe_process, has_ended
from pyalarm.service.runtime import Runtime
from pyalarm.service.service import Service
from pyalarm.wire import is_unreachable

from .admin import is_restarting
from .standby import state_urls

_PERIOD, _PERIOD_WHILE_MOVING, _PERIOD_WHILE_RESTARTING = 5.0, 0.2, 1.0
_log = logging.getLogger("pyalarm")


class Moves:
    """It goes on watching here until the other server has started it."""

    def __init__(self, tenant: Tenant, runtime: Runtime, drop: Callable[[str], None]) -> None:
        self._tenant, self._runtime, self._drop = tenant, runtime, drop
        self._server, self._admin = tenant.name, f"dserver/{tenant.name}"
        self.task = runtime.scheduler.task("moves", self._step)

    def stop(self) -> None:
        self.task.stop()
        for service in list(self._runtime.services.values()):
            if server := service.moving_to:
                service.log.warning("nothing watches its alarms until %s starts it", server)

    def _step(self) -> float:
        services, was_restarting = dict(self._runtime.services), is_restarting()
        try:
            exported = self._runtime.database.exported_alarm_devices()
            listed = set(self._runtime.database.alarm_devices(self._server))
            self._runtime.health.unstarted = listed - services.keys()
            for key, service in services.items():
                service.moving_to = None if key in listed else self._new_server(key)
            moved = [k for k, s in services.items() if s.moving_to and self._has_started(k)]
            # New devices are not exported yet, and Tango would run two restarts side by side.
            if was_restarting or is_restarting():
                return time.monotonic() + _PERIOD_WHILE_RESTARTING
            if self._runtime.journals.leases:
                self._leave_to_copy_elsewhere(services)
            if moved:
                self._give_up(moved)
            else:
                self._keep({key: services[key] for key in listed & services.keys()}, exported)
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

    def _keep(self, own: Mapping[str, Service], exported: Collection[str]) -> None:
        """Takes back those that another process has run. A restart exports and loads them anew."""
        successors = {key: name for key, s in own.items() if (name := s.journal.successor)}
        if not (back := [key for key in own if key in successors or key not in exported]):
            return
        admin = self._runtime.database.tango.get_device_info(self._admin)
        if admin.exported and not self._tenant.is_superseded():
            _log.warning("taking back %s", ", ".join(sorted(back)))
            tango.DeviceProxy(self._admin).command_inout("RestartServer")
        elif successors and not self._runtime.journals.leases:  # a lease settles that itself
            self._leave_to_copy(min(successors.values()), own, bool(admin.exported))

    def _leave_to_copy_elsewhere(self, services: Mapping[str, Service]) -> None:
        """After a change of `StateURL` without an `Init`, no lease stands between the two."""
        if self._tenant.is_superseded():
            urls = state_urls(self._server, self._runtime.database)
            if set(urls.values()).isdisjoint(each.journal.url for each in services.values()):
                self._tenant.on_lost("another server runs its devices, on another journal", True)

    def _leave_to_copy(self, copy: str, devices: Iterable[str], is_exported: bool) -> None:
        database = self._runtime.database.tango
        for device in devices:  # of two that start at once, each may have exported some
            if database.get_device_info(device).pid == os.getpid():
                database.unexport_device(device)
        cause = f"this server was also started as {describe_process(copy)}"
        self._tenant.on_lost(cause, is_exported and not has_ended(copy))

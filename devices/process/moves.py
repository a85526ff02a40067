"""A device must not run in two processes: after a move, or if its server was started twice."""

import contextlib
import os
import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import NoReturn

import tango

from pyalarm.base.logs import device_log
from pyalarm.base.processes import describe_process, has_ended
from pyalarm.journal import Journals, Tenant
from pyalarm.server import Runtime
from pyalarm.tangodb import Database
from pyalarm.wire import is_unreachable

from .standby import state_urls

_PERIOD, _PERIOD_WHILE_MOVING = 5.0, 0.2


@dataclass(eq=False)
class Moves:
    """It goes on watching here until the other server has started it."""

    _tenant: Tenant
    _runtime: Runtime
    _database: Database
    _journals: Journals
    _start_afresh: Callable[[str], NoReturn]

    def warn_of_unwatched(self) -> None:
        for device, service in self._runtime.services.items():
            if server := service.status.moving_to:
                device_log(device).warning("nothing watches its alarms until %s starts it", server)

    def step(self) -> float:
        statuses = {key: service.status for key, service in self._runtime.services.items()}
        with contextlib.suppress(tango.DevFailed):
            exported = self._database.exported_alarm_devices()
            listed = set(self._database.alarm_devices(self._tenant.name))
            self._runtime.note_listed(listed)
            for key, status in statuses.items():
                status.moving_to = None if key in listed else self._new_server(key)
            if self._journals.leases:
                self._leave_to_copy_elsewhere()
            for key, status in statuses.items():
                # Clients stay with a device for as long as it answers.
                if status.moving_to and self._has_started(key):
                    status.moving_to = None
                    self._start_afresh(f"giving up {key}, which another server has started")
            self._keep({key: statuses[key].successor for key in listed & statuses.keys()}, exported)
            if any(status.moving_to for status in statuses.values()):
                return time.monotonic() + _PERIOD_WHILE_MOVING
        return time.monotonic() + _PERIOD

    def _new_server(self, device: str) -> str | None:
        try:
            server = self._database.server_of(device)
        except tango.DevFailed as error:
            if is_unreachable(error):
                raise
            return None  # it has been deleted
        return None if server.lower() == self._tenant.name.lower() else server

    def _has_started(self, device: str) -> bool:
        """A proxy cannot tell, since Tango would lead it to the device in this process."""
        info = self._database.tango.get_device_info(device)
        return bool(info.exported and info.pid != os.getpid())  # a renamed server is still this one

    def _keep(self, successors: dict[str, str | None], exported: Collection[str]) -> None:
        """Takes back its own devices, if another process has run them."""
        if not (back := [key for key in successors if successors[key] or key not in exported]):
            return
        admin = self._database.tango.get_device_info(f"dserver/{self._tenant.name}")
        if admin.exported and not self._tenant.is_superseded():
            self._start_afresh(f"taking back {', '.join(sorted(back))}")
        copy = min(filter(None, successors.values()), default=None)
        if copy and not self._journals.leases:  # a lease settles that itself
            self._leave_to_copy(copy, successors, bool(admin.exported))

    def _leave_to_copy_elsewhere(self) -> None:
        """After a change of `StateURL` without an `Init`, no lease stands between the two."""
        if self._tenant.is_superseded():
            urls = state_urls(self._tenant.name, self._database)
            if self._journals.urls.isdisjoint(urls.values()):
                self._tenant.on_lost("another server runs its devices, on another journal", True)

    def _leave_to_copy(self, copy: str, devices: Iterable[str], is_exported: bool) -> None:
        database = self._database.tango
        for device in devices:  # of two that start at once, each may have exported some
            if database.get_device_info(device).pid == os.getpid():
                database.unexport_device(device)
        cause = f"this server was also started as {describe_process(copy)}"
        self._tenant.on_lost(cause, is_exported and not has_ended(copy))

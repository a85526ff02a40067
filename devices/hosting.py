"""Joins the Tango devices to their services, which outlive them: `DevRestart` replaces a device.

Tango is not trusted with more. `RestartServer` aborts the process if anything goes wrong in it, and
a `DevRestart` that fails loses its device for good. For both, the server starts afresh.
"""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

import tango

from pyalarm.concurrency import Scheduler, spawn
from pyalarm.server import Runtime, Service
from pyalarm.tangodb import DATABASE_IS_AWAY, Database, client_waiting
from pyalarm.wire import cause_of, is_unreachable, to_wire

from .attributes.publisher import Publisher

_PERIOD, _PERIOD_WHILE_STARTING = 5.0, 0.01
_REBUILD_TIME = 30.0  # a device that Tango has not brought back by then will not come


def _cause(error: Exception) -> str:
    return DATABASE_IS_AWAY if is_unreachable(error) else cause_of(error)


def _reload(service: Service) -> None:
    try:
        service.loader.reload()
    except Exception as error:  # Tango would show it as an "UNKNOWN CORBA exception"
        service.loader.note_failure(_cause(error))


class Host:
    def __init__(
        self,
        runtime: Runtime,
        database: Database,
        scheduler: Scheduler,
        start_afresh: Callable[[str], NoReturn],
    ) -> None:
        self.started_at = 0.0
        self.task = scheduler.task("moves", self._look_for_lost_devices)
        self._runtime, self._database, self._scheduler = runtime, database, scheduler
        self._start_afresh = start_afresh
        self._is_serving = False  # Tango's own start has ended
        self._lock = threading.Lock()
        self._newest: dict[str, Any] = {}  # Tango may have destroyed them
        self._devices: dict[str, Any] = {}  # those of the newest that are attached
        self._deleted_at: dict[str, float] = {}  # until clients can reach the device again
        self._attached: set[str] = set()

    def __contains__(self, device: str) -> bool:
        return device.lower() in self._attached

    def require_database(self) -> None:
        """For a step in which Tango itself asks the database."""
        try:
            with client_waiting():
                self._database.ping()
        except tango.DevFailed as error:
            cause = f"{_cause(error)}. The alarms are still watched, and the server will restart"
            tango.Except.throw_exception("PyAlarm_Refused", to_wire(cause), "restart")

    def attach(self, device: Any, is_init: bool) -> Service:
        """Starts the device's service, or makes the running one reload."""
        key = device.get_name().lower()
        if key not in self._runtime.services:
            self._start(device.get_name())
        service = self._runtime.services[key]
        if key in self._attached:
            if service.status.successor and not is_init:
                spawn("stop", lambda: self._start_afresh("since the journal holds a newer state"))
            _reload(service)
        self._attached.add(key)
        with self._lock:
            if self._newest[key] is device:
                self._devices[key] = device
        return service

    def publisher_for(self, device: Any) -> Publisher:
        return Publisher(device, lambda: self._runtime.services, self._database, self._scheduler)

    def detach(self, device: Any) -> None:
        if self._is_serving and tango.Util.instance().is_svr_starting():
            for service in self._runtime.services.values():
                _reload(service)  # which takes the state along if `StateURL` has changed
            self._start_afresh("for RestartServer")  # in Tango's thread, which so gets no further
        with self._lock:
            if self._newest[key := device.get_name().lower()] is device:
                self._note_deleted(key)

    def replace(self, name: str, device: Any) -> Any:
        """Returns the former device of that name, if any, which counts as deleted from now on."""
        key = name.lower()
        with self._lock:
            former, self._newest[key] = self._newest.get(key), device
            if key in self._devices:
                self._note_deleted(key)
        return former

    def _note_deleted(self, key: str) -> None:
        self._devices.pop(key, None)
        self._deleted_at[key] = time.monotonic()

    def _look_for_lost_devices(self) -> float:
        if not self._is_serving:
            self._is_serving = not tango.Util.instance().is_svr_starting()
            return time.monotonic() + _PERIOD_WHILE_STARTING
        with self._lock:  # which keeps Tango from destroying one meanwhile
            for key in self._deleted_at.keys() & self._devices.keys():
                if self._devices[key].get_exported_flag():
                    del self._deleted_at[key]
            since = min(self._deleted_at.values(), default=math.inf)
        if time.monotonic() - since >= _REBUILD_TIME:
            self._start_afresh("since a DevRestart broke off")
        return time.monotonic() + _PERIOD

    def _start(self, device: str) -> None:
        """The first starts them all: by then, Tango has made sure that no such server runs."""
        devices = [device]
        if not self.started_at:
            util = tango.Util.instance()
            self.started_at = time.monotonic()
            self._database.use(util.get_database())
            devices = self._database.spelt_devices(util.get_ds_name()) or devices
        self._runtime.start(devices)

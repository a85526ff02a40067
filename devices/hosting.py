"""Joins the Tango devices to their services, which outlive them: restarts replace the devices."""

import threading
import time
from typing import Any

import tango

from pyalarm.inputs.database import Database
from pyalarm.inputs.promptness import NO_DATABASE, client_waiting
from pyalarm.journal.lease import Tenant
from pyalarm.service.loading import load
from pyalarm.service.runtime import Runtime
from pyalarm.service.service import Service
from pyalarm.wire import cause_of, is_unreachable, to_wire

_START_TIME = 30.0  # for which a server that is starting counts as watching


def _cause(error: Exception) -> str:
    return NO_DATABASE if is_unreachable(error) else cause_of(error)


class Host:
    runtime: Runtime

    def __init__(self) -> None:
        self.started_at = 0.0
        self._lock = threading.Lock()
        self._starting = threading.Lock()
        self._newest: dict[str, Any] = {}  # Tango may have destroyed them
        self._devices: dict[str, Any] = {}  # those of the newest that are attached
        self._deleted_at: dict[str, float] = {}  # until clients can reach the device again
        self._attached: set[str] = set()
        self._starts_until = 0.0

    def __contains__(self, device: str) -> bool:
        return device.lower() in self._attached

    def open(self, server: str, tenant: Tenant | None) -> Runtime:
        self.runtime = Runtime(Database(), tenant, server)
        return self.runtime

    def is_watching(self) -> bool:
        services = list(self.runtime.services.values())
        if not services:  # it is asked from the moment when the lease is taken
            self._starts_until = self._starts_until or time.monotonic() + _START_TIME
            return time.monotonic() < self._starts_until
        return all(service.cycle.stalled_for is None for service in services)

    def require_database(self) -> None:
        """For a step in which Tango itself asks the database."""
        try:
            with client_waiting():
                self.runtime.database.ping()
        except tango.DevFailed as error:
            tango.Except.throw_exception("PyAlarm_Refused", to_wire(_cause(error)), "restart")

    def attach(self, device: Any, is_init: bool) -> Service:
        """Start the device's service, or make the running one reload."""
        key, runtime = device.get_name().lower(), self.runtime
        with self._starting:  # two restarts at once must not each start a service for it
            if is_new := key not in runtime.services:
                self._start(device.get_name())
        if key in self._attached and not is_new:
            service = runtime.services[key]
            try:
                if service.journal.successor and not is_init:  # Init keeps its Tango device
                    self._start_afresh(service.device)
                else:
                    service.reload()
            except Exception as error:  # Tango would show it as an "UNKNOWN CORBA exception"
                service.reload_error = _cause(error)
                service.log.error("cannot reload: %s", service.reload_error)
        self._attached.add(key)
        with self._lock:
            if self._newest[key] is device:
                self._devices[key] = device
        return runtime.services[key]

    def detach(self, device: Any) -> None:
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

    def missing_since(self) -> dict[str, float]:
        """The devices that Tango has deleted, and has not built and exported again."""
        with self._lock:  # which keeps Tango from destroying one meanwhile
            for key in self._deleted_at.keys() & self._devices.keys():
                if self._devices[key].get_exported_flag():
                    del self._deleted_at[key]
            return dict(self._deleted_at)

    def drop(self, key: str) -> None:
        with self._lock:
            self._deleted_at.pop(key, None)
            self._attached.discard(key)
            if key in self.runtime.services:
                self.runtime.remove(key)

    def _start_afresh(self, device: str) -> None:
        """From the journal, which holds a newer state than the running service."""
        with self._starting:
            loaded = load([device], self.runtime.database)
            self.runtime.remove(device.lower())
            self.runtime.start(loaded)

    def _start(self, device: str) -> None:
        """The first starts them all: by then, Tango has made sure that no such server runs."""
        database, devices = self.runtime.database, [device]
        if not self.started_at:
            util = tango.Util.instance()
            self.started_at = time.monotonic()
            database.use(util.get_database())
            devices = database.spelt_devices(util.get_ds_name()) or devices
        self.runtime.start(load(devices, database))


HOST = Host()

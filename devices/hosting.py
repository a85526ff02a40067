"""Joins the Tango devices to their services, which outlive them: restarts replace the devices."""

import math
import threading
import time

import tango

from pyalarm.inputs.database import Database
from pyalarm.journal.lease import Tenant
from pyalarm.service.loading import load
from pyalarm.service.runtime import Runtime
from pyalarm.service.service import Service
from pyalarm.tasks import Task
from pyalarm.threads import call_within
from pyalarm.wire import cause_of, is_unreachable

# A service whose device has not come back by then has been taken out of this server.
_ORPHAN_LIFE = 30.0
_PING_TIME = 2.5
_NO_DATABASE = "the Tango database does not answer"
_START_TIME = 30.0  # for which a server that is starting counts as watching


class Host:
    runtime: Runtime
    _dropping: Task

    def __init__(self) -> None:
        self.started_at = 0.0
        self._lock = threading.RLock()
        self._attached: set[str] = set()
        self._orphans: dict[str, float] = {}  # since when
        self._starts_until = 0.0

    def __contains__(self, device: str) -> bool:
        return device.lower() in self._attached

    def open(self, server: str, tenant: Tenant | None) -> Runtime:
        self.runtime = Runtime(Database(), tenant, server)
        self._dropping = self.runtime.scheduler.task("publish", self._drop_orphans)
        return self.runtime

    def is_watching(self) -> bool:
        services = list(self.runtime.services.values())
        if not services:  # it is asked from the moment when the lease is taken
            self._starts_until = self._starts_until or time.monotonic() + _START_TIME
            return time.monotonic() < self._starts_until
        return all(service.cycle.stalled_for is None for service in services)

    def attach(self, device: str) -> Service:
        """Start the device's service, or make the running one reload."""
        key, runtime = device.lower(), self.runtime
        with self._lock:
            self._orphans.pop(key, None)
        if key not in runtime.services:
            self._start(device)
        elif key in self._attached:
            service = runtime.services[key]
            try:
                # Tango would take 15 s to give up on a frozen database, and keep clients waiting.
                if isinstance(answer := call_within(runtime.database.ping, _PING_TIME), Exception):
                    raise answer
                service.reload()
            except Exception as error:  # Tango would show it as an "UNKNOWN CORBA exception"
                is_away = isinstance(error, TimeoutError) or is_unreachable(error)
                service.reload_error = _NO_DATABASE if is_away else cause_of(error)
                service.log.error("cannot reload: %s", service.reload_error)
        self._attached.add(key)
        return runtime.services[key]

    def detach(self, device: str) -> None:
        with self._lock:
            self._orphans[device.lower()] = time.monotonic()
        self._dropping.wake()

    def drop(self, key: str) -> None:
        with self._lock:
            self._orphans.pop(key, None)
            self._attached.discard(key)
            if key in self.runtime.services:
                self.runtime.remove(key)

    def _start(self, device: str) -> None:
        """The first starts them all: by then, Tango has made sure that no such server runs."""
        database, devices = self.runtime.database, [device]
        if not self.started_at:
            util = tango.Util.instance()
            self.started_at = time.monotonic()
            database.use(util.get_database())
            devices = database.spelt_devices(util.get_ds_name()) or devices
        self.runtime.start(load(devices, database))

    def _drop_orphans(self) -> float:
        now = time.monotonic()
        with self._lock:
            for key in [key for key, since in self._orphans.items() if now - since >= _ORPHAN_LIFE]:
                self.drop(key)
            return min(self._orphans.values(), default=math.inf) + _ORPHAN_LIFE


HOST = Host()

"""The services of this process. They outlive their Tango devices, which restarts replace."""

import threading
import time
from collections.abc import Callable

import tango

from pyalarm.inputs.database import Database
from pyalarm.service.loading import load
from pyalarm.service.service import Service
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of

# A service whose device has not come back by then has been taken out of this server.
_ORPHAN_LIFE = 30.0
_STOP_TIMEOUT = 10.0


class Host:
    def __init__(self) -> None:
        self.permit: Callable[[], None] = lambda: None
        self.started_at = 0.0
        self._lock = threading.Lock()
        self._services: dict[str, Service] = {}
        self._orphans: dict[str, threading.Timer] = {}

    def __contains__(self, device: str) -> bool:
        return device.lower() in self._services

    def attach(self, device: str) -> Service:
        """Start the device's service, or make the running one reload."""
        key = device.lower()
        with self._lock:
            if timer := self._orphans.pop(key, None):
                timer.cancel()
            service = self._services.get(key)
        if service is None:
            self.started_at = self.started_at or time.monotonic()
            database = Database(connection=tango.Util.instance().get_database())
            service = self._services[key] = Service(load(device, database), database, self.permit)
            return service
        try:
            service.reload(load(device, service.database, service.group.config))
        except tango.DevFailed as error:
            service.reload_error = cause_of(error)
            service.log.error("cannot reload: %s", service.reload_error)
        return service

    def detach(self, device: str) -> None:
        key = device.lower()
        timer = self._orphans[key] = threading.Timer(_ORPHAN_LIFE, self._stop_orphan, [key])
        timer.daemon = True
        timer.start()

    def _stop_orphan(self, key: str) -> None:
        with self._lock:
            service = self._services.pop(key) if self._orphans.pop(key, None) else None
        if service:
            service.stop()

    def stop(self) -> None:
        in_parallel(Service.stop, list(self._services.values()), _STOP_TIMEOUT)


HOST = Host()

"""Finds edits that a device has not loaded. It loads those of our tools; Jive's wait for Init."""

import contextlib
import time
from functools import cache

import tango

from pyalarm.config.changes import snapshots_of
from pyalarm.config.properties import Sources
from pyalarm.inputs.edit_lock import EDITS_OBJECT, is_claim
from pyalarm.inputs.edit_log import read_signatures
from pyalarm.service.runtime import Runtime
from pyalarm.wire import cause_of, is_unreachable

from .admin import is_restarting

_PERIOD = 5.0
_LONGEST_EDIT = 30.0  # an editor that writes nothing for this long may have died
_REST, _LONGEST_REST = 200, 60.0  # times as long as a look took, and seconds
_INIT_TIME_MS = 120_000


class MissedEdits:
    """An editor runs no `Init` on a device that is frozen, cut off or still starting."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._database = runtime, runtime.database
        self._names: list[str] = []  # of the editors' object, and since when they have stood
        self._since = 0.0
        self._checked: list[str] = []
        self._look_at = time.monotonic() + _PERIOD
        self._up_to_date: dict[str, tuple[object, int]] = {}  # what was loaded, and what stored
        self.task = runtime.scheduler.task("moves", self._step)

    def _step(self) -> float:
        with contextlib.suppress(tango.DevFailed):
            names, now = self._database.free_names(EDITS_OBJECT), time.monotonic()
            if names != self._names:
                self._names, self._since = names, now
            is_editing = any(map(is_claim, names)) and now - self._since < _LONGEST_EDIT
            if not is_editing and (names != self._checked or now >= self._look_at):
                if self._load_what_is_missed():
                    self._checked = names
                self._look_at = now + min(_REST * (time.monotonic() - now), _LONGEST_REST)
        return time.monotonic() + _PERIOD

    def _load_what_is_missed(self) -> bool:
        """Returns whether all devices have what our tools wrote."""
        database = self._database
        services = {each: each.audit.loaded for each in self._runtime.services.copy().values()}
        signatures = cache(lambda: list(read_signatures(database).values()))
        shared, has_all = database.shared_properties(), True
        for service, loaded in services.items():
            layers = database.device_properties(service.device), *shared
            seen = loaded, hash(tuple((n, *v) for layer in layers for n, v in layer.items()))
            if self._up_to_date.get(service.device) == seen:
                continue
            stored = snapshots_of(service.device, Sources(*layers))
            service.audit.outdated = loaded if stored != loaded else None
            self._up_to_date[service.device] = seen if stored == loaded else (None, 0)
            if stored != loaded and service.audit.lacks(stored, signatures()):
                if is_restarting():  # which loads it too
                    return False
                service.log.warning("loading an edit that it has missed")
                proxy = tango.DeviceProxy(service.device)
                proxy.set_timeout_millis(_INIT_TIME_MS)
                try:
                    proxy.command_inout("Init")
                except tango.DevFailed as error:
                    if is_unreachable(error):
                        raise
                    service.reload_error = cause_of(error)  # as when a client has locked it
                has_all &= service.reload_error is None
        return has_all

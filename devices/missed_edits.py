"""Loads what our tools have written while a device was frozen, cut off or still starting."""

import contextlib
import time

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
_INIT_TIME_MS = 120_000


class MissedEdits:
    """Such a device looks stopped to the editor, which therefore runs no `Init`."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._database = runtime, runtime.database
        self._names: list[str] = []  # of the editors' object, and since when they have stood
        self._since = 0.0
        self._checked: list[str] = []
        self.task = runtime.scheduler.task("moves", self._step)

    def _step(self) -> float:
        with contextlib.suppress(tango.DevFailed):
            names, now = self._database.free_names(EDITS_OBJECT), time.monotonic()
            if names != self._names:
                self._names, self._since = names, now
            is_editing = any(map(is_claim, names)) and now - self._since < _LONGEST_EDIT
            if names != self._checked and not is_editing and self._load_what_is_missed():
                self._checked = names
        return time.monotonic() + _PERIOD

    def _load_what_is_missed(self) -> bool:
        """Returns whether all devices have it now."""
        database, services = self._database, list(self._runtime.services.values())
        signatures, shared = list(read_signatures(database).values()), database.shared_properties()
        has_all = True
        for service in services:
            sources = Sources(database.device_properties(service.device), *shared)
            if service.audit.lacks(snapshots_of(service.device, sources), signatures):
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

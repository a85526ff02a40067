"""Finds edits that a device has not loaded. It loads those of our tools; Jive's wait for Init."""

import contextlib
import time
from collections.abc import Callable, Mapping
from functools import cache

import tango

from pyalarm.base.logs import device_log
from pyalarm.concurrency import Scheduler
from pyalarm.editing import EDITS_OBJECT, is_claim, read_signatures
from pyalarm.server import Service
from pyalarm.tangodb import Database

_PERIOD = 5.0
_LONGEST_EDIT = 30.0  # an editor that writes nothing for this long may have died
_REST, _LONGEST_REST = 200, 60.0  # times as long as a look took, and seconds


class MissedEdits:
    """An editor runs no `Init` on a device that is frozen, locked, cut off or still starting."""

    def __init__(
        self,
        services: Callable[[], Mapping[str, Service]],
        database: Database,
        scheduler: Scheduler,
    ) -> None:
        self._services, self._database = services, database
        self._names: list[str] = []  # of the editors' object, and since when they have stood
        self._since = 0.0
        self._checked: list[str] = []
        self._look_at = time.monotonic() + _PERIOD
        self.task = scheduler.task("moves", self._step)

    def _step(self) -> float:
        with contextlib.suppress(tango.DevFailed):
            names, now = self._database.free_names(EDITS_OBJECT), time.monotonic()
            if names != self._names:
                self._names, self._since = names, now
            is_editing = any(map(is_claim, names)) and now - self._since < _LONGEST_EDIT
            if not is_editing and (names != self._checked or now >= self._look_at):
                self._load_what_is_missed()
                self._checked = names
                self._look_at = now + min(_REST * (time.monotonic() - now), _LONGEST_REST)
        return time.monotonic() + _PERIOD

    def _load_what_is_missed(self) -> None:
        signatures = cache(lambda: list(read_signatures(self._database).values()))
        shared = self._database.shared_properties()
        for device, service in self._services().items():
            if service.loader.has_missed_an_edit(shared, signatures):
                device_log(device).warning("loading an edit that it has missed")
                service.loader.reload()

"""Keeps a server's copies of its calendars fresh, apart from the cycles, and through restarts."""

import contextlib
import hashlib
import math
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from pyalarm.config.definitions import GroupConfig
from pyalarm.config.on_call import CALENDAR_AHEAD, CALENDAR_BACK, Calendar, Shift
from pyalarm.health.causes import Finding, Kind
from pyalarm.inputs.calendars import CalendarError, read_calendar
from pyalarm.notify.on_call import Copy, calendar_trouble
from pyalarm.workers import spawn

if TYPE_CHECKING:
    from pyalarm.service.runtime import Runtime

PERIOD, RETRY_PERIOD = 300.0, 60.0
_STORE_PERIOD = 3600.0  # of a copy that has not changed
_NOTE = "calendar "


def _note_of(calendar: Calendar) -> str:
    """The address may be a secret. After a change of zone, the old copy is better than none."""
    return _NOTE + hashlib.sha256(calendar.address.encode(errors="replace")).hexdigest()[:16]


class Calendars:
    def __init__(self, runtime: "Runtime") -> None:
        self.shifts: dict[Calendar, list[Shift]] = {}  # which all groups share
        self.read_at: dict[Calendar, float] = {}
        self.errors: dict[Calendar, str | None] = {}  # of the last try, if there has been one
        self.task = runtime.scheduler.task("calendar", self._step)
        self._runtime = runtime
        self._due: dict[Calendar, float] = {}
        self._busy: set[Calendar] = set()
        self._stored: dict[tuple[str, Calendar], tuple[float, list[Shift]]] = {}  # by device

    def refresh(self, config: GroupConfig) -> None:
        self._due.update(dict.fromkeys(config.rota.calendars, -math.inf))
        self.task.wake()

    def resume(self, config: GroupConfig, notes: Mapping[str, Any]) -> None:
        for calendar in config.rota.calendars:
            with contextlib.suppress(LookupError, TypeError, ValueError):
                copy = notes[_note_of(calendar)]
                if copy["read_at"] > self.read_at.get(calendar, 0):
                    shifts = [
                        Shift(float(a), float(b), *map(str, rest)) for a, b, *rest in copy["shifts"]
                    ]
                    self.shifts[calendar], self.read_at[calendar] = shifts, copy["read_at"]

    def has_tried(self, config: GroupConfig) -> bool:
        return all(calendar in self.errors for calendar in config.rota.calendars)

    def is_awaited(self, config: GroupConfig) -> bool:
        return any(c not in self.errors and c not in self.shifts for c in config.rota.calendars)

    def _step(self) -> float:
        now, keepers = time.monotonic(), dict[Calendar, str]()
        for device, service in sorted(self._runtime.services.copy().items(), reverse=True):
            keepers |= dict.fromkeys(service.group.config.rota.calendars, device)
        for calendar, device in keepers.items():
            self._store(calendar, device)
            if calendar not in self._busy and self._due.get(calendar, now) <= now:
                self._busy.add(calendar)
                self._due[calendar] = now + PERIOD
                spawn("calendar", partial(self._read, calendar))
        return min((self._due[c] for c in keepers.keys() - self._busy), default=math.inf)

    def _read(self, calendar: Calendar) -> None:
        now = time.time()
        try:
            shifts = read_calendar(calendar, now - CALENDAR_BACK, now + CALENDAR_AHEAD)
            before, self.shifts[calendar] = self.shifts.copy(), shifts
            self.read_at[calendar], self.errors[calendar] = now, None
            for service in list(self._runtime.services.values()):
                service.cycle.soon(partial(service.group.follow_calendars, before))
        except CalendarError as error:
            self.errors[calendar] = str(error)
            self._due[calendar] = min(self._due[calendar], time.monotonic() + RETRY_PERIOD)
        finally:
            self._busy.discard(calendar)
            self.task.wake()

    def _store(self, calendar: Calendar, device: str) -> None:
        """One device keeps it for the whole server."""
        stored_at, stored = self._stored.get((device, calendar), (0.0, []))
        read_at, shifts = self.read_at.get(calendar), self.shifts.get(calendar, [])
        service = self._runtime.services.get(device)
        if service and read_at and (shifts != stored or abs(read_at - stored_at) > _STORE_PERIOD):
            self._stored[device, calendar] = read_at, shifts
            service.sender.store_notes({_note_of(calendar): {"read_at": read_at, "shifts": shifts}})

    def findings(self, config: GroupConfig, now: float) -> Iterator[Finding]:
        for line in config.rota.lines:
            copy = self.copy_of(line.calendar) if line.calendar else None
            if copy and (trouble := calendar_trouble(config, line, now, self.shifts, copy)):
                title = f"The calendar of {line.alias} {trouble[0]}"
                yield Finding(Kind.CALENDAR, title, trouble[1], (), f"{title} {line.items}")

    def copy_of(self, calendar: Calendar) -> Copy:
        return Copy(self.read_at.get(calendar), self.errors.get(calendar))

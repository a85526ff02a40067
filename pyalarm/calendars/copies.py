"""Keeps a server's copies of its calendars fresh, apart from the cycles, and through restarts."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

from pyalarm.base.data import Json
from pyalarm.calendars.on_call import CalendarCopy
from pyalarm.calendars.reading import CalendarError, read_calendar
from pyalarm.concurrency import Scheduler
from pyalarm.config import CALENDAR_AHEAD, CALENDAR_BACK, Calendar, GroupConfig, Shift

PERIOD, RETRY_PERIOD = 300.0, 60.0
_STORE_PERIOD = 3600.0  # of a copy that has not changed
_NOTE = "calendar "


class Follower(NamedTuple):
    """A device that uses calendars."""

    calendars: Collection[Calendar]
    store_notes: Callable[[Json], None]


def _note_of(calendar: Calendar) -> str:
    """The address may be a secret. After a change of zone, the old copy is better than none."""
    return _NOTE + hashlib.sha256(calendar.address.encode(errors="replace")).hexdigest()[:16]


class Calendars:
    def __init__(self, scheduler: Scheduler) -> None:
        self.shifts: dict[Calendar, list[Shift]] = {}  # which all groups share
        self.task = scheduler.task("calendar", self._step)
        self._scheduler, self._clock = scheduler, scheduler.clock
        self._followers: dict[str, Follower] = {}  # by device
        self._read_at: dict[Calendar, float] = {}
        self._errors: dict[Calendar, str | None] = {}  # of the last try, if there has been one
        self._due: dict[Calendar, float] = {}
        self._busy: set[Calendar] = set()
        self._stored: dict[tuple[str, Calendar], tuple[float, list[Shift]]] = {}  # by device

    def follow(self, device: str, follower: Follower) -> None:
        """Its calendars are read at once."""
        self._followers = self._followers | {device.lower(): follower}
        self._due.update(dict.fromkeys(follower.calendars, -math.inf))
        self.task.wake()

    def resume(self, config: GroupConfig, notes: Mapping[str, Any]) -> None:
        for calendar in config.rota.calendars:
            with contextlib.suppress(LookupError, TypeError, ValueError):
                copy = notes[_note_of(calendar)]
                if copy["read_at"] > self._read_at.get(calendar, 0):
                    shifts = [
                        Shift(float(a), float(b), *map(str, rest)) for a, b, *rest in copy["shifts"]
                    ]
                    self.shifts[calendar], self._read_at[calendar] = shifts, copy["read_at"]

    def copy_of(self, calendar: Calendar) -> CalendarCopy:
        return CalendarCopy(self._read_at.get(calendar), self._errors.get(calendar))

    def has_tried(self, config: GroupConfig) -> bool:
        return all(calendar in self._errors for calendar in config.rota.calendars)

    def is_awaited(self, config: GroupConfig) -> bool:
        return any(c not in self._errors and c not in self.shifts for c in config.rota.calendars)

    def _step(self) -> float:
        now, keepers = self._clock.monotonic(), dict[Calendar, str]()
        for device in sorted(self._followers, reverse=True):
            keepers |= dict.fromkeys(self._followers[device].calendars, device)
        for calendar, device in keepers.items():
            self._store(calendar, device)
            if calendar not in self._busy and self._due.get(calendar, now) <= now:
                self._busy.add(calendar)
                self._due[calendar] = now + PERIOD
                self._scheduler.pool("calendar").submit(partial(self._read, calendar))
        return min((self._due[c] for c in keepers.keys() - self._busy), default=math.inf)

    def _read(self, calendar: Calendar) -> None:
        now = self._clock.time()
        try:
            self.shifts[calendar] = read_calendar(
                calendar, now - CALENDAR_BACK, now + CALENDAR_AHEAD
            )
            self._read_at[calendar], self._errors[calendar] = now, None
        except CalendarError as error:
            self._errors[calendar] = str(error)
            self._due[calendar] = min(self._due[calendar], self._clock.monotonic() + RETRY_PERIOD)
        finally:
            self._busy.discard(calendar)
            self.task.wake()

    def _store(self, calendar: Calendar, device: str) -> None:
        """One device keeps it for the whole server."""
        stored_at, stored = self._stored.get((device, calendar), (0.0, []))
        read_at, shifts = self._read_at.get(calendar), self.shifts.get(calendar, [])
        if read_at and (shifts != stored or abs(read_at - stored_at) > _STORE_PERIOD):
            self._stored[device, calendar] = read_at, shifts
            copy = {"read_at": read_at, "shifts": shifts}
            self._followers[device].store_notes({_note_of(calendar): copy})

"""Keeps the results of searches, and the site's directory of alarms, up to date for all groups."""

import logging
import math
import threading
from collections.abc import Callable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from pyalarm.concurrency import Scheduler
from pyalarm.config import Directory
from pyalarm.sources.reader import ReaderOf
from pyalarm.sources.search import Listing, search_patterns
from pyalarm.tangodb import Database
from pyalarm.wire import cause_of

_PERIOD = 60.0
_PERIOD_WHILE_INCOMPLETE = 5.0
_TIMEOUT = 2.0
_log = logging.getLogger("pyalarm")


@dataclass(slots=True, eq=False)
class Search:
    """What one group wants found.

    `report` gets the directory (None if it was not read), the listings, and when the search began.
    """

    patterns: AbstractSet[str]
    lacks_alarms: Callable[[], bool] | None  # None: it needs no directory
    report: Callable[[Directory | None, Mapping[str, Listing], float], None]
    is_complete: bool = False


class Finder:
    def __init__(self, database: Database, reader_of: ReaderOf, scheduler: Scheduler) -> None:
        self._reader_of = reader_of
        self._clock = scheduler.clock
        self._database = database
        self._lock = threading.Lock()
        self._searches: dict[str, Search] = {}  # by device
        self._new: set[Search] = set()
        self._all_due = self._incomplete_due = -math.inf
        self.task = scheduler.task("find", self._step)

    def want(self, device: str, wanted: Search) -> None:
        with self._lock:
            self._searches.pop(device, None)
            if wanted.patterns or wanted.lacks_alarms:
                self._searches[device] = wanted
                self._new.add(wanted)
                self.task.wake()

    def _step(self) -> float:
        now = self._clock.monotonic()
        with self._lock:
            searches, due, self._new = set(self._searches.values()), self._new, set()
        if now >= self._all_due:
            due, self._all_due = searches, now + _PERIOD
        elif now >= self._incomplete_due:
            due |= {s for s in searches if not s.is_complete or (s.lacks_alarms or bool)()}
        self._run(due & searches, now)
        if now >= self._incomplete_due:
            self._incomplete_due = self._clock.monotonic() + _PERIOD_WHILE_INCOMPLETE
        return min(self._all_due, self._incomplete_due) if searches else math.inf

    def _run(self, searches: set[Search], now: float) -> None:
        listings = self._search({pattern for each in searches for pattern in each.patterns})
        directory = self._directory() if any(s.lacks_alarms for s in searches) else None
        for each in searches:
            own = {pattern: listings[pattern] for pattern in each.patterns}
            each.is_complete = all(listing.is_complete for listing in own.values())
            each.report(directory if each.lacks_alarms else None, own, now)

    def _search(self, patterns: AbstractSet[str]) -> dict[str, Listing]:
        try:
            return search_patterns(patterns, self._database, _TIMEOUT, self._reader_of)
        except Exception as error:  # alarms wait for their search, so it must always report
            return dict.fromkeys(patterns, Listing({}, f"the search has failed: {cause_of(error)}"))

    def _directory(self) -> Directory | None:
        try:
            return self._database.directory()
        except Exception as error:
            _log.debug("the site's alarms cannot be listed: %s", cause_of(error))
            return None

"""Keeps the results of searches, and the site's directory of alarms, up to date."""

import logging
import threading
import time
from collections.abc import Callable
from collections.abc import Set as AbstractSet

from pyalarm.config.definitions import Directory
from pyalarm.engine.binding import Found, Matches
from pyalarm.inputs.database import Database
from pyalarm.inputs.search import search
from pyalarm.threads import spawn
from pyalarm.wire import cause_of

_PERIOD = 60.0
_PERIOD_WHILE_INCOMPLETE = 5.0
_TIMEOUT = 2.0
_log = logging.getLogger("pyalarm")


class Finder:
    """`report` gets the directory (None if it was not read), the matches, and the search's age."""

    def __init__(
        self,
        database: Database,
        report: Callable[[Directory | None, Matches, float], None],
        lacks_alarms: Callable[[], bool],
    ) -> None:
        self.known: Matches = {}
        self._database = database
        self._report = report
        self._lacks_alarms = lacks_alarms
        self._wanted: tuple[AbstractSet[str], bool] = (frozenset(), False)
        self._has_work = threading.Event()
        self._is_closed = False
        spawn("find", self._run)

    def want(self, patterns: AbstractSet[str], directory: bool) -> None:
        self._wanted = (patterns, directory)
        self._has_work.set()

    def close(self) -> None:
        self._is_closed = True
        self._has_work.set()

    def _run(self) -> None:
        self._has_work.wait()
        while not self._is_closed:
            self._has_work.clear()
            started = time.monotonic()
            patterns, wants_directory = self._wanted
            self.known, is_complete = self._search(patterns)
            self._report(self._directory() if wants_directory else None, self.known, started)
            is_complete &= all(found.names for found in self.known.values())
            while not self._has_work.wait(_PERIOD_WHILE_INCOMPLETE):
                is_due = time.monotonic() - started >= _PERIOD
                if is_due or not is_complete or (wants_directory and self._lacks_alarms()):
                    break

    def _search(self, patterns: AbstractSet[str]) -> tuple[Matches, bool]:
        try:
            return search(patterns, self._database, self.known, _TIMEOUT)
        except Exception as error:  # alarms wait for their search, so it must always report
            failed = Found((), f"the search has failed: {cause_of(error)}")
            return {pattern: self.known.get(pattern, failed) for pattern in patterns}, False

    def _directory(self) -> Directory | None:
        try:
            return self._database.directory()
        except Exception as error:
            _log.debug("the site's alarms cannot be listed: %s", cause_of(error))
            return None

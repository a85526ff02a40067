"""The members of a device's `FIND` patterns, which outlast their devices and restarts."""

import contextlib
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pyalarm.base.data import Json
from pyalarm.config import Directory
from pyalarm.engine import Found, Matches
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.live import BusyError, LockedGroup
from pyalarm.sources import Finder, Listing, Search, members_of


class Membership:
    """Searches for what the group's formulas name. `store` takes the notes for the journal."""

    def __init__(
        self, live: LockedGroup, chores: Chores, finder: Finder, store: Callable[[Json], None]
    ) -> None:
        self._live, self._group, self._chores = live, live.group, chores
        self._finder, self._store = finder, store
        self._known: Matches = {}
        self._retired: set[str] = set()  # devices, until they answer again
        self._stored: Json = {"matches": {}, "retired": []}
        self._needs_directory = False
        self._configured_at = 0.0

    def note_configured(self, needs_directory: bool) -> None:
        self._needs_directory, self._configured_at = needs_directory, self._group.world.now.steady

    def search(self) -> None:
        lacks_alarms = self._lacks_alarms if self._needs_directory else None
        search = Search(self._group.patterns, lacks_alarms, self._on_found)
        self._finder.want(self._group.config.device, search)

    def resume(self, notes: Mapping[str, Any]) -> None:
        stored = {
            pattern: Found((*names, *self._known.get(pattern, Found()).names))
            for pattern, names in notes.get("matches", {}).items()
        }
        self._known = {**self._known, **stored}
        self._retired.update(notes.get("retired", ()))
        self._stored = {"matches": {}, "retired": []}

    def retire(self, names: Collection[str], devices: Collection[str]) -> None:
        """Takes members out of every `FIND`. Call it in a transaction."""
        self._retired.update(devices)
        matches = {
            pattern: found._replace(names=tuple(n for n in found.names if n not in names))
            for pattern, found in self._known.items()
        }
        self._bind(self._group.directory, matches)
        self.search()

    def _lacks_alarms(self) -> bool:
        with contextlib.suppress(BusyError), self._live.locked(timeout=0.1) as group:
            return group.lacks_alarms
        return False

    def _on_found(
        self, directory: Directory | None, listings: Mapping[str, Listing], started: float
    ) -> None:
        def bind() -> None:
            for each in listings.values() if self._retired else ():
                self._retired -= {d for d, a in each.attributes.items() if isinstance(a, tuple)}
            heard = {p: each.without_silence_of(self._retired) for p, each in listings.items()}
            is_current = directory is not None and started >= self._configured_at
            newest = directory or {} if is_current else self._group.directory
            self._bind(newest, members_of(heard, self._known))

        self._chores.add(bind)

    def _bind(self, directory: Directory, matches: Matches) -> None:
        group, patterns = self._group, self._group.patterns
        names = {pattern: found.names for pattern, found in matches.items()}
        if (notes := {"matches": names, "retired": sorted(self._retired)}) != self._stored:
            self._store(dict(notes))
        self._known, self._stored = matches, notes
        if matches != group.matches or directory != group.directory:
            group.bind(directory, matches)
        if group.patterns != patterns:
            self.search()

"""The members of a device's `FIND` patterns, which outlast their devices and restarts."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from pyalarm.engine.binding import Found, Matches
from pyalarm.inputs.search import Listing, members
from pyalarm.journal.entries import Json


class Membership:
    """`store` takes the notes for the journal."""

    def __init__(self, store: Callable[[Json], None]) -> None:
        self._store = store
        self._known: Matches = {}
        self._retired: set[str] = set()  # devices, until they answer again
        self._stored: Json = {"matches": {}, "retired": []}

    def resume(self, notes: Mapping[str, Any]) -> None:
        stored = {
            pattern: Found((*names, *self._known.get(pattern, Found()).names))
            for pattern, names in notes.get("matches", {}).items()
        }
        self._known = {**self._known, **stored}
        self._retired.update(notes.get("retired", ()))
        self._stored = {"matches": {}, "retired": []}

    def after(self, listings: Mapping[str, Listing]) -> Matches:
        for listing in listings.values() if self._retired else ():
            self._retired -= {d for d, a in listing.attributes.items() if isinstance(a, tuple)}
        listings = {p: each.without_silence_of(self._retired) for p, each in listings.items()}
        return self._keep(members(listings, self._known))

    def retire(self, names: Collection[str], devices: Collection[str]) -> Matches:
        self._retired.update(devices)
        return self._keep(
            {
                pattern: found._replace(names=tuple(n for n in found.names if n not in names))
                for pattern, found in self._known.items()
            }
        )

    def _keep(self, matches: Matches) -> Matches:
        names = {pattern: found.names for pattern, found in matches.items()}
        if (notes := {"matches": names, "retired": sorted(self._retired)}) != self._stored:
            self._store(dict(notes))
        self._known, self._stored = matches, notes
        return matches

"""Writes configuration, one editor at a time, and signs what it changes."""

from collections.abc import Callable, Mapping

from pyalarm.config import Properties
from pyalarm.editing.changes import (
    CLASS_OWNER,
    SITE_OWNER,
    Change,
    Move,
    Snapshot,
    differences,
    fingerprint,
    snapshot_of,
)
from pyalarm.editing.lines import changed
from pyalarm.editing.lock import EditLock
from pyalarm.editing.signatures import Signature, read_signatures, write_signature
from pyalarm.tangodb import CLASS, SITE_OBJECT, Database, check_lengths

_MOST_MARKS = 100  # for one owner; beyond that its whole content is marked
_MAX_COMMENT = 2000


def place_of(owner: str) -> tuple[str, str]:
    """Its name and kind, as `Database` takes them."""
    shared = {CLASS_OWNER: (CLASS, "Class"), SITE_OWNER: (SITE_OBJECT, "")}
    return shared.get(owner, (owner, "Device"))


class Editor:
    """Make it, and read what is to be changed, with the lock held."""

    def __init__(self, database: Database, lock: EditLock, user: str, comment: str) -> None:
        self.user = user
        # It sees each owner's properties before and after, and may raise. Then nothing is written.
        self.vet: Callable[[str, Properties, Properties], None] = lambda *edit: None
        self._database = database
        self._lock = lock
        self._author = user, comment[:_MAX_COMMENT]
        earlier = read_signatures(database)
        self._signatures = list(earlier)
        self.number = max((signature.number for signature in earlier.values()), default=0)
        self._first: dict[str, Snapshot] = {}
        self._last: dict[str, Snapshot] = {}
        self._moves: list[Move] = []

    @property
    def changes(self) -> list[Change]:
        """All that it has written. A move is one change."""
        found = []
        for owner, first in self._first.items():
            for change in differences(first, self._last[owner]):
                moved = next(filter(None, map(change.as_move, self._moves)), None)
                if not (moved and change.after is None):
                    found.append(moved or change)
        return found

    def write(
        self, edits: Mapping[str, tuple[Properties, Properties]], move: Move | None = None
    ) -> list[str]:
        """Takes each owner's properties before and after. Returns the owners that have changed."""
        writes = {owner: lines for owner, pair in edits.items() if (lines := changed(*pair))}
        marks: set[str] = set()
        for owner, lines in writes.items():
            check_lengths(lines)
            self.vet(owner, *edits[owner])
            before, after = (snapshot_of(owner, properties) for properties in edits[owner])
            own = [mark for change in differences(before, after) for mark in change.marks]
            marks.update(own if len(own) <= _MOST_MARKS else [fingerprint(after)])
            self._first.setdefault(owner, before)
            self._last[owner] = after
        if move and move not in self._moves:
            self._moves.append(move)
        if marks and not self._database.is_file:  # first, or an Init meanwhile would miss it
            self.number += 1
            signature = Signature(self.number, *self._author, [move] if move else [], marks)
            self._signatures.append(write_signature(self._database, signature, self._signatures))
        for owner, lines in writes.items():
            self._lock.confirm()
            name, kind = place_of(owner)
            self._database.write(name, lines, kind)
        return list(writes)

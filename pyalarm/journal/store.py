"""A journal's tables, behind a few connections. Every call here may block or raise."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection, Table, bindparam, delete, select

from pyalarm.base.data import Json
from pyalarm.journal import history, schema, stamps
from pyalarm.journal.connection import connect, parse_url, prepare, sqlite_file, upsert
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.lease import Lease
from pyalarm.journal.stamps import Stamp

Result = TypeVar("Result")
_READERS = 2
_ROWS_AT_ONCE = 250  # Python seldom gives back the memory that more would take
_PARTS = {  # of an entry, and the column of its keys
    schema.states: ("states", "tag"),
    schema.history: ("events", "seq"),
    schema.outbox: ("outbox", "id"),
    schema.notes: ("notes", "name"),
}


class Store:
    """Devices are named in lower case. With a lease, each write checks that it is still held."""

    def __init__(self, url: str, lease: Lease | None = None) -> None:
        parsed, name = parse_url(url), lease.session_name if lease else ""
        self._lease = lease
        self._path = sqlite_file(parsed)
        self._writer = self._readers = connect(parsed, name)
        if self._writer.name == "postgresql":  # so that a write never waits for a connection
            self._readers = connect(parsed, name, _READERS)
        self._inode = _look_at(self._path).inode
        self._log_path = self._path and Path(f"{self._path}-wal")
        self._log_inode: int | None = None
        self._last_seen = _look_at(self._path), False
        self._log_before = self._log = _File()  # at the last two looks

    def close(self) -> None:
        self._writer.dispose()
        self._readers.dispose()

    @property
    def was_replaced(self) -> bool:
        """SQLite would go on writing to a file that has been deleted, moved or emptied."""
        file, was_written = _look_at(self._path), self._log_inode is not None
        return file.inode != self._inode or (was_written and file.size == 0)

    @property
    def has_lost_its_log(self) -> bool:
        """Closing saves what was written to it, which a crash would lose."""
        return self._is_another_log(_look_at(self._log_path))

    def looks_different(self) -> bool:
        """Whether its file has changed since the last look. Most writes change only its log."""
        self._log_before, self._log = self._log, _look_at(self._log_path)
        before, self._last_seen = self._last_seen, (_look_at(self._path), self._log.size == 0)
        return before != self._last_seen or self._is_another_log(self._log)

    @property
    def may_have_been_written(self) -> bool:
        """Between the last two looks, by anyone. It spares idle files a query."""
        return self._path is None or self._log_before != self._log

    def _is_another_log(self, log: "_File") -> bool:
        return self._log_inode not in (None, log.inode)

    def set_aside(self) -> Path | None:
        """Rename a damaged file, with its log, to a name that is free."""
        if self._path is None or self.was_replaced:
            return None
        stem = f"{self._path}.damaged-{time.strftime('%Y%m%d-%H%M%S')}"
        while Path(stem).exists():
            stem += "+"
        for ending in ("-wal", "-shm", ""):
            if (part := Path(f"{self._path}{ending}")).exists():
                part.rename(stem + ending)
        return Path(stem)

    def prepare(self) -> None:
        prepare(self._writer)

    @contextlib.contextmanager
    def _fenced(self) -> Iterator[Connection]:
        """A transaction during which the lease cannot be taken."""
        with self._writer.begin() as connection:
            if self._lease:
                self._lease.fence(connection)
            yield connection

    def take_over(self, devices: Sequence[str]) -> None:
        """Before they are loaded, so that a server which still runs them adds nothing after."""
        with self._fenced() as connection:
            _change(connection, schema.notes, "name", [(d, "opened", time.time()) for d in devices])
            _stamp(connection, stamps.read(connection, devices))

    def load(self, device: str) -> Stored:
        stored = Stored()

        def decoded(table: Table, column: str, *order: Any) -> list[tuple[Any, Any]]:
            query = select(table).where(table.c.device == device).order_by(*order)
            with self._writer.connect() as connection:
                rows = connection.execute(query).all()
            readable = []
            for row in rows:
                try:
                    readable.append((row, json.loads(getattr(row, column))))
                except (ValueError, TypeError):
                    stored.unreadable += 1
            return readable

        # The stamp first, so that a write between these reads shows later.
        stored.notes = {row.name: value for row, value in decoded(schema.notes, "value")}
        stored.states = {row.tag: state for row, state in decoded(schema.states, "state")}
        for row, message in decoded(schema.outbox, "message", schema.outbox.c.position):
            content = message if isinstance(message, dict) else {}
            stored.messages.append(content | {"position": row.position, "started": row.started})
        return stored

    def read(self, query: Callable[[Connection], Result]) -> Result:
        with self._readers.connect() as connection:
            return query(connection)

    def write(
        self, entries: Mapping[str, Entry], known: Mapping[str, Stamp] = {}
    ) -> dict[str, Stamp]:
        """All in one transaction. With no entries, it only shows that writing is possible.

        Returns the stamps that replace the `known` ones, or raises `ChangedError`.
        """
        with self._fenced() as connection:
            for table, (part, column) in _PARTS.items():
                changes = (
                    (device + schema.FATES * (part == "events" and key < 0), key, value)
                    for device, entry in entries.items()
                    for key, value in getattr(entry, part).items()
                )
                while some := list(islice(changes, _ROWS_AT_ONCE)):
                    _change(connection, table, column, some)
            new = _stamp(connection, stamps.check(connection, known)) if known else {}
        self._log_inode = self._log_inode or _look_at(self._log_path).inode
        return new

    def check(self, known: Mapping[str, Stamp]) -> None:
        """Raises `ChangedError` as a write would."""
        if known:
            with self._writer.connect() as connection:
                stamps.check(connection, known)

    def prune(self, device: str, before: float) -> bool:
        """Delete some old history. Returns whether there may be more."""
        for owner in (device, device + schema.FATES):
            with self._writer.connect() as connection:
                numbers = history.expired(connection, owner, before)
            if numbers:
                with self._fenced() as connection:
                    history.remove(connection, owner, numbers)
                return True
        return False


def read_note(connection: Connection, device: str, name: str) -> Any:
    notes = schema.notes.c
    query = select(notes.value).where(notes.device == device, notes.name == name)
    return json.loads(connection.scalar(query) or "null")


class _File(NamedTuple):
    inode: int | None = None  # None: there is none
    size: int | None = None
    changed_at: int = 0


def _look_at(path: Path | None) -> _File:
    """It is not opened, since closing it again would end SQLite's locks."""
    try:
        status = path.stat() if path else None
    except OSError:
        status = None
    return _File(status.st_ino, status.st_size, status.st_mtime_ns) if status else _File()


def _stamp(connection: Connection, present: Mapping[str, Stamp]) -> dict[str, Stamp]:
    new = {device: stamp.next() for device, stamp in present.items()}
    _change(connection, schema.notes, "name", [(d, stamps.NOTE, s) for d, s in new.items()])
    return new


def _change(
    connection: Connection, table: Table, column: str, changes: Sequence[tuple[str, Any, Any]]
) -> None:
    """Each is a device, a key and a value. None deletes the row."""
    rows = [{"device": d, column: key, **_row(table, v)} for d, key, v in changes if v is not None]
    if connection.dialect.name == "postgresql":  # a mistaken tag must not stop all other writes
        rows = [row for row in rows if len(str(row[column])) <= schema.LONGEST_KEY]
    upsert(connection, table, rows)
    if deleted := [{"owner": d, "key": key} for d, key, v in changes if v is None]:
        is_named = table.c[column] == bindparam("key")
        statement = delete(table).where(table.c.device == bindparam("owner"), is_named)
        connection.execute(statement, deleted)


def _row(table: Table, value: Any) -> Json:
    if table is schema.history:  # timeline.py relies on the spacing of this JSON
        tag, event = history.tag_key(value["tag"]), json.dumps(value)
        return {"time": value["time"], "tag": tag, "cleared": value["cleared"], "event": event}
    if table is schema.outbox:
        content = dict(value)
        columns = {name: content.pop(name) for name in ("position", "started")}
        return columns | {"message": json.dumps(content)}
    return {"state" if table is schema.states else "value": json.dumps(value)}

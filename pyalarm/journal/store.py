"""One device's rows of a journal. Every call here may block or raise."""

import json
import time
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, bindparam, delete, select

from pyalarm.journal import schema
from pyalarm.journal.connection import connect, parse_url, prepare, sqlite_file, upsert
from pyalarm.journal.entries import Entry, HistoryFilter, Json, Letter, Stored

PAST_ALARMS = 512
_PRUNED_AT_ONCE = 5000


def is_damage(error: BaseException) -> bool:
    name = getattr(getattr(error, "orig", error), "sqlite_errorname", "")
    return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


class Store:
    def __init__(self, url: str, device: str) -> None:
        parsed = parse_url(url)
        self._device = device.lower()
        self._engine = connect(parsed)
        self._path = sqlite_file(parsed)
        self._inode = self._current_inode()

    def close(self) -> None:
        self._engine.dispose()

    def _current_inode(self) -> int | None:
        return self._path.stat().st_ino if self._path and self._path.exists() else None

    @property
    def was_replaced(self) -> bool:
        """SQLite would go on writing to a file that has been deleted or moved."""
        return self._current_inode() != self._inode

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

    def load(self) -> Stored:
        prepare(self._engine)
        stored = Stored()

        def rows(table: Table, column: str, *order: Any) -> list[tuple[Any, Any]]:
            query = select(table).where(table.c.device == self._device).order_by(*order)
            if table is schema.history:
                query = query.where(table.c.cleared).limit(PAST_ALARMS)
            readable = []
            with self._engine.connect() as connection:
                found = connection.execute(query).all()
            for row in found:
                try:
                    readable.append((row, json.loads(getattr(row, column))))
                except (ValueError, TypeError):
                    stored.unreadable += 1
            return readable

        stored.states = {row.tag: state for row, state in rows(schema.states, "state")}
        stored.notes = {row.name: value for row, value in rows(schema.notes, "value")}
        stored.cleared = [e for _, e in rows(schema.history, "event", schema.history.c.seq.desc())]
        stored.letters = [
            Letter(row.position, message, row.started)
            for row, message in rows(schema.outbox, "message", schema.outbox.c.position)
        ]
        return stored

    def write(self, entry: Entry) -> None:
        rows: dict[Table, list[dict[str, Any]]] = {
            schema.states: [
                {"tag": tag, "state": json.dumps(state)}
                for tag, state in entry.states.items()
                if state
            ],
            schema.history: [_history_row(event) for event in entry.events],
            schema.outbox: [
                {"id": key, **letter._asdict(), "message": json.dumps(letter.message)}
                for key, letter in entry.outbox.items()
                if letter
            ],
            schema.notes: [{"name": n, "value": json.dumps(v)} for n, v in entry.notes.items()],
        }
        with self._engine.begin() as connection:
            for table, values in rows.items():
                upsert(connection, table, [{"device": self._device, **row} for row in values])
            self._delete(connection, schema.states, "tag", entry.states)
            self._delete(connection, schema.outbox, "id", entry.outbox)

    def _delete(
        self, connection: Connection, table: Table, column: str, changes: dict[str, Any]
    ) -> None:
        if keys := [{"key": key} for key, value in changes.items() if value is None]:
            is_named = table.c[column] == bindparam("key")
            connection.execute(delete(table).where(table.c.device == self._device, is_named), keys)

    def history(self, wanted: HistoryFilter) -> list[Json]:
        columns = schema.history.c
        query = select(columns.event).where(columns.device == self._device)
        if wanted.tag:
            query = query.where(columns.tag == _tag_key(wanted.tag))
        if wanted.among:
            query = query.where(columns.tag.in_([_tag_key(tag) for tag in wanted.among]))
        if wanted.since is not None:
            query = query.where(columns.time >= wanted.since)
        if wanted.until is not None:
            query = query.where(columns.time <= wanted.until)
        if wanted.before is not None:
            query = query.where(columns.seq < wanted.before)
        with self._engine.connect() as connection:
            found = connection.scalars(query.order_by(columns.seq.desc()).limit(wanted.limit)).all()
        return [json.loads(event) for event in found]

    def prune(self, before: float) -> bool:
        """Delete some old history. Returns whether there may be more."""
        columns = schema.history.c
        is_ours = columns.device == self._device
        old = select(columns.seq).where(is_ours, columns.time < before).limit(_PRUNED_AT_ONCE)
        with self._engine.begin() as connection:
            if connection.scalar(old) is None:
                return False
            connection.execute(delete(schema.history).where(is_ours, columns.seq.in_(old)))
        return True


def _tag_key(tag: str) -> str:
    return tag.strip().lower().replace("\0", "")


def _history_row(event: Json) -> dict[str, Any]:
    return {
        "seq": event["seq"],
        "time": event["time"],
        "tag": _tag_key(event["tag"]),
        "cleared": event["cleared"],
        "event": json.dumps(event),
    }

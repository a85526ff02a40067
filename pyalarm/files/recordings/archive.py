"""Reads the archive HDB++.

pyhdbpp finds it and connects. The queries are ours, since its own leave out failed reads and values
of the quality ALARM on PostgreSQL, and take an error for no values on MariaDB.
"""

import contextlib
import io
import math
import re
from collections.abc import Callable, Collection, Sequence
from decimal import Decimal
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from pyalarm.base.extras import require
from pyalarm.base.text import shorten
from pyalarm.concurrency import call_within
from pyalarm.files.document import FileError
from pyalarm.files.recordings.recording import Recording, Series
from pyalarm.files.recordings.values import GAP, NO_VALUE, Value, value_of, with_quality
from pyalarm.readings import Quality

_DAY = 86400.0
_TIME_TO_CONNECT, _TIME_TO_ANSWER = 15.0, 120.0
_HAS_HISTORY = (
    "select 1 from information_schema.tables where table_name = 'att_history' and table_schema = "
)
Rows = Sequence[Sequence[Any]]


class _Dialect(NamedTuple):
    seconds: str  # of a column
    moment: str  # of a parameter
    tables: str
    history_time: str
    this_schema: str


_MARIADB = _Dialect(
    "unix_timestamp({}) + 0e0",
    "from_unixtime(%s)",
    "select att_name, att_conf_id, concat('att_', data_type)"
    " from att_conf join att_conf_data_type using (att_conf_data_type_id)",
    "time",
    "database()",
)
_POSTGRESQL = _Dialect(
    "extract(epoch from {})::float8",
    "to_timestamp(%s)",
    "select att_name, att_conf_id, table_name from att_conf",
    "event_time",
    "any(current_schemas(false))",
)


class Archive:
    """The site's own. Its methods raise `FileError`."""

    def __init__(self) -> None:
        # pyhdbpp prints and logs its errors, some with the password, and goes on.
        with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
            found = call_within(_connections, _TIME_TO_CONNECT)
        if isinstance(found, ImportError):
            raise FileError(f"{found}; pyhdbpp needs PyMySQL for MariaDB, psycopg2 for PostgreSQL")
        if isinstance(found, Exception):
            logged = re.findall(r"(?m)^(?:get_connection\(|Error: |no MySQL).*", said.getvalue())
            raise _unreachable([*logged, found][0])
        self._databases = list(map(_Database, found))
        self.names = {name for each in self._databases for name in each.tables}

    def close(self) -> None:
        for each in self._databases:
            each.close()

    def read(
        self,
        names: Collection[str],
        since: float,
        until: float,
        on_progress: Callable[[float], None] = lambda done: None,
    ) -> Recording:
        recording, start = Recording(), since
        recording.start, recording.end = since, until
        with contextlib.ExitStack() as undo:
            undo.callback(recording.close)
            while start < until:
                end = min(start + _DAY, until)
                recording.add({n: self._series(n, start, end, start == since) for n in names})
                on_progress(((start := end) - since) / (until - since))
            undo.pop_all()
        return recording

    def _series(self, name: str, start: float, end: float, is_first: bool) -> Series:
        """Of several databases, the fullest counts, since the others may be thinned out."""
        found = (d.series(name, start, end, is_first) for d in self._databases if name in d.tables)
        return max(found, key=lambda series: len(series.times))


def _connections() -> list[Any]:
    pyhdbpp = require("pyhdbpp", "hdbpp")
    try:
        site = pyhdbpp.get_default_reader()
    except (IndexError, TypeError, KeyError, UnboundLocalError):
        site = None
    if site is None:
        raise LookupError("pyhdbpp finds none; see the property DefaultSchema of the object HDB++")
    readers = list(getattr(site, "readers", {"": site}).values())
    connections = [reader.get_connection(renew=True) for reader in readers]
    if not connections or not all(hasattr(each, "cursor") for each in connections):
        raise LookupError("it is on neither MariaDB nor PostgreSQL")
    return [(each, reader) for each, reader in zip(connections, readers, strict=True)]


def _unreachable(error: object) -> FileError:
    cause = re.sub(r"\{.*|\S*:\S*@", "", " ".join(str(error).split()))  # they may hold the password
    return FileError(f"it cannot be read: {shorten(cause, 300)}")


class _Database:
    def __init__(self, found: tuple[Any, Any]) -> None:
        self._connection, self._reader = found  # the reader would close it, if it went
        is_postgresql = "psycopg" in type(self._connection).__module__
        self._sql = _POSTGRESQL if is_postgresql else _MARIADB
        rows = self._query(self._sql.tables)
        self.tables = {n.lower(): (i, t) for n, i, t in rows if re.fullmatch(r"\w+", t or "")}
        self._keeps_stops = bool(self._query(_HAS_HISTORY + self._sql.this_schema))

    def close(self) -> None:
        call_within(self._connection.close, 1)

    def _query(self, text: str, *parameters: object) -> Rows:
        def run() -> Rows:
            with self._connection.cursor() as cursor:
                try:
                    cursor.execute(text, parameters or None)
                    return list(cursor.fetchall())
                finally:
                    with contextlib.suppress(Exception):  # which would hide the cause
                        self._connection.rollback()

        if isinstance(rows := call_within(run, _TIME_TO_ANSWER), Exception):
            raise _unreachable(rows)
        return rows

    def series(self, name: str, start: float, end: float, is_first: bool) -> Series:
        """If it `is_first`, it begins with the value that held until then."""
        (number, table), sql, since = self.tables[name], self._sql, start
        seconds, source = sql.seconds.format("data_time"), f"from {table} where att_conf_id = %s"
        if is_first:
            latest = f"data_time < {sql.moment} order by data_time desc limit 1"
            rows = self._query(f"select {seconds} {source} and {latest}", number, start)
            since = rows[0][0] - 1e-5 if rows else start
        in_rows = sql is _MARIADB and "_array_" in table  # one for each item
        rows = self._query(
            f"select {seconds}, value_r, quality, att_error_desc_id {source}"
            f" and data_time >= {sql.moment} and data_time < {sql.moment}"
            f" order by data_time{', idx' * in_rows}",
            *(number, since, end),
        )
        rows = _as_arrays(rows) if in_rows else rows
        values = Series.of([row[0] for row in rows], [_value(*row[1:]) for row in rows])
        series = Series.joined([values, self._stops(number, since, end)])
        series.times.clip(start, None, out=series.times)
        return series

    def _stops(self, number: int, start: float, end: float) -> Series:
        """When its archiving has stopped. Not every archive keeps that."""
        sql, times = self._sql, []
        if self._keeps_stops:
            rows = self._query(
                f"select {sql.seconds.format(sql.history_time)} from att_history"
                " join att_history_event using (att_history_event_id) where att_conf_id = %s"
                " and lower(event) in ('stop', 'pause', 'crash', 'remove')",
                number,
            )
            times = [time for [time] in rows if start <= time < end]
        return Series.of(times, [(math.nan, GAP)] * len(times))


def _as_arrays(rows: Rows) -> Rows:
    groups = (list(same) for _, same in groupby(rows, itemgetter(0)))
    return [(own[0][0], [row[1] for row in own], *own[0][2:]) for own in groups]


def _value(value: Any, quality: int | None, error: int | None) -> Value:
    if error is not None or (isinstance(value, list) and None in value):
        return math.nan, NO_VALUE
    number, note = value_of(int(value) if isinstance(value, Decimal) else value)
    return number, with_quality(note, Quality(quality)) if quality else note

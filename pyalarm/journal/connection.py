"""Opens a journal's database, SQLite or PostgreSQL."""

import contextlib
import re
import sqlite3
import time
from collections.abc import Iterable, Sequence
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, func, inspect, select
from sqlalchemy.engine import Dialect, make_url
from sqlalchemy.exc import ArgumentError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.pool import QueuePool
from sqlalchemy.util import LRUCache

from pyalarm.base.extras import require
from pyalarm.base.folders import state_folder
from pyalarm.base.secrets import mask_error, mask_login, reveal
from pyalarm.base.text import one_line, shorten
from pyalarm.journal.schema import FORMAT_VERSION, format_table, metadata

_SCHEMA_LOCK = 0x5079416C  # any number that other users of the database are unlikely to pick
_POOL_TIMEOUT = 2.0
_BUSY_TIMEOUT, _BUSY_PAUSE = 2.0, 0.01
_SQLITE_STATEMENTS: LRUCache[Any, Any] = LRUCache(200)
_POSTGRESQL_OPTIONS = {
    "client_encoding": "utf8",  # else SQL_ASCII gives bytes
    "connect_timeout": "3",
    "tcp_user_timeout": "5000",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "target_session_attrs": "read-write",  # of several hosts, the primary
}
_POSTGRESQL = re.compile(r"postgres(?:ql)?(?:\+psycopg)?://(?:([^:/]*):([^@]*)@)?(.*)", re.DOTALL)
# For each transaction, since PgBouncer lends the session to others in between.
_POSTGRESQL_SETTINGS = "; ".join(
    f"SET LOCAL {setting}"
    for setting in (
        # A server that freezes in a transaction must not keep its successor from those rows.
        "idle_in_transaction_session_timeout = '4s'",
        # Each query here has an index for its order. Stale statistics must not lead away from it.
        *("enable_seqscan = off", "enable_bitmapscan = off", "enable_sort = off"),
        "jit = off",  # which the cost of a step that is switched off would start
    )
)


class JournalError(Exception):
    """The journal cannot be used, for a reason that people can read."""


def default_url(database_address: str, device: str) -> str:
    folder = state_folder() / re.sub(r"[^\w.\-]", "_", database_address.lower())
    # "+" cannot be part of a Tango name, so no two devices share a file.
    name = quote(device.lower(), safe="/").replace("/", "+")
    return URL.create("sqlite", database=str(folder / f"{name}.sqlite")).render_as_string()


def parse_url(text: str) -> URL:
    try:
        revealed = reveal(text, in_url=True)
        match = _POSTGRESQL.fullmatch(revealed)
        url = _read_by_libpq(*match.groups()) if match else make_url(revealed)
    except (ArgumentError, ValueError):
        raise JournalError(f"{mask_login(text)} is not a database URL") from None
    except LookupError as error:
        raise JournalError(str(error)) from None
    if not match and url.get_backend_name() != "sqlite":
        raise JournalError(f"{mask_login(text)} is neither SQLite nor PostgreSQL")
    return url


def _read_by_libpq(user: str | None, password: str, rest: str) -> URL:
    """All that it finds goes into the URL's query."""
    psycopg = require("psycopg", "postgresql")
    parts = () if user is None else (quote(unquote(part), safe="") for part in (user, password))
    login = ":".join(parts) + "@" * (user is not None)
    if login and "@" in rest.partition("?")[0]:  # an error would show the rest of the password
        raise JournalError("write an @ in its password as %40")
    try:
        options = psycopg.conninfo.conninfo_to_dict(f"postgresql://{login}{rest}")
    except psycopg.Error:
        raise ValueError from None  # its words may hold the password
    return URL.create("postgresql+psycopg", query=_POSTGRESQL_OPTIONS | options)


def sqlite_file(url: URL) -> Path | None:
    is_file = url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query
    return Path(str(url.database)) if is_file and url.database != ":memory:" else None


def is_shared(url: str) -> bool:
    return parse_url(url).get_backend_name() == "postgresql"


def connect(url: URL, session_name: str = "", connections: int = 1) -> Engine:
    """PostgreSQL gets no more than that many connections, which it lists under that name."""
    if url.get_backend_name() == "postgresql":
        own = {"application_name": session_name or "pyalarm"}
        engine = create_engine(
            url.set(query={}),
            # Behind PgBouncer, a prepared statement would be missing in the next transaction.
            connect_args={**url.query, **own, "prepare_threshold": None},
            pool_size=connections,
            max_overflow=0,
            pool_timeout=_POOL_TIMEOUT,
            pool_pre_ping=True,
            hide_parameters=True,
        )
        event.listen(engine, "begin", _set_up_transaction)
        return engine
    if (path := sqlite_file(url)) and not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode=0o600)  # pending messages hold receivers' URLs
    dialect = _sqlite_dialect()
    pool = QueuePool(partial(_open_sqlite, dialect, url), pool_size=1, dialect=dialect)
    event.listen(pool, "checkin", _free_page_cache)
    options = {"compiled_cache": _SQLITE_STATEMENTS}
    return Engine(pool, dialect, url, hide_parameters=True, execution_options=options)


@cache
def _sqlite_dialect() -> Dialect:
    """Each device may have a file of its own. With one dialect they share compiled statements."""
    engine = create_engine("sqlite://")
    engine.connect().close()
    engine.dispose()
    return engine.dialect


def _open_sqlite(dialect: Dialect, url: URL) -> Any:
    arguments, options = dialect.create_connect_args(url)
    raw = sqlite3.connect(
        arguments[0], **{"timeout": _BUSY_TIMEOUT, **options, "check_same_thread": False}
    )
    try:
        raw.execute("PRAGMA synchronous=FULL")
    except sqlite3.Error:
        raw.close()
        raise
    return raw


def _free_page_cache(raw: Any, _: object) -> None:
    """Most journals are idle, and the system's own cache serves them as well."""
    if raw is not None:
        with contextlib.suppress(sqlite3.Error):
            raw.execute("PRAGMA shrink_memory")


def _set_up_transaction(connection: Connection) -> None:
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql(_POSTGRESQL_SETTINGS)


def prepare(engine: Engine) -> None:
    """Create the tables, or check that this version can read those that are there."""
    with engine.begin() as connection:
        if engine.name == "postgresql":
            connection.execute(select(func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
        version = None
        if inspect(connection).has_table(format_table.name):
            version = connection.scalar(select(func.max(format_table.c.version)))
        if version is not None and version > FORMAT_VERSION:
            raise JournalError(
                f"its format is version {version}, newer than this server's {FORMAT_VERSION}; "
                "upgrade the server, or choose another StateURL"
            )
        if version is None:
            if engine.name == "sqlite":
                _lock_new_file(connection)
            metadata.create_all(connection)
            upsert(connection, format_table, [{"version": FORMAT_VERSION}])


def _lock_new_file(connection: Connection) -> None:
    """Another server may be creating it too, and SQLite does not wait to change a file's mode."""
    deadline = time.monotonic() + _BUSY_TIMEOUT
    while True:
        try:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            break
        except OperationalError as error:
            if _sqlite_code(error) != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(_BUSY_PAUSE)
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def upsert(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Writing a row twice is harmless, so a commit whose outcome is unknown can be repeated."""
    if rows:
        connection.exec_driver_sql(_upsert_sql(connection.dialect.name, table), list(rows))


def insert(dialect: str, table: Table) -> Any:
    """Imported on use, since most servers never need PostgreSQL's megabytes."""
    return import_module(f"sqlalchemy.dialects.{dialect}").insert(table)


def placeholders(dialect: str, names: Iterable[str]) -> str:
    return ", ".join(f":{name}" if dialect == "sqlite" else f"%({name})s" for name in names)


@cache
def _upsert_sql(dialect: str, table: Table) -> str:
    """As text for the driver, which spares each alarm half a millisecond on its way out."""
    names, keys = table.columns.keys(), table.primary_key.columns.keys()
    others = ", ".join(f"{name} = excluded.{name}" for name in names if name not in keys)
    return (
        f"INSERT INTO {table.name} ({', '.join(names)}) "
        f"VALUES ({placeholders(dialect, names)}) "
        f"ON CONFLICT ({', '.join(keys)}) DO {f'UPDATE SET {others}' if others else 'NOTHING'}"
    )


def is_damage(error: BaseException) -> bool:
    damages = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_IOERR_SHORT_READ")
    return _sqlite_code(error).startswith(damages)


def _sqlite_code(error: BaseException) -> str:
    return getattr(getattr(error, "orig", error), "sqlite_errorname", "")


def explain_error(error: BaseException) -> str:
    """The database's own words, without SQLAlchemy's statement dump."""
    if isinstance(error, PoolTimeoutError):
        return "it does not answer"
    text = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
    return shorten(mask_error(one_line(text)), 300) or type(error).__name__

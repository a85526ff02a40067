"""Copies a journal to another database, as from SQLite to PostgreSQL."""

from collections import Counter

from sqlalchemy import Connection, Engine, inspect, select
from sqlalchemy.exc import SQLAlchemyError

from pyalarm.journal import schema
from pyalarm.journal.connection import (
    JournalError,
    connect,
    explain,
    parse_url,
    prepare,
    sqlite_file,
    upsert,
)

_ROWS_AT_ONCE = 2000


def copy_journal(source_url: str, target_url: str, replace: bool = False) -> Counter[str]:
    """Copies every device of the source in one transaction. Returns each one's rows."""
    origin = parse_url(source_url)
    if (path := sqlite_file(origin)) and not path.is_file():
        raise JournalError(f"{path} does not exist")
    if origin == parse_url(target_url):
        raise JournalError("the source and the target are the same")
    source, target = connect(origin), connect(parse_url(target_url))
    try:
        return _copy(source, target, replace)
    except SQLAlchemyError as error:
        raise JournalError(explain(error)) from None
    finally:
        source.dispose()
        target.dispose()


def _copy(source: Engine, target: Engine, replace: bool) -> Counter[str]:
    if not inspect(source).has_table(schema.format_table.name):
        raise JournalError("the source is not a PyAlarm journal")
    prepare(source)
    prepare(target)
    copied: Counter[str] = Counter()
    with source.connect() as reading, target.begin() as writing:
        devices = _devices(reading)
        if not replace and (taken := devices & _devices(writing)):
            raise JournalError(f"the target already holds {min(taken)}; --replace overwrites it")
        for table in schema.DEVICE_TABLES:
            writing.execute(table.delete().where(table.c.device.in_(devices)))
            for rows in reading.execute(select(table)).mappings().partitions(_ROWS_AT_ONCE):
                upsert(writing, table, [dict(row) for row in rows])
                copied.update(row["device"] for row in rows)
    return copied


def _devices(connection: Connection) -> set[str]:
    queries = (select(table.c.device).distinct() for table in schema.DEVICE_TABLES)
    return {device for query in queries for device in connection.scalars(query)}

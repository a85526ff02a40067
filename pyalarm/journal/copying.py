"""Copies a journal to another database, as from SQLite to PostgreSQL."""

from collections import Counter

from sqlalchemy import Connection, Engine, inspect, select
from sqlalchemy.exc import SQLAlchemyError

from pyalarm.base.text import listing
from pyalarm.journal import schema
from pyalarm.journal.connection import (
    JournalError,
    connect,
    explain_error,
    parse_url,
    prepare,
    sqlite_file,
    upsert,
)

_ROWS_AT_ONCE = 2000
_NAMED = 20


def copy_journal(
    source_url: str, target_url: str, replace: bool = False, only: str | None = None
) -> Counter[str]:
    """Copies one device of the source, or all, in one transaction. Returns each one's rows."""
    origin = parse_url(source_url)
    if (path := sqlite_file(origin)) and not path.is_file():
        raise JournalError(f"{path} does not exist")
    if origin == parse_url(target_url):
        raise JournalError("the source and the target are the same")
    source, target = connect(origin), connect(parse_url(target_url))
    try:
        return _copy(source, target, replace, only)
    except SQLAlchemyError as error:
        raise JournalError(explain_error(error)) from None
    finally:
        source.dispose()
        target.dispose()


def _copy(source: Engine, target: Engine, replace: bool, only: str | None) -> Counter[str]:
    if not inspect(source).has_table(schema.format_table.name):
        raise JournalError("the source is not a PyAlarm journal")
    prepare(source)
    prepare(target)
    copied: Counter[str] = Counter()
    with source.connect() as reading, target.begin() as writing:
        devices = _devices(reading)
        if only and only not in devices:
            raise JournalError(f"the source holds nothing of {only}")
        devices = {only} if only else devices
        if not replace and (taken := devices & _devices(writing)):
            names = listing(sorted(taken), _NAMED)
            raise JournalError(f"the target already holds {names}; --replace overwrites that")
        owners = devices | {device + schema.FATES for device in devices}
        for table in schema.DEVICE_TABLES:
            writing.execute(table.delete().where(table.c.device.in_(owners)))
            wanted = select(table).where(table.c.device.in_(owners))
            for rows in reading.execute(wanted).mappings().partitions(_ROWS_AT_ONCE):
                upsert(writing, table, [dict(row) for row in rows])
                copied.update(row["device"].removesuffix(schema.FATES) for row in rows)
    return copied


def _devices(connection: Connection) -> set[str]:
    queries = (select(table.c.device).distinct() for table in schema.DEVICE_TABLES)
    owners = (owner for query in queries for owner in connection.scalars(query))
    return {owner.removesuffix(schema.FATES) for owner in owners}

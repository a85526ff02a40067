"""Which process may write a device's rows: the one that has started it last.

A device that has moved runs in both servers for a while, and the old one's state is out of date.
"""

import json
from collections.abc import Iterable
from functools import cache

from sqlalchemy import Connection

from pyalarm.journal import schema
from pyalarm.journal.connection import JournalError, placeholders
from pyalarm.journal.entries import Json
from pyalarm.processes import this_process

TAKEN = "another server has started this device"
_NOTE = "owner"
_this_process = cache(this_process)


def claim() -> Json:
    """The notes that make this process the owner."""
    return {_NOTE: _this_process()}


def require_ownership(connection: Connection, devices: Iterable[str]) -> None:
    """Call it last in a transaction, which by then holds its locks and its own claims."""
    if names := {f"d{number}": device for number, device in enumerate(devices)}:
        query = (
            f"SELECT value FROM {schema.notes.name} WHERE name = '{_NOTE}' "
            f"AND device IN ({placeholders(connection.dialect.name, names)})"
        )
        owners = {row[0] for row in connection.exec_driver_sql(query, names)}
        if owners - {json.dumps(_this_process())}:
            raise JournalError(TAKEN)

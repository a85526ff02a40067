"""Each write stamps a device's rows, so that its server can tell when something else has written.

A later stamp is of a server that has run the device since. An earlier one is of a backup.
"""

import json
import time
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection

from pyalarm.base.processes import this_process
from pyalarm.journal import schema
from pyalarm.journal.connection import placeholders

NOTE = "stamp"


class Stamp(NamedTuple):
    number: int = 0  # the time in microseconds, but growing even where clocks disagree
    process: str = ""

    @classmethod
    def load(cls, note: Any) -> "Stamp":
        match note:
            case [int(number), str(process)]:
                return cls(number, process)
        return cls()

    def next(self) -> "Stamp":
        return Stamp(max(time.time_ns() // 1000, self.number + 1), this_process())


class ChangedError(Exception):
    """These devices' rows are not as this process left them."""

    def __init__(self, found: Mapping[str, Stamp]) -> None:
        self.found = found


def read(connection: Connection, devices: Collection[str]) -> dict[str, Stamp]:
    """They stay so until the end of a transaction that has written."""
    dialect, names = connection.dialect.name, {f"d{n}": device for n, device in enumerate(devices)}
    query = (
        f"SELECT device, value FROM {schema.notes.name} WHERE name = '{NOTE}' AND device IN "
        f"({placeholders(dialect, names)}){' FOR UPDATE' if dialect == 'postgresql' else ''}"
    )
    found = {device: _parse(text) for device, text in connection.exec_driver_sql(query, names)}
    return dict.fromkeys(devices, Stamp()) | found


def check(connection: Connection, known: Mapping[str, Stamp]) -> dict[str, Stamp]:
    found = read(connection, known)
    if changed := {d: stamp for d, stamp in found.items() if not _follows(stamp, known[d])}:
        raise ChangedError(changed)
    return found


def _follows(found: Stamp, known: Stamp) -> bool:
    """A later one of our own is of a commit that seemed to fail."""
    return found == known or (found > known and found.process == this_process())


def _parse(text: str) -> Stamp:
    try:
        return Stamp.load(json.loads(text))
    except (ValueError, TypeError):
        return Stamp()

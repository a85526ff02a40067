"""What became of messages. One row of the history table stands for a whole digest.

Such a row has a negative number, by which it is stored apart from the events. It has the time of
the minute of the events that it tells of, by which it is found and expires with them.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import Connection, select

from pyalarm.base.data import Json
from pyalarm.journal.schema import FATES, history

_MINUTES_AT_ONCE = 500


class Subject(NamedTuple):
    """Of a message."""

    tag: str
    time: float  # of its event in history
    event: str


def _minute(time: float) -> float:
    return time // 60 * 60


def rows(fate: Json, subjects: Iterable[Subject]) -> Iterator[Json]:
    by_minute: dict[float, list[Subject]] = defaultdict(list)
    for subject in subjects:
        by_minute[_minute(subject.time)].append(subject)
    for minute, some in by_minute.items():
        yield {"time": minute, "tag": "", "cleared": False, "fate": fate, "of": some}


def read(connection: Connection, device: str, times: Iterable[float]) -> list[tuple[Subject, Json]]:
    """Of the events at these times, and of some others."""
    minutes, found = sorted(set(map(_minute, times))), list[tuple[Subject, Json]]()
    for at in range(0, len(minutes), _MINUTES_AT_ONCE):
        is_then = history.c.time.in_(minutes[at : at + _MINUTES_AT_ONCE])
        tests = history.c.device == device + FATES, is_then
        for row in map(json.loads, connection.scalars(select(history.c.event).where(*tests))):
            found += [(Subject(*subject), row["fate"]) for subject in row["of"]]
    return sorted(found, key=lambda each: each[1]["time"])

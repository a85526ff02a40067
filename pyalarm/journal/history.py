"""Queries on the history table, each of which reads about as many rows as it returns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, or_, select, text

from pyalarm.journal.schema import LONGEST_KEY, history

PAST_ALARMS = 512
_PRUNED_AT_ONCE = 2000
_FEW = 20_000  # events of a tag: up to here, sorting them beats searching all tags in order
_COLUMNS = history.c


class HistoryFilter(NamedTuple):
    tag: str | None = None
    since: float | None = None
    until: float | None = None
    limit: int = 1000
    before: int | None = None  # a sequence number, for paging
    among: tuple[str, ...] = ()  # the tags of an area
    spans: tuple[tuple[int, int], ...] | None = None  # only these numbers; oldest first


def tag_key(tag: str) -> str:
    return tag.strip().lower().replace("\0", "")[:LONGEST_KEY]


def page(connection: Connection, device: str, wanted: HistoryFilter) -> list[str]:
    """Events as JSON text, newest first: by time if the filter has one, else by number.

    The two differ only where the clock was set back. The index to use is chosen here, since the
    databases know nothing of how events spread over tags. An expression hides a column's index.
    """
    if wanted.spans is not None:
        return _of_spans(connection, device, wanted, wanted.spans)
    tests: list[ColumnElement[bool]] = [_COLUMNS.device == device]
    time: ColumnElement[Any] = _COLUMNS.time
    seq: ColumnElement[Any] = _COLUMNS.seq
    is_by_time = wanted.since is not None or wanted.until is not None
    if tags := [tag_key(tag) for tag in ([wanted.tag] if wanted.tag else wanted.among)]:
        if len(tags) == 1 and not is_by_time:
            tests.append(_COLUMNS.tag == tags[0])
        elif _are_few(connection, *tests, _COLUMNS.tag.in_(tags)):
            tests.append(_COLUMNS.tag.in_(tags))
            time, seq = time + 0, seq + 0
        else:
            tests.append((_COLUMNS.tag + "").in_(tags))
    until = wanted.until
    if is_by_time:
        seq = seq + 0
    if wanted.before is not None:
        last = select(_COLUMNS.time).where(tests[0], _COLUMNS.seq == wanted.before)
        if is_by_time and (at := connection.scalar(last)) is not None:
            until = at if until is None else min(at, until)
            tests.append(or_(time + 0 < at, seq < wanted.before))
        else:
            tests.append(seq < wanted.before)
    tests += [] if wanted.since is None else [time >= wanted.since]
    tests += [] if until is None else [time <= until]
    order = [time.desc(), seq.desc()] if is_by_time else [seq.desc()]
    query = select(_COLUMNS.event).where(*tests).order_by(*order).limit(wanted.limit)
    return list(connection.scalars(query))


def _of_spans(
    connection: Connection, device: str, wanted: HistoryFilter, spans: Sequence[tuple[int, int]]
) -> list[str]:
    tests = [_COLUMNS.device == device, _COLUMNS.seq.between(bindparam("first"), bindparam("last"))]
    if tags := [tag_key(tag) for tag in ([wanted.tag] if wanted.tag else wanted.among)]:
        tests.append((_COLUMNS.tag + "").in_(tags))
    tests += [] if wanted.since is None else [_COLUMNS.time + 0 >= wanted.since]
    tests += [] if wanted.until is None else [_COLUMNS.time + 0 <= wanted.until]
    query = select(_COLUMNS.event).where(*tests).order_by(_COLUMNS.seq.desc()).limit(wanted.limit)
    events: list[str] = []
    for first, last in reversed(spans):
        last = last if wanted.before is None else min(last, wanted.before - 1)
        if first <= last and len(events) < wanted.limit:
            events += connection.scalars(query, {"first": first, "last": last})
    return events[: wanted.limit]


def all_tags(connection: Connection, device: str) -> list[str]:
    """Each that has events. It hops through the index, where DISTINCT would read all of it."""
    following = f"SELECT min(tag) FROM {history.name} WHERE device = :device AND tag >"
    query = (
        f"WITH RECURSIVE found(last) AS ({following} '' UNION ALL SELECT ({following} last) "
        "FROM found WHERE last IS NOT NULL) SELECT last FROM found WHERE last IS NOT NULL"
    )
    return list(connection.scalars(text(query), {"device": device}))


def _are_few(connection: Connection, *tests: ColumnElement[bool]) -> bool:
    some = select(_COLUMNS.tag).where(*tests).limit(_FEW).subquery()
    return (connection.scalar(select(func.count()).select_from(some)) or 0) < _FEW


def cleared(connection: Connection, device: str) -> list[str]:
    """The newest events that ended an occurrence. No index helps, so this can take long."""
    query = select(_COLUMNS.event).where(_COLUMNS.device == device, _COLUMNS.cleared)
    return list(connection.scalars(query.order_by(_COLUMNS.seq.desc()).limit(PAST_ALARMS)))


def expired(connection: Connection, device: str, before: float) -> list[int]:
    """The numbers of some of the oldest events."""
    query = select(_COLUMNS.seq).where(_COLUMNS.device == device, _COLUMNS.time < before)
    return list(connection.scalars(query.order_by(_COLUMNS.time).limit(_PRUNED_AT_ONCE)))


def remove(connection: Connection, device: str, numbers: list[int]) -> None:
    connection.execute(delete(history).where(_COLUMNS.device == device, _COLUMNS.seq.in_(numbers)))

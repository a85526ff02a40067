"""The bare facts of many events, for figures. The database picks them out, which is quick."""

import json
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, Text, case, cast, func, or_, select

from pyalarm.base.data import Json
from pyalarm.engine import BELOW_MIN_PRIORITY
from pyalarm.journal.schema import history

_ROWS_AT_ONCE = 50_000
_TEXTS = ("tag", "event", "state", "priority", "area")
_COLUMNS = history.c


def first_time(connection: Connection, device: str) -> float | None:
    query = select(_COLUMNS.time).where(_COLUMNS.device == device)
    first: float | None = connection.scalar(query.order_by(_COLUMNS.time).limit(1))
    return first


def page(connection: Connection, device: str, since: float, until: float) -> Json:
    """`times` in microseconds, `which` of the `kinds` each is, and where the `next` page begins.

    A return that ends no occurrence bears on no figure, and is left out.
    """
    tests = [_COLUMNS.device == device, _COLUMNS.time <= until]
    ahead = select(_COLUMNS.time).where(*tests, _COLUMNS.time > since).order_by(_COLUMNS.time)
    following = connection.scalar(ahead.offset(_ROWS_AT_ONCE).limit(1))
    if following is not None:
        tests[1] = _COLUMNS.time < following
    matters = or_(
        _COLUMNS.cleared,
        ~_COLUMNS.event.like('%vent": "RECOVERED"%'),  # a search for a rare letter is quick
        _COLUMNS.event.like('%kipped": {%'),
    )
    kind = _kind_in_sqlite() if connection.dialect.name == "sqlite" else _kind_in_postgresql()
    time = cast(cast(_COLUMNS.time * 1e6, BigInteger), Text)
    query = select(func.aggregate_strings(kind, "\n"), func.aggregate_strings(time, ","))
    query = query.where(*tests, _COLUMNS.time >= since, matters)
    kinds, times = connection.execute(query).one()
    lines = kinds.split("\n") if kinds else []
    numbers = {line: str(number) for number, line in enumerate(dict.fromkeys(lines))}
    return {
        "kinds": [_described(json.loads(line)) for line in numbers],
        "which": ",".join(map(numbers.__getitem__, lines)),
        "times": times or "",
        "next": following,
    }


def _described(fields: list[Any]) -> Json:
    *texts, cleared, skipped, comment = fields
    return dict(zip(_TEXTS, texts, strict=True)) | {
        "cleared": cleared,
        "skipped": skipped or {},
        "is_automatic": comment == BELOW_MIN_PRIORITY.comment,
    }


def _kind_in_sqlite() -> ColumnElement[str]:
    names = (*_TEXTS, "cleared", "skipped", "comment")
    return func.json_extract(_COLUMNS.event, *(f"$.{name}" for name in names), type_=Text)


def _kind_in_postgresql() -> ColumnElement[str]:
    """Its JSON functions are slow, and refuse some texts."""

    def between(start: str, end: str) -> ColumnElement[str]:
        return func.split_part(func.split_part(_COLUMNS.event, start, 2), end, 1, type_=Text)

    comment = json.dumps(BELOW_MIN_PRIORITY.comment)
    return func.concat(
        "[",
        *('"' + between(f'"{name}": "', '", "') + '",' for name in _TEXTS),
        cast(_COLUMNS.cleared, Text) + ",{" + between('"skipped": {', "}") + "},",
        case((_COLUMNS.event.contains(f'"comment": {comment}'), comment), else_="null") + "]",
    )

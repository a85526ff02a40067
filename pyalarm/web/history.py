"""The routes that tell of the past."""

import csv
import io
import json
import re
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from itertools import islice
from typing import Annotated, Any

from fastapi import Depends, FastAPI, HTTPException, Query, Response
from fastapi.responses import StreamingResponse

from pyalarm.analysis import site_floods, site_kpis
from pyalarm.api import (
    AlarmAPI,
    HistorySearch,
    Wanted,
    client_of,
    message_text,
    outdated,
    site_changes,
    site_zone,
)
from pyalarm.base.data import Json
from pyalarm.web.looking import as_json

_COLUMNS = ("device", "tag", "event", "state", "priority", "area", "text", "user", "comment")
_NO_TEXT = re.compile(r"\s*(?:[-=+@]|[\d.][\d\s.,:/%eE+\-]*$)|[\t\r]")
_ROWS_AT_ONCE = 500
_MOST_CHANGES = 100
Moment = Annotated[float | None, Query(ge=0, lt=2**40, description="Seconds since 1970")]


def _wanted(
    tag: str | None = None,
    since: Moment = None,
    until: Moment = None,
    area: str = "",
    event: Annotated[str, Query(description="Kinds, such as ALARM,RECOVERED")] = "",
    text: Annotated[str, Query(description="Words that it must hold")] = "",
    before: Annotated[str, Query(description="`next` of the previous page")] = "",
) -> Wanted:
    place = None
    try:
        if before:
            at, device, seq = before.split(" ")
            place = float(at), device, int(seq)
    except ValueError:
        raise HTTPException(422, "before must be the next of an earlier page") from None
    kinds = set(filter(None, event.upper().replace(" ", "").split(",")))
    return Wanted(tag, since, until, area, kinds, text.lower().split(), place)


def add_routes(app: FastAPI, api: AlarmAPI) -> None:
    @app.get("/api/history", response_model=dict[str, Any])
    def history(
        wanted: Annotated[Wanted, Depends(_wanted)],
        limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    ) -> Response:
        """`events`, newest first, the devices whose events are `missing`, and the `next` page."""
        search = HistorySearch(api, wanted)
        events, place = search.page(limit)
        following = place and " ".join(map(str, place))
        return as_json({"events": events, "missing": search.missing, "next": following})

    @app.get("/api/history.csv", response_class=Response)
    def export(wanted: Annotated[Wanted, Depends(_wanted)]) -> Response:
        """All such events. A device whose history is missing gets a last row that says so."""
        headers = {"Content-Disposition": 'attachment; filename="alarm-history.csv"'}
        return StreamingResponse(
            _as_csv(_table(HistorySearch(api, wanted), site_zone(api))), 200, headers, "text/csv"
        )

    @app.get("/api/kpi")
    def kpi(hours: Annotated[float, Query(ge=0.1, le=9600)] = 24) -> dict[str, Any]:
        """The figures of `alarmctl kpi`."""
        now = time.time()
        return site_kpis(api, now - 3600 * hours, now)

    @app.get("/api/page/floods", include_in_schema=False)
    def past_floods(since: float, until: Moment = None) -> Response:
        return as_json(site_floods(api, since, until or time.time()))

    @app.get("/api/page/changes", include_in_schema=False)
    def changes(since: float) -> Response:
        found, missing = site_changes(api, None, since, None)
        with client_of(api).errors():
            unloaded = sorted(outdated(client_of(api), api.devices))
        facts = {"count": len(found), "unloaded": unloaded, "missing": missing}
        return as_json({"changes": found[:_MOST_CHANGES]} | facts)


def _table(search: HistorySearch, zone: tzinfo | None) -> Iterator[list[str]]:
    def row(event: Json) -> list[str]:
        when = datetime.fromtimestamp(event["time"], UTC).astimezone(zone)
        values = {name: event["values"].get(name) for name in event["tripped"]}
        return [
            when.isoformat(" ", "milliseconds"),
            *(event[name] for name in _COLUMNS),
            json.dumps(values, ensure_ascii=False) if values else "",
            ", ".join(f"{count} {kind}" for kind, count in event.get("skipped", {}).items()),
            "; ".join(map(message_text, event["messages"])),
        ]

    yield ["time", *_COLUMNS, "values", "skipped", "messages"]
    yield from map(row, search)
    for device, why in search.missing.items():
        gap = {"device": device, "event": "HISTORY MISSING", "text": why}
        yield ["", *(gap.get(name, "") for name in _COLUMNS), "", "", ""]


def _as_csv(rows: Iterable[list[str]]) -> Iterator[bytes]:
    yield "\N{BYTE ORDER MARK}".encode()  # by which Excel knows UTF-8
    left = iter(rows)
    while some := list(islice(left, _ROWS_AT_ONCE)):
        writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL)
        writer.writerows([first, *map(_guarded, rest)] for first, *rest in some)
        yield text.getvalue().encode(errors="replace")


def _guarded(text: str) -> str:
    """A spreadsheet must take it neither for a formula, nor for a number or a date."""
    return "'" + text if _NO_TEXT.match(text) else text

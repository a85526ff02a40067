"""The routes that explain an alarm, backtest it, and report on a month."""

import contextlib
import threading
import time
from collections.abc import Iterator
from datetime import date
from typing import Annotated

from fastapi import FastAPI, HTTPException, Query, Response
from fastapi.responses import HTMLResponse

from pyalarm.analysis import Doctor, cure_command, cure_effect, month_report, story_of, tuning_chart
from pyalarm.api import AlarmAPI
from pyalarm.base.data import Json
from pyalarm.web.looking import as_json, find

_REPORT_POLICY = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'"}


def add_routes(app: FastAPI, api: AlarmAPI) -> None:
    at_work, in_line = threading.Lock(), threading.Semaphore(3)

    @contextlib.contextmanager
    def turn() -> Iterator[None]:
        """Long work must leave the threads and the processor that live pages need."""
        if not in_line.acquire(blocking=False):
            raise HTTPException(429, "the console is busy with other backtests; try again soon")
        try:
            with at_work:
                yield
        finally:
            in_line.release()

    @app.get("/api/page/why", include_in_schema=False)
    def why(name: str) -> Response:
        alarm = find(api, name)
        story = story_of(api, f"{alarm.device}/{alarm.tag}", None)
        return as_json(story | {"zone": time.strftime("%Z"), "offset": time.localtime().tm_gmtoff})

    @app.get("/api/page/backtest", include_in_schema=False)
    def backtest(name: str, hours: Annotated[float, Query(ge=0.1, le=9600)] = 720) -> Response:
        alarm, now = find(api, name), time.time()
        with turn(), contextlib.closing(Doctor(api, now - 3600 * hours, now)) as doctor:
            found: Json = doctor.backtest(alarm.device, alarm.tag.lower())
        if result := found.get("tuning"):
            found["chart"] = tuning_chart(result)
            for cure in result["cures"]:
                cure["effect"] = cure_effect(result, cure)
                cure["command"] = cure_command(alarm.tag, cure)
        return as_json(found)

    @app.get("/api/report", response_class=HTMLResponse)
    def report(month: Annotated[str, Query(description="Such as 2027-01")]) -> Response:
        """The file of `alarmctl report`."""
        try:
            first = date.fromisoformat(f"{month}-01")
        except ValueError:
            raise HTTPException(422, "give a month such as 2027-01") from None
        with turn():
            return HTMLResponse(month_report(api, first)[0], headers=_REPORT_POLICY)

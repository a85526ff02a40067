"""The routes that tell how things stand."""

import json
import time
from collections.abc import Callable
from typing import Any

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from pyalarm.analysis import site_areas
from pyalarm.api import Alarm, AlarmAPI, AlarmError, client_of, who_is_on_call
from pyalarm.base.data import Json
from pyalarm.web import metrics
from pyalarm.web.feed import Feed, stream
from pyalarm.web.visitors import Visitors

Objects = list[dict[str, Any]]


def as_json(data: object) -> Response:
    """Spares FastAPI's conversion, which takes seconds for 10,000 alarms."""
    return Response(json.dumps(data), media_type="application/json")


def look_up(api: AlarmAPI, names: list[str]) -> dict[str, Alarm | None]:
    """By tag, or by device/tag."""

    def found() -> dict[str, Alarm | None]:
        known = {f"{a.device}/{a.tag}".lower(): a for a in api.filter_alarms()}
        return {name: known.get(name.lower()) or api.get(name) for name in names}

    if not all((alarms := found()).values()):
        api.load()  # it may be new
        alarms = found()
    return alarms


def find(api: AlarmAPI, name: str) -> Alarm:
    if not (alarm := look_up(api, [name])[name]):
        raise HTTPException(404, f"there is no alarm {name}")
    return alarm


def add_routes(
    app: FastAPI, feed: Feed, visitors: Visitors, is_stopping: Callable[[], bool]
) -> None:
    view, client = feed.view, client_of(feed.view.api)

    @app.get("/api/alarms", response_model=Objects)
    def alarms() -> Response:
        """The objects of `Describe` for all devices. Those of a lost device have state OOSRV."""
        return as_json(view.alarms())

    @app.get("/api/alarms/{name:path}")
    def alarm(name: str) -> dict[str, Any]:
        """One alarm, by tag or device/tag, with its inputs as they are now."""
        return find(view.api, name).describe()

    @app.get("/api/areas", response_model=Objects)
    def areas() -> Response:
        """The tree of areas, merged across devices, parents first."""
        return as_json(site_areas(view.alarms()))

    @app.get("/api/devices", response_model=Objects)
    def devices() -> Response:
        """Whether each device answers, and how its cycle is doing."""
        return as_json(view.devices())

    @app.get("/metrics", response_class=Response)
    def prometheus() -> Response:
        """Prometheus metrics."""
        return Response(metrics.render(view), media_type="text/plain; version=0.0.4")

    @app.get("/api/stream", include_in_schema=False)
    def live(request: Request) -> Response:
        events = stream(feed, lambda: is_stopping() or not visitors.may_look(request))
        return StreamingResponse(events, 200, {"X-Accel-Buffering": "no"}, "text/event-stream")

    @app.get("/api/page/news", include_in_schema=False)
    def news(request: Request, version: str = "") -> Response:
        return as_json(feed.since(version) | {"session": visitors.session(request).model_dump()})

    @app.get("/api/page/on-call", include_in_schema=False)
    def who() -> Response:
        return as_json(who_is_on_call(client, "", time.time()))

    @app.get("/api/page/alarm", include_in_schema=False)
    def details(name: str) -> Response:
        """From its own device alone, so that no frozen one can hold the panel up."""
        found = find(view.api, name)
        if (mirror := view.mirrors.get(found.device)) and mirror.error:
            known = (each for each in mirror.shown() if each["tag"].lower() == found.tag.lower())
            return as_json({"facts": next(known, None), "events": [], "live": None})
        answer: Json = {"facts": found.describe(), "events": [], "live": None}
        if client.has_command(found.device, "Trend"):
            answer["live"] = json.loads(client.call(found.device, "Trend", found.tag))
        try:
            answer["events"] = list(
                client.history(found.device, {"tag": found.tag, "messages": True}, 50)
            )
        except AlarmError as error:
            answer["problem"] = f"Its history is missing: {error}"
        return as_json(answer)

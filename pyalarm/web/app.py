"""The console's routes."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pyalarm.api import overview
from pyalarm.api.alarm import Alarm
from pyalarm.api.alarm_api import client_of
from pyalarm.api.client import AlarmError
from pyalarm.api.kpi import site_kpis
from pyalarm.api.live import LiveView
from pyalarm.api.operating import Order, Verb, operate
from pyalarm.web import metrics
from pyalarm.web.access import SESSION_LIFE, Access
from pyalarm.web.stream import stream

_STATIC = Path(__file__).with_name("static")
_COOKIE = "pyalarm_session"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Command(BaseModel):
    alarms: list[str] = Field(min_length=1, description="Tags, or device/tag")
    comment: str = Field("", max_length=2000)
    duration: str = Field("", max_length=40, description="For disable, such as 2h")


class Outcome(BaseModel):
    done: list[str]
    errors: list[str]


class Login(BaseModel):
    user: str = Field(max_length=200)
    password: str = Field(max_length=1000)


class Session(BaseModel):
    user: str | None = Field(description="Null if this client may only look")
    has_login: bool


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http":
            refusal = self._access.refusal(scope["method"], scope["path"], Headers(scope=scope))
            app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else app
        await app(scope, receive, send_guarded)


def create_app(view: LiveView, access: Access, is_stopping: Callable[[], bool] = bool) -> FastAPI:
    # The interactive documentation would load its scripts from the internet.
    app = FastAPI(title="PyAlarm console", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(
        AlarmError, lambda _, error: JSONResponse({"detail": str(error)}, 409)
    )
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.get("/", include_in_schema=False)(lambda: FileResponse(_STATIC / "index.html"))
    _add_looking(app, view, is_stopping)
    _add_acting(app, view, access)
    return app


def _json(data: object) -> Response:
    """Spares FastAPI's conversion, which takes seconds for 10,000 alarms."""
    return Response(json.dumps(data), media_type="application/json")


def _find(view: LiveView, names: list[str]) -> list[Alarm]:
    def index() -> dict[str, Alarm]:
        return {f"{a.device}/{a.tag}".lower(): a for a in view.api.filter_alarms()}

    known = index()
    if any(name.lower() not in known and name not in view.api for name in names):
        view.api.load()  # it may be new
        known = index()
    try:
        return [known.get(name.lower()) or view.api[name] for name in names]
    except KeyError as error:
        raise HTTPException(404, f"there is no alarm {error}") from None


def _add_looking(app: FastAPI, view: LiveView, is_stopping: Callable[[], bool]) -> None:
    objects = list[dict[str, Any]]

    @app.get("/api/alarms", response_model=objects)
    def alarms() -> Response:
        """The objects of `Describe` for all devices. Those of a lost device have state OOSRV."""
        return _json(view.alarms())

    @app.get("/api/alarms/{name:path}")
    def alarm(name: str) -> dict[str, Any]:
        """One alarm, by tag or device/tag, with its inputs as they are now."""
        return _find(view, [name])[0].describe()

    @app.get("/api/areas", response_model=objects)
    def areas() -> Response:
        """The tree of areas, merged across devices, parents first."""
        return _json(overview.areas(view.alarms()))

    @app.get("/api/devices", response_model=objects)
    def devices() -> Response:
        """Whether each device answers, and how its cycle is doing."""
        return _json(view.devices())

    @app.get("/api/history", response_model=dict[str, Any])
    def history(
        tag: str | None = None,
        since: float | None = None,
        until: float | None = None,
        limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    ) -> Response:
        """`events`, newest first, and the devices whose events are `missing`."""
        events, missing = view.api.history(tag, since, until, limit)
        return _json({"events": events, "missing": missing})

    @app.get("/api/kpi")
    def kpi(hours: Annotated[float, Query(ge=0.1, le=9600)] = 24) -> dict[str, Any]:
        """The figures of `alarmctl kpi`."""
        now = time.time()
        return site_kpis(view.api, now - 3600 * hours, now)

    @app.get("/metrics", response_class=Response)
    def prometheus() -> Response:
        """Prometheus metrics."""
        return Response(metrics.render(view), media_type="text/plain; version=0.0.4")

    @app.get("/api/stream", include_in_schema=False)
    def live() -> Response:
        headers = {"X-Accel-Buffering": "no"}
        return StreamingResponse(stream(view, is_stopping), 200, headers, "text/event-stream")


def _add_acting(app: FastAPI, view: LiveView, access: Access) -> None:
    def peer(request: Request) -> str:
        return request.client.host if request.client else ""

    def user(request: Request) -> str | None:
        return access.user(peer(request), request.headers, request.cookies.get(_COOKIE))

    @app.get("/api/session")
    def session(request: Request) -> Session:
        """Whose name this client's actions would carry."""
        return Session(user=user(request), has_login=bool(access.users))

    @app.post("/api/login")
    def log_in(login: Login, request: Request, response: Response) -> Session:
        """Sets a session cookie."""
        try:
            token = access.log_in(peer(request), login.user, login.password)
        except TimeoutError as error:
            raise HTTPException(429, str(error)) from None
        if token is None:
            raise HTTPException(401, "the user or the password is wrong")
        is_https = request.headers.get("origin", "").startswith("https:")
        response.set_cookie(
            _COOKIE, token, SESSION_LIFE, secure=is_https, httponly=True, samesite="strict"
        )
        return Session(user=login.user, has_login=True)

    @app.post("/api/logout")
    def log_out(request: Request) -> Session:
        """Ends the session."""
        access.log_out(request.cookies.get(_COOKIE))
        return session(request)

    @app.post("/api/actions/{verb}")
    def act(verb: Verb, command: Command, request: Request) -> Outcome:
        """Acts on each alarm, and reports those for which it failed."""
        if (name := user(request)) is None:
            raise HTTPException(401, "log in to act on alarms")
        chosen = dict.fromkeys(_find(view, command.alarms), "")
        order = Order(verb, command.comment, command.duration, user=name)
        done, errors = operate(client_of(view.api), order, chosen)
        return Outcome(done=[alarm.tag for alarm in done], errors=errors)

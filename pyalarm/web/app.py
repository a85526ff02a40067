"""Assembles the console: its guard, its files and its routes."""

from collections.abc import Callable
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pyalarm.api import AlarmError
from pyalarm.web import acting, history, looking
from pyalarm.web.access import Access
from pyalarm.web.feed import Feed

_STATIC = Path(__file__).with_name("static")
_OPEN_ROUTES = ("/api/session", "/api/login", "/api/logout")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, receive, send_guarded)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        access, path = self._access, request.scope["path"]
        if refusal := access.refusal(request.method, path, request.headers):
            return refusal
        is_closed = access.is_private and path.startswith("/api/") and path not in _OPEN_ROUTES
        if is_closed and acting.user_of(request, access) is None:
            return 401, "log in to see the alarms"
        return None


def create_app(feed: Feed, access: Access, is_stopping: Callable[[], bool] = bool) -> FastAPI:
    # The interactive documentation would load its scripts from the internet.
    app = FastAPI(title="PyAlarm console", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(Guard, access=access)
    app.add_exception_handler(
        AlarmError, lambda _, error: JSONResponse({"detail": str(error)}, 409)
    )
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.get("/", include_in_schema=False)(lambda: FileResponse(_STATIC / "index.html"))
    looking.add_routes(app, feed, is_stopping)
    history.add_routes(app, feed.view.api)
    acting.add_logins(app, access)
    acting.add_actions(app, feed.view.api, access)
    return app

"""Assembles the console: its guard, its files and its routes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from starlette.datastructures import MutableHeaders
from starlette.types import Message, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from pyalarm.api import AlarmError
from pyalarm.web import acting, editor, explaining, history, looking, personal, visitors
from pyalarm.web.feed import Feed
from pyalarm.web.visitors import PEER, Visitors

_STATIC = Path(__file__).with_name("static")
_OPEN_ROUTES = ("/api/session", "/api/login", "/api/logout")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    def __init__(self, app: Any, feed: Feed, known: Visitors) -> None:
        # It learns the client behind a proxy, which matters only for the pace of passwords.
        proxies = ["127.0.0.1", "::1", *map(str, known.access.proxies)]
        self._app: Any = ProxyHeadersMiddleware(app, proxies)
        self._view, self._visitors = feed.view, known

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _HEADERS.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        scope[PEER] = (scope.get("client") or [""])[0]
        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        app = JSONResponse({"detail": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, receive, send_guarded)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        path, view = request.scope["path"], self._view
        if refusal := self._visitors.access.refusal(request.method, path, request.headers):
            return refusal
        has_alarms = path.startswith("/api/") and path not in _OPEN_ROUTES
        if has_alarms and not self._visitors.may_look(request):
            return 401, "log in to see the alarms"
        if (has_alarms or path == "/metrics") and view.site_error and not view.mirrors:
            return 503, f"no alarm can be shown yet: {view.site_error}"
        return None


def create_app(feed: Feed, known: Visitors, is_stopping: Callable[[], bool] = bool) -> FastAPI:
    # The interactive documentation would load its scripts from the internet.
    app = FastAPI(title="PyAlarm console", version="1", docs_url=None, redoc_url=None)
    app.add_middleware(GZipMiddleware, minimum_size=20_000, compresslevel=1)
    app.add_middleware(Guard, feed=feed, known=known)
    app.add_exception_handler(
        AlarmError, lambda _, error: JSONResponse({"detail": str(error)}, 409)
    )
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.get("/", include_in_schema=False)(lambda: FileResponse(_STATIC / "index.html"))
    visitors.add_routes(app, known)
    looking.add_routes(app, feed, known, is_stopping)
    acting.add_routes(app, feed.view, known)
    history.add_routes(app, feed.view.api)
    explaining.add_routes(app, feed.view.api)
    editor.add_routes(app, feed.view.api, known)
    personal.add_routes(app, feed.view.api, known)
    return app

"""Runs the console."""

import contextlib
import hashlib
import socket
from collections.abc import Callable

import uvicorn

from pyalarm.api import AlarmAPI, AlarmError
from pyalarm.web.access import Access
from pyalarm.web.app import create_app
from pyalarm.web.feed import Feed
from pyalarm.web.visitors import Visitors


class PatientAPI(AlarmAPI):
    """After a power cut, the console may well start before the Tango database."""

    def __init__(self) -> None:
        with contextlib.suppress(AlarmError):
            super().__init__()


def console_name(host: str, port: int) -> str:
    """It is the same after a restart."""
    return (
        "console-"
        + hashlib.sha256(f"{socket.gethostname()} {host}:{port}".encode()).hexdigest()[:8]
    )


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        raise AlarmError(f"cannot listen on {host}:{port}: {error.strerror}") from None


def serve(
    api: AlarmAPI, access: Access, listener: socket.socket, name: str, on_ready: Callable[[], None]
) -> None:
    feed = Feed(api)
    app = create_app(feed, Visitors(access, f"pyalarm-{name}"), lambda: server.should_exit)
    # The guard must see the true peer first, or a client could pass for a trusted proxy.
    config = uvicorn.Config(
        app, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2
    )
    server: uvicorn.Server = uvicorn.Server(config)
    on_ready()
    with listener, contextlib.closing(feed.view), contextlib.suppress(KeyboardInterrupt):
        server.run([listener])

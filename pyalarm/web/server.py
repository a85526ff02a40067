"""Runs the console."""

import contextlib
import socket
from collections.abc import Callable

import uvicorn

from pyalarm.api import AlarmAPI, AlarmError
from pyalarm.web.access import Access
from pyalarm.web.app import create_app
from pyalarm.web.feed import Feed


def serve(api: AlarmAPI, access: Access, host: str, port: int, say: Callable[[str], None]) -> None:
    is_ipv6 = ":" in host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET
        )
    except OSError as error:
        raise AlarmError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    feed = Feed(api)
    app = create_app(feed, access, lambda: server.should_exit)
    # Without proxy_headers, no client can claim the address of a trusted proxy.
    config = uvicorn.Config(
        app, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2
    )
    server: uvicorn.Server = uvicorn.Server(config)
    say(f"Console: http://{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}/")
    with listener, contextlib.closing(feed.view), contextlib.suppress(KeyboardInterrupt):
        server.run([listener])

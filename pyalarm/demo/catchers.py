"""A mail server and an HTTP server on loopback, which keep what they are sent."""

import asyncio
import email
import email.policy
import json
import threading
import weakref
from collections.abc import Callable, Mapping
from email.message import EmailMessage
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from pyalarm.base.extras import require
from pyalarm.demo.sandbox import free_port


class CaughtMail(NamedTuple):
    to: str
    subject: str
    body: str
    message: EmailMessage


class MailCatcher:
    """`options` go to aiosmtpd's controller."""

    def __init__(
        self, on_mail: Callable[[CaughtMail], None] = lambda mail: None, **options: Any
    ) -> None:
        self.mails: list[CaughtMail] = []
        self.port = free_port()
        self.method = f"smtp:127.0.0.1:{self.port}"
        self._on_mail = on_mail
        self._options = options
        self._controller: Any = None
        self._sessions: weakref.WeakSet[Any] = weakref.WeakSet()

    def start(self) -> None:
        controller = require("aiosmtpd.controller", "demo").Controller
        self._controller = controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", **self._options
        )
        open_session = self._controller.factory

        def factory() -> Any:
            self._sessions.add(session := open_session())
            return session

        self._controller.factory = factory
        self._controller.start()

    def stop(self) -> None:
        if self._controller:
            asyncio.run_coroutine_threadsafe(self._hang_up(), self._controller.loop).result()
            self._controller.stop()
        self._controller = None

    async def _hang_up(self) -> None:
        """aiosmtpd's own stop leaves connections open."""
        for listener in self._controller.server.sockets:
            self._controller.loop.remove_reader(listener)
        while len(asyncio.all_tasks()) > 1:  # each connection has one, from its accept on
            for session in list(self._sessions):
                if session.transport:
                    session.transport.abort()
            await asyncio.sleep(0)
        await asyncio.sleep(0)  # an abort takes effect in the next turn

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        body = message.get_content().replace("\r\n", "\n")
        mail = CaughtMail(",".join(envelope.rcpt_tos), str(message["Subject"]), body, message)
        self.mails.append(mail)
        self._on_mail(mail)
        return "250 OK"


class Post(NamedTuple):
    path: str
    headers: dict[str, str]
    body: Any


def _decoded(body: bytes) -> Any:
    try:
        return json.loads(body)
    except ValueError:
        return body.decode(errors="replace")


class Reply(NamedTuple):
    status: int
    body: str = ""
    headers: Mapping[str, str] = {}


class HttpCatcher:
    """`answer` gives each request its status or reply. Only those that get a 2xx are kept."""

    def __init__(self, answer: Callable[[Post], int | Reply] = lambda post: 200) -> None:
        self.posts: list[Post] = []
        self.answer = answer
        catcher = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                length = int(self.headers["Content-Length"] or 0)
                if len(body := self.rfile.read(length)) < length:
                    return
                post = Post(self.path, dict(self.headers), _decoded(body))
                reply = catcher.answer(post)
                status, text, headers = Reply(reply) if isinstance(reply, int) else reply
                if status < 300:
                    catcher.posts.append(post)
                self.send_response(status)
                for name, value in {**headers, "Content-Length": str(len(text))}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode("ascii"))

            do_GET = do_POST

            def log_message(self, format: str, *arguments: Any) -> None:
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 128

            def handle_error(self, request: Any, client_address: Any) -> None:
                pass  # a sender that gave up waiting

        self._server = Server(("127.0.0.1", 0), Handler)
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self) -> None:
        self._server.shutdown()
        self._server.server_close()

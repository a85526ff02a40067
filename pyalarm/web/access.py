"""Who may look, and who may act."""

import ipaddress
import math
import secrets
import socket
import threading
import time
from collections.abc import Mapping, Sequence
from urllib.parse import urlsplit

from pyalarm.api import login_name
from pyalarm.web.passwords import VIEW_ONLY, verify

MAX_BODY = 2**20
SESSION_LIFE = 12 * 3600
_PAUSE_AFTER_FAILURE = 1.0


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name == "localhost" or getattr(_address(name), "is_loopback", False)


class Access:
    def __init__(
        self,
        host: str = "127.0.0.1",
        names: Sequence[str] = (),
        users: Mapping[str, str] = {},
        proxy_header: str = "",
        proxies: Sequence[str] = (),
        is_private: bool = False,
    ) -> None:
        self.users, self.is_private = users, is_private
        self._is_exposed = not _is_loopback(host)
        self._names = {name.lower() for name in names}
        # Another name for a loopback console means that a proxy exposes it.
        self.needs_login = bool(self._is_exposed or names or users or proxy_header)
        if self._is_exposed:
            self._names |= {host.lower(), socket.gethostname().lower()}
        self._proxy_header, self._proxies = proxy_header, proxies
        self._sessions: dict[str, tuple[str, float]] = {}
        self._checking = threading.Lock()
        self._next_try: dict[str, float] = {}

    def refusal(self, method: str, path: str, headers: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and reason, if this request may not be served."""
        host = headers.get("host", "")
        if not self._is_our_name(host):
            return 400, "this console does not go by that name; see --allow-host"
        origin = headers.get("origin")
        is_foreign = origin is not None and origin.partition("://")[2].lower() != host.lower()
        is_foreign |= path != "/" and headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if is_foreign:
            return 403, "requests from other sites are refused"
        if method in ("GET", "HEAD"):
            return None
        if not (length := headers.get("content-length", "")).isdigit():
            return 411, "the request must give its length"
        if int(length) > MAX_BODY or "transfer-encoding" in headers:
            return 413, f"a request is limited to {MAX_BODY} bytes"
        if headers.get("content-type", "").partition(";")[0].strip() != "application/json":
            return 415, "the body must be application/json"
        return None

    def _is_our_name(self, host: str) -> bool:
        """Someone else's name could be pointed at us, so that their page can read alarms."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return (
            _is_loopback(name) or name in self._names or bool(self._is_exposed and _address(name))
        )

    def user(self, peer: str, headers: Mapping[str, str], session: str | None) -> str | None:
        if not self.needs_login:
            return login_name() or "console"
        if self._proxy_header and peer in self._proxies and headers.get(self._proxy_header):
            return headers[self._proxy_header]
        name, expires = self._sessions.get(session or "", ("", 0.0))
        return name if time.monotonic() < expires else None

    def may_act(self, user: str | None) -> bool:
        return user is not None and not self.users.get(user, "").endswith(VIEW_ONLY)

    def life_of(self, user: str) -> float:
        """A display on the wall must not go blind in the night."""
        return SESSION_LIFE if self.may_act(user) else math.inf

    def log_in(self, peer: str, user: str, password: str) -> str | None:
        """A session's token. One password is checked at a time, and a wrong one costs a pause."""
        with self._checking:
            now = time.monotonic()
            self._next_try = {known: at for known, at in self._next_try.items() if at > now}
            if peer in self._next_try:
                raise TimeoutError("wait a second before trying again")
            if not verify(self.users.get(user), password):
                self._next_try[peer] = time.monotonic() + _PAUSE_AFTER_FAILURE
                return None
            token = secrets.token_urlsafe(32)
            self._sessions = {t: s for t, s in self._sessions.items() if s[1] > now}
            self._sessions[token] = (user, now + self.life_of(user))
            return token

    def log_out(self, session: str | None) -> None:
        self._sessions.pop(session or "", None)

"""Which requests are served, and in whose name."""

import ipaddress
import socket
from collections.abc import Mapping, Sequence
from urllib.parse import urlsplit

from pyalarm.api import AlarmError, login_name
from pyalarm.web.logins import EVERYWHERE, Login, named
from pyalarm.web.sessions import Sessions
from pyalarm.wire import from_wire

MAX_BODY = 2**20


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    return name == "localhost" or getattr(_address(name), "is_loopback", False)


def _place(text: str) -> tuple[str, int | None]:
    """The host and port of a URL, or of `host:port`."""
    try:
        parts = urlsplit(text if "//" in text else f"//{text}")
        return parts.hostname or "", parts.port
    except ValueError:
        return "", None


class Access:
    """`sessions` are those of its own logins, if it has any."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        names: Sequence[str] = (),
        sessions: Sessions | None = None,
        proxy_header: str = "",
        proxies: Sequence[str] = (),
        is_private: bool = False,
        allows_editing: bool = False,
    ) -> None:
        self.sessions, self.is_private = sessions, is_private
        self._is_exposed = not _is_loopback(host)
        self._names = {_place(name)[0] or name.lower() for name in names}
        if self._is_exposed:
            self._names |= {host.lower(), socket.gethostname().lower()}
        try:
            self.proxies = [ipaddress.ip_network(proxy, strict=False) for proxy in proxies]
        except ValueError as error:
            raise AlarmError(f"--trusted-proxy: {error}") from None
        self._proxy_header, self._anybody = proxy_header, None
        # Another name for a loopback console means that a proxy exposes it.
        if not (self._is_exposed or names or sessions or proxies):
            self._anybody = Login(login_name() or "console", areas=(EVERYWHERE,) * allows_editing)
        elif allows_editing:
            raise AlarmError("--edit is for loopback alone; grant it with alarmctl passwd --edit")

    def refusal(self, method: str, path: str, headers: Mapping[str, str]) -> tuple[int, str] | None:
        """The status and reason, if this request may not be served."""
        name, port = _place(headers.get("host", ""))
        if not self._is_our_name(name):
            return 400, f"this console does not go by the name {name}; see --allow-host"
        # The page itself holds no secret, and must load in order to tell what is wrong.
        if path == "/" or path.startswith("/static/"):
            return None
        origin, origin_port = _place(headers.get("origin", headers.get("host", "")))
        if origin != name or port not in (None, origin_port):  # a proxy may leave the port out
            return 403, "requests from other sites are refused; a proxy must pass Host on"
        if headers.get("sec-fetch-site") in ("cross-site", "same-site"):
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

    def _is_our_name(self, name: str) -> bool:
        """Someone else's name could be pointed at us, so that their page can read alarms."""
        is_address = bool(self._is_exposed and _address(name))
        return _is_loopback(name) or name in self._names or is_address

    def named_by_proxy(self, peer: str, headers: Mapping[str, str]) -> Login | None:
        """Without a file of logins, they may operate. One whom it does not name may only look."""
        address, name = _address(peer), from_wire(headers.get(self._proxy_header, "")).strip()
        if not (name and address and any(address in network for network in self.proxies)):
            return None
        logins = self.sessions.logins if self.sessions else []
        return named(logins, name) or Login(name, may_act=not self.sessions)

    def user(self, peer: str, headers: Mapping[str, str], token: str) -> Login | None:
        found = self._anybody or self.named_by_proxy(peer, headers)
        return found or (self.sessions.user(token) if self.sessions else None)

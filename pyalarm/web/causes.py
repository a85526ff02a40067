"""The site's health causes for the page: what the servers tell, and what they cannot."""

import contextlib
import math
import time
from collections.abc import Iterator

from pyalarm.api import AlarmError, LiveView, Mirror, client_of, of_devices
from pyalarm.base.data import Json
from pyalarm.base.text import counted, listing
from pyalarm.concurrency import in_parallel, spawn
from pyalarm.health import ADVICE, CauseKind

_PERIOD, _SERVERS_PERIOD, _TIMEOUT = 1.0, 60.0, 3.0
_ORDER = ("server", *CauseKind, "database", "disabled")
_ADVICE = {
    **{kind.value: text for kind, text in ADVICE.items()},
    "server": "Start it in Astor. Until then nobody is told of its alarms.",
    "database": "Alarms are still watched. Start the Tango database.",
    "disabled": "Look at its Enabled setting.",
}


class Causes:
    def __init__(self, view: LiveView) -> None:
        self._view, self._client = view, client_of(view.api)
        self._servers: dict[str, str] = {}  # by device
        self._told: dict[str, list[Json]] = {}  # by server
        self._first_seen: dict[str, float] = {}
        self._find_servers()
        spawn("causes", self._run)

    def _run(self) -> None:
        found_at = time.monotonic()
        while True:
            answers = in_parallel(self._ask, self._by_server(), _TIMEOUT)
            told = {server: each for server, each in answers.items() if isinstance(each, list)}
            self._told = self._told | told
            self.present()  # which notes when each is first seen
            if self._view.is_closed.wait(_PERIOD):
                return
            is_new = not self._view.mirrors.keys() <= self._servers.keys()
            if not self._view.site_error and (
                is_new or time.monotonic() > found_at + _SERVERS_PERIOD
            ):
                self._find_servers()
                found_at = time.monotonic()

    def _find_servers(self) -> None:
        with contextlib.suppress(AlarmError), self._client.errors():
            self._servers = {d: self._client.database.server_of(d) for d in self._view.mirrors}

    def _by_server(self) -> dict[str, list[Mirror]]:
        found: dict[str, list[Mirror]] = {}
        for device, mirror in self._view.mirrors.items():
            found.setdefault(self._servers.get(device, device), []).append(mirror)
        return found

    def _ask(self, server: str) -> list[Json] | None:
        devices = [mirror.device for mirror in self._by_server()[server] if not mirror.error]
        answers = of_devices(self._client, devices[:2])
        return answers[0]["causes"] if answers else None

    def present(self) -> list[Json]:
        """The gravest first. One that several servers have stands once."""
        merged: dict[str, Json] = {}
        for cause in self._found():
            if (known := merged.setdefault(cause["id"], cause)) is not cause:
                known["alarms"] = known["alarms"] | cause["alarms"]
                known["count"] += cause["count"]
                for name in ("devices", "affects", "told"):
                    known[name] = sorted({*known[name], *cause[name]})
        seen = self._first_seen = {key: self._first_seen.get(key, time.time()) for key in merged}
        for key, cause in merged.items():
            if cause["kind"] != "server":  # which may have died before the console started
                cause["since"] = cause["since"] or seen[key]
            cause["advice"] = _ADVICE.get(cause["kind"], "")
        return sorted(merged.values(), key=_rank)

    def _found(self) -> Iterator[Json]:
        off = []
        for server, mirrors in self._by_server().items():
            if lost := {m.device: error for m in mirrors if (error := m.error)}:
                subject = server if len(lost) == len(mirrors) else listing(sorted(lost), 2)
                count = sum(len(m.shown()) for m in mirrors if m.device in lost)
                unknown = f"the state of {counted(count, 'alarm')} is unknown"
                text = f"{subject} is unreachable, so {unknown}"
                cause = _own("server", server, f"{text}: {min(lost.values())}", list(lost), count)
                since = max(m.heard_on or 0 for m in mirrors if m.device in lost)
                yield cause | {"since": since or None}
            answering = [mirror.health() for mirror in mirrors if mirror.device not in lost]
            off += [each["device"] for each in answering if each["state"] == "DISABLE"]
            if answering and server in self._told:
                yield from (dict(cause) for cause in self._told[server])
            for each in answering if server not in self._told else ():  # as with PANIC's
                if each["fault"]:
                    device = each["device"]
                    yield _own("cycle", device, f"{device}: {each['fault']}", [device])
        if off:
            yield _own("disabled", "", f"Not enabled, so nobody is told: {listing(off, 3)}", off)
        if error := self._view.site_error:
            yield _own("database", "", f"New devices cannot be found: {error}", [])


def _own(kind: str, name: str, text: str, devices: list[str], count: int = 0) -> Json:
    nothing: Json = {"since": None, "affects": [], "told": [], "alarms": {}}
    return {
        "id": f"{kind}:{name}",
        "kind": kind,
        "text": text,
        "devices": devices,
        "count": count,
    } | nothing


def _rank(cause: Json) -> tuple[float, float, str]:
    place = _ORDER.index(cause["kind"]) if cause["kind"] in _ORDER else math.inf
    return place, cause["since"] or 0, cause["id"]

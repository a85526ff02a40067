"""What has changed since a page last asked. All pages share one numbered copy of the site."""

import asyncio
import contextlib
import json
import secrets
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from itertools import islice

from pyalarm.analysis import (
    Activation,
    find_floods,
    is_activation,
    site_areas,
)
from pyalarm.api import (
    OUT_OF_SERVICE,
    AlarmAPI,
    AlarmError,
    HistorySearch,
    LiveView,
    Wanted,
    site_zone,
)
from pyalarm.base.data import Json
from pyalarm.base.levels import Priority
from pyalarm.base.zones import use_zone
from pyalarm.concurrency import spawn
from pyalarm.engine import ACTIVATIONS, SILENCED, Status
from pyalarm.web.causes import Causes

_PERIOD, _HEARTBEAT = 0.15, 1.0
_FLOOD_MEMORY, _MOST_ACTIVATIONS, _MOST_FLOODS = 86400.0, 20_000, 10
_FIELDS = (
    *("tag", "device", "description", "priority", "area", "state", "status", "pending"),
    *("active", "acknowledged", "acknowledged_at", "acknowledged_by", "acknowledgement"),
    *("text", "since", "error", "disabled_until", "disablings", "for_want_of_value"),
    *("formula", "suppressed_by"),
)


def is_blind(alarm: Json) -> bool:
    """It cannot tell how things stand now."""
    lacks_value = alarm["status"].startswith(("DISCONN", "INVALID"))
    return alarm["state"] not in SILENCED and bool(
        lacks_value or alarm["unknown"] or (alarm["error"] and not alarm["active"])
    )


def urgency(alarm: Json) -> tuple[int, int, int, float]:
    """Higher goes first. What a health cause stands for goes below all live alarms."""
    state, is_active = alarm["state"], alarm["active"]
    tiers = (
        state == "UNACK" and not alarm["for_want_of_value"],
        state == "UNACK",
        state == "RTNUN" and not alarm["acknowledged"],
        state in ("ACKED", "RTNUN"),
        state == "NORM" and alarm["pending"],
        state == OUT_OF_SERVICE and is_active and not alarm["acknowledged"],
        state == OUT_OF_SERVICE and is_active,
        is_blind(alarm),
        state in SILENCED,
    )
    tier = next((len(tiers) - place for place, applies in enumerate(tiers) if applies), 0)
    priority = Priority.__members__.get(alarm["priority"], Priority.WARNING)
    return tier, priority * bool(tier), Status[alarm["status"]], alarm["since"] or 0


def _row(key: str, alarm: Json) -> Json:
    fields = {name: alarm.get(name) for name in _FIELDS}
    formula = alarm["formula"].lower()  # a search looks there too
    fields["inputs"] = sorted(name for name in alarm["values"] if name.lower() not in formula)
    return {"key": key, "urgency": urgency(alarm), "blind": is_blind(alarm)} | fields


def _areas(rows: list[Json]) -> list[Json]:
    """Blind alarms count apart, so that they cover no live one's colour."""

    def apart(row: Json) -> Json:
        is_held = row["state"] != OUT_OF_SERVICE and row["status"].startswith(("MAJOR", "MINOR"))
        return row | {"status": row["status"] if is_held else "NO_ALARM", "error": True}

    return site_areas(apart(row) if row["blind"] else row for row in rows)


class Feed:
    def __init__(self, api: AlarmAPI) -> None:
        self._arrived: deque[Activation] = deque(maxlen=_MOST_ACTIVATIONS)
        self.view = LiveView(api, self._take_event)
        self.causes = Causes(self.view)
        self._lock = threading.Lock()
        self._run = secrets.token_hex(4)  # a page's number means nothing to another process
        self._number = 0
        self._looked_at = 0.0
        self._lists: list[list[Json]] = []
        self._rows: dict[str, tuple[Json, Json, int]] = {}  # as seen, as sent, and since when
        self._removed: dict[str, int] = {}
        self._parts: dict[str, tuple[object, int]] = {}
        self._activations: dict[Activation, None] = {}
        spawn("floods", self._meet_site)

    def _take_event(self, event: Json) -> None:
        if is_activation(event):
            self._arrived.append(Activation.of(event))

    def _meet_site(self) -> None:
        """Takes its time zone, and recalls its floods."""
        while self.view.site_error and not self.view.is_closed.wait(_HEARTBEAT):
            pass  # the devices are not known yet
        with contextlib.suppress(AlarmError):
            use_zone(site_zone(self.view.api))
        wanted = Wanted(since=time.time() - _FLOOD_MEMORY, kinds=ACTIVATIONS)
        for event in islice(HistorySearch(self.view.api, wanted), _MOST_ACTIVATIONS // 2):
            self._take_event(event)

    def since(self, version: str) -> Json:
        """Everything, if `version` is not one that it has given out."""
        run, _, number = version.partition(":")
        known = int(number) if run == self._run and number.isdecimal() else -1
        with self._lock:
            if time.monotonic() - self._looked_at > _PERIOD:
                self._look()
            news = {name: part for name, (part, at) in self._parts.items() if at > known}
            changed = [row for _, row, at in self._rows.values() if at > known]
            removed = [key for key, at in self._removed.items() if at > known >= 0]
            if changed or removed or known < 0:
                news |= {"first": known < 0, "changed": changed, "removed": removed}
                news["areas"] = self._parts["areas"][0]
            return news | {"version": f"{self._run}:{self._number}", "time": time.time()}

    def _look(self) -> None:
        self._number += 1
        lists = [mirror.shown() for mirror in self.view.mirrors.values()]
        if list(map(id, lists)) != list(map(id, self._lists)) or "areas" not in self._parts:
            self._lists = lists
            self._compare([alarm for found in lists for alarm in found])
        if self._arrived or "floods" not in self._parts:
            self._find_floods()
        self._set("causes", self.causes.present())
        self._looked_at = time.monotonic()

    def _set(self, name: str, part: object) -> None:
        if self._parts.get(name, (None,))[0] != part:
            self._parts[name] = part, self._number

    def _compare(self, alarms: list[Json]) -> None:
        old, self._rows, is_changed = self._rows, {}, "areas" not in self._parts
        for alarm in alarms:
            key = f"{alarm['device']}/{alarm['tag']}"
            seen, row, at = old.pop(key, (None, {}, 0))
            if seen is not alarm and (fresh := _row(key, alarm)) != row:
                if alarm["since"] and row and alarm["since"] != row["since"]:  # events can be lost
                    self._take_event(alarm | {"event": "ALARM", "time": alarm["since"]})
                row, at, is_changed = fresh, self._number, True
                self._removed.pop(key, None)
            self._rows[key] = (alarm, row, at)
        self._removed |= dict.fromkeys(old, self._number)
        if is_changed or old:
            self._set("areas", _areas([row for _, row, _ in self._rows.values()]))

    def _find_floods(self) -> None:
        arrived = (self._arrived.popleft() for _ in range(len(self._arrived)))
        recent = sorted({*self._activations, *arrived})[-_MOST_ACTIVATIONS:]
        self._activations = dict.fromkeys(a for a in recent if a.time > time.time() - _FLOOD_MEMORY)
        found = find_floods(self._activations)[:_MOST_FLOODS]
        self._set("floods", [flood.summary() for flood in found])


async def stream(feed: Feed, has_ended: Callable[[], bool]) -> AsyncIterator[str]:
    """The same as server-sent events. The page asks instead: a browser keeps only six open."""
    version, sent_at = "", 0.0
    yield "retry: 1000\n\n"
    while not has_ended():
        news = await asyncio.to_thread(feed.since, version)
        version = news["version"]
        if news.keys() - {"version", "time"} or time.monotonic() - sent_at >= _HEARTBEAT:
            sent_at = time.monotonic()
            news |= {"devices": feed.view.devices(), "site_error": feed.view.site_error}
            yield f"data: {json.dumps(news)}\n\n"
        await asyncio.sleep(_PERIOD)

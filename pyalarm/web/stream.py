"""The page's live feed: server-sent events that carry what has changed."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from pyalarm.api import overview
from pyalarm.api.client import Json
from pyalarm.api.live import LiveView

_LOOK_PERIOD = 0.15
_HEARTBEAT = 1.0  # the page takes a few seconds of silence for a lost connection
_FIELDS = (
    *("tag", "device", "description", "priority", "area", "state", "status"),
    *("active", "acknowledged", "text", "since", "error", "disabled_until"),
)


class Differ:
    """Remembers what one page has been told."""

    def __init__(self, view: LiveView) -> None:
        self._view = view
        self._lists: list[list[Json]] | None = None
        self._rows: dict[str, tuple[Json, Json]] = {}  # each alarm as it was seen, and as sent

    def changes(self) -> Json:
        lists = [mirror.shown() for mirror in self._view.mirrors.values()]
        is_first = self._lists is None
        if self._lists is not None and list(map(id, lists)) == list(map(id, self._lists)):
            return {}
        self._lists, old, self._rows = lists, self._rows, {}
        alarms, changed = [alarm for found in lists for alarm in found], []
        for alarm in alarms:
            key = f"{alarm['device']}/{alarm['tag']}"
            seen, row = old.pop(key, (None, {}))
            if seen is not alarm and (fresh := _row(key, alarm)) != row:
                changed.append(row := fresh)
            self._rows[key] = (alarm, row)
        if not (is_first or changed or old):
            return {}
        areas = overview.areas(alarms)
        return {"first": is_first, "changed": changed, "removed": list(old), "areas": areas}


def _row(key: str, alarm: Json) -> Json:
    return {"key": key, "urgency": overview.urgency(alarm)} | {f: alarm[f] for f in _FIELDS}


async def stream(view: LiveView, is_stopping: Callable[[], bool]) -> AsyncIterator[str]:
    differ, sent_at = Differ(view), 0.0
    yield "retry: 1000\n\n"
    while not is_stopping():
        news = await asyncio.to_thread(differ.changes)
        if news or time.monotonic() - sent_at >= _HEARTBEAT:
            sent_at = time.monotonic()
            news |= {"devices": view.devices(), "site_error": view.site_error}
            yield f"data: {json.dumps(news)}\n\n"
        await asyncio.sleep(_LOOK_PERIOD)

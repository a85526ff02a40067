"""A mirror of all devices' alarms, kept current by Tango events, for `watch` and the console."""

import contextlib
import json
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import tango

from pyalarm.api.alarm import records_by_device
from pyalarm.api.alarm_api import AlarmAPI, client_of
from pyalarm.api.client import OUT_OF_SERVICE, AlarmError, Client, stand_in
from pyalarm.base.data import Json
from pyalarm.concurrency import spawn
from pyalarm.editing import AlarmRecord
from pyalarm.wire import cause_of, from_wire

_CHECK_PERIOD = 1.0
_REFRESH_PERIOD = 3.0  # for what no event tells: edits, counters, live values
_REFRESH_REST = 20  # a large device rests for this many times as long as it took
_SITE_PERIOD, _RETRY_PERIOD = 10.0, 2.0
_SILENCE = 4.0  # after this a device counts as lost, even while a call to it hangs
_SINGLY = 20  # more changed alarms than this are fetched all at once
_HEALTH = ("State", "LastUpdate", "CycleTime", "PendingMessages", "AlarmEvent")


class Mirror:
    """One device. `alarms` and `health` are replaced whole, so any thread may read them."""

    def __init__(self, client: Client, device: str, on_event: Callable[[Json], None]) -> None:
        self.device = device
        self.records: list[AlarmRecord] = []
        self.alarms: dict[str, Json] = {}
        self.heard_on: float | None = None  # its last answer, on the wall clock
        self._is_closed = False
        self._health: Json = dict.fromkeys(
            ("state", "last_update", "cycle_time", "pending", "fault")
        )
        self._error: str | None = "it has not answered yet"
        self._heard_at = self._refresh_at = 0.0
        self._client = client
        self._on_event = on_event
        self._changed: deque[str] = deque(maxlen=_SINGLY + 1)
        self._has_news = threading.Event()
        self._subscription: int | None = None
        self._seq: int | None = None
        self._shown: tuple[tuple[object, ...], list[Json]] = ((None, None, None), [])
        self.has_tried = threading.Event()

    @property
    def error(self) -> str | None:
        is_silent = time.monotonic() - self._heard_at > _SILENCE
        return self._error or ("the device does not answer" if is_silent else None)

    def health(self) -> Json:
        error = self.error
        return {"device": self.device, "reachable": not error, "error": error, **self._health}

    def shown(self) -> list[Json]:
        """The same list until something changes. A lost device's alarms never look healthy."""
        alarms, records, error = self.alarms, self.records, self.error
        (old_alarms, old_records, old_error), found = self._shown
        if alarms is not old_alarms or records is not old_records or error != old_error:
            found = list(alarms.values())
            if error:
                lost = {"state": OUT_OF_SERVICE, "status": "DISCONNECTED", "error": error}
                found = [a | lost for a in found or (stand_in(r, OUT_OF_SERVICE) for r in records)]
            self._shown = ((alarms, records, error), found)
        return found

    def close(self) -> None:
        self._is_closed = True
        self._has_news.set()

    def run(self) -> None:
        while not self._is_closed:
            self._has_news.clear()
            try:
                self._update(self._client.proxy(self.device))
                self._error, self._heard_at, self.heard_on = None, time.monotonic(), time.time()
            except (tango.DevFailed, AlarmError) as error:
                self._error = cause_of(error).removeprefix(f"{self.device}: ")
                self._refresh_at = 0.0
                self._unsubscribe()
            self.has_tried.set()
            time.sleep(0.05)  # gathers a burst of events into one update
            self._has_news.wait(_CHECK_PERIOD)
        self._unsubscribe()

    def _update(self, proxy: Any) -> None:
        state, updated, cycle, pending, latest = (a.value for a in proxy.read_attributes(_HEALTH))
        fault = None
        if state == tango.DevState.FAULT:
            fault = from_wire(proxy.status()).partition("\n")[0]
        self._health = {
            "state": getattr(state, "name", "UNKNOWN"),
            "last_update": updated,
            "cycle_time": cycle,
            "pending": pending,
            "fault": fault,
        }
        if latest is not None and self._subscription is None:
            with contextlib.suppress(tango.DevFailed):  # polling then serves
                kind = tango.EventType.CHANGE_EVENT
                self._subscription = proxy.subscribe_event(
                    "AlarmEvent", kind, self._take_event, tango.EventSubMode.Sync
                )
        seq = json.loads(latest or "{}").get("seq")
        tags = {self._changed.popleft() for _ in range(len(self._changed))}
        has_missed = seq != self._seq and not tags
        self._seq = seq
        if has_missed or len(tags) > _SINGLY or time.monotonic() >= self._refresh_at:
            self._refresh()
        elif tags:
            try:
                fresh = [a for tag in tags for a in self._client.describe(self.device, [], tag)]
                self.alarms = self.alarms | {alarm["tag"].lower(): alarm for alarm in fresh}
            except AlarmError:  # one has been removed
                self._refresh()

    def _refresh(self) -> None:
        started = time.monotonic()
        self.alarms = {
            a["tag"].lower(): a for a in self._client.describe(self.device, self.records)
        }
        rest = max(_REFRESH_PERIOD, _REFRESH_REST * (time.monotonic() - started))
        self._refresh_at = time.monotonic() + rest

    def _take_event(self, event: Any) -> None:
        if not event.err and (told := json.loads(event.attr_value.value)):
            self._on_event(told)
            if told["tag"] not in self._changed:
                self._changed.append(told["tag"])
            self._has_news.set()

    def _unsubscribe(self) -> None:
        number, self._subscription = self._subscription, None
        if number is not None:
            with contextlib.suppress(tango.DevFailed, KeyError):
                self._client.proxy(self.device).unsubscribe_event(number)


class LiveView:
    def __init__(
        self, api: AlarmAPI, on_event: Callable[[Json], None] = lambda event: None
    ) -> None:
        self.api = api
        self.mirrors: dict[str, Mirror] = {}
        self.site_error: str | None = None
        self._on_event = on_event
        self.is_closed = threading.Event()
        if api.devices:
            self._follow_site()
        else:  # the database may be away
            self._load()
        deadline = time.monotonic() + _SILENCE
        for mirror in self.mirrors.values():
            mirror.has_tried.wait(max(deadline - time.monotonic(), 0))
        spawn("site", self._run)

    def close(self) -> None:
        self.is_closed.set()
        for mirror in self.mirrors.values():
            mirror.close()

    def alarms(self) -> list[Json]:
        return [alarm for mirror in self.mirrors.values() for alarm in mirror.shown()]

    def devices(self) -> list[Json]:
        return [mirror.health() for mirror in self.mirrors.values()]

    def _run(self) -> None:
        rest = _SITE_PERIOD
        while not self.is_closed.wait(_RETRY_PERIOD if self.site_error else rest):
            started = time.monotonic()
            self._load()
            rest = max(_SITE_PERIOD, 50 * (time.monotonic() - started))

    def _load(self) -> None:
        try:
            self.api.load()
            self._follow_site()
            self.site_error = None
        except AlarmError as error:
            self.site_error = str(error)

    def _follow_site(self) -> None:
        records = records_by_device(self.api.devices, self.api.filter_alarms())
        mirrors = {}
        for device, own in records.items():
            mirror = self.mirrors.get(device) or Mirror(client_of(self.api), device, self._on_event)
            mirror.records, mirrors[device] = own, mirror
            if device not in self.mirrors:
                spawn(f"mirror {device}", mirror.run)
        for device in self.mirrors.keys() - mirrors.keys():
            self.mirrors[device].close()
        self.mirrors = mirrors

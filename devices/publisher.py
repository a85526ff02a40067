"""Pushes a device's events from its own thread, since each push waits for the device's monitor."""

import json
import threading
import time
from typing import Any

import tango

from pyalarm.service import status
from pyalarm.service.board import Board
from pyalarm.service.service import BusyError, Service
from pyalarm.threads import spawn
from pyalarm.wire import cause_of

from . import class_lock
from .alarm_attributes import AlarmAttributes

_LISTS = {
    "AlarmSummary": Board.summary,
    "ActiveAlarms": Board.active_rows,
    "AreaSummary": Board.areas,
}
PUSHED = ("State", "AlarmEvent", *_LISTS)

_SLICE = 0.05
_STATE_CHECK_PERIOD = 0.5
_LIST_REST = 5  # lists rest for this many times as long as they took, which coalesces a flood


class Publisher:
    def __init__(self, device: Any, service: Service) -> None:
        self._device = device
        self._service = service
        self._attributes = AlarmAttributes(device, service.database, service.log)
        self._pushed: dict[str, object] = {}
        self._lists_due = 0.0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def resume(self, seconds: float) -> None:
        """Spends up to `seconds` on the alarms' attributes, and leaves the rest to the thread."""
        self.pause()
        try:
            self._catch_up(seconds)
        except tango.DevFailed as error:
            self._service.log.warning("attributes will be added later: %s", cause_of(error))
        class_lock.join(self._device)
        self._stop = stop = threading.Event()
        self._thread = spawn("publish", lambda: self._run(stop))

    def pause(self) -> None:
        """Once this returns the device is left alone, and may be destroyed."""
        self._stop.set()
        self._service.feed.has_news.set()
        if self._thread:
            # The thread may be waiting for the monitor that the caller holds.
            with tango.AutoTangoAllowThreads(self._device):
                self._thread.join()
                class_lock.leave(self._device)
            self._attributes.note_subscribers()
        self._thread = None

    def _run(self, stop: threading.Event) -> None:
        feed = self._service.feed
        while not stop.is_set():
            feed.has_news.clear()
            try:
                pause = self._publish()
            except (tango.DevFailed, BusyError) as error:
                self._service.log.debug("events are delayed: %s", cause_of(error))
                pause = _STATE_CHECK_PERIOD
            if not stop.is_set():
                feed.has_news.wait(pause)

    def _publish(self) -> float:
        """Does a slice of work, and returns how long to rest."""
        service, feed = self._service, self._service.feed
        deadline = time.monotonic() + _SLICE
        while (feed.signals or feed.events) and time.monotonic() < deadline:
            if feed.signals:
                name, (active, quality) = feed.signals[0]
                if name.lower() in self._attributes.present:
                    self._push(name, active, time.time(), tango.AttrQuality(int(quality)))
                feed.signals.popleft()
            if feed.events:
                self._push("AlarmEvent", json.dumps(feed.events[0]))
                feed.events.popleft()
        self._push_state()
        if feed.lists_changed and time.monotonic() >= self._lists_due:
            self._push_lists()
        self._attributes.adjust_polling()
        if self._attributes.plan(service.group.config):
            self._catch_up(_SLICE)
            return _SLICE / 10
        if feed.signals or feed.events:
            return 0.0
        is_resting = feed.lists_changed
        return max(self._lists_due - time.monotonic(), 0) if is_resting else _STATE_CHECK_PERIOD

    def _catch_up(self, seconds: float) -> None:
        if self._attributes.plan(self._service.group.config):
            with class_lock.exclusive(self._device) as is_safe:
                if is_safe:
                    self._attributes.catch_up(seconds)

    def _push_state(self) -> None:
        state = status.state(self._service)
        if self._pushed.get("State") is not state:
            self._device.set_state(tango.DevState(int(state)))
            self._push("State")
            self._pushed["State"] = state

    def _push_lists(self) -> None:
        started = time.monotonic()
        self._service.feed.lists_changed = False
        try:
            for name, read in _LISTS.items():
                if not self._has_subscriber(name):
                    self._pushed.pop(name, None)
                    continue
                with self._service.locked():
                    rows = read(self._service.board)
                if self._pushed.get(name) != rows:
                    self._push(name, rows)
                    self._pushed[name] = rows
        except Exception:
            self._service.feed.lists_changed = True
            raise
        self._lists_due = time.monotonic() + min(_LIST_REST * (time.monotonic() - started), 1.0)

    def _has_subscriber(self, name: str) -> bool:
        kinds = (tango.EventType.CHANGE_EVENT, tango.EventType.ARCHIVE_EVENT)
        return any(self._device.is_there_subscriber(name, kind) for kind in kinds)

    def _push(self, name: str, *value: Any) -> None:
        self._device.push_change_event(name, *value)
        self._device.push_archive_event(name, *value)

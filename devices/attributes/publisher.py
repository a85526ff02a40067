"""Pushes a device's events from a task of its own, since each push waits for its monitor."""

import json
import math
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import tango

from pyalarm.base.logs import device_log
from pyalarm.concurrency import Scheduler, Task
from pyalarm.server import BusyError, Service
from pyalarm.tangodb import Database
from pyalarm.wire import cause_of

from ..workarounds import class_lock
from ..workarounds.slices import Slices, for_seconds
from .alarms import VALUE_EVENTS, AlarmAttributes, has_subscriber
from .health import HEALTH_ATTRIBUTES, HealthAttributes, is_present

_LISTS = ("AlarmSummary", "ActiveAlarms", "AreaSummary")
PUSHED = ("State", "AlarmEvent", *_LISTS)

_SLICE = 0.05
_RETRY_PAUSE = 0.5
_LIST_REST = 5  # lists rest for this many times as long as they took, which coalesces a flood


class Publisher:
    """`services` gives all of the server's, by lower-case device."""

    def __init__(
        self,
        device: Any,
        services: Callable[[], Mapping[str, Service]],
        database: Database,
        scheduler: Scheduler,
    ) -> None:
        self._name: str = device.get_name().lower()
        self._device, self._service, self._scheduler = device, services()[self._name], scheduler
        self._log = device_log(self._name)
        self._attributes = AlarmAttributes(device, database, self._log)
        self._health = HealthAttributes(device, services)
        self._slices = Slices()
        self._pushed: dict[str, object] = {}
        self._lists_due = 0.0
        self._lock = threading.Lock()
        self._task: Task | None = None  # while there is one, the device cannot be destroyed
        self._is_retired = False

    def resume(self, seconds: float) -> None:
        """Spends up to `seconds` on the alarms' attributes, and leaves the rest to the task."""
        self.pause()
        try:
            self._catch_up(for_seconds(seconds))
        except tango.DevFailed as error:
            self._log.warning("attributes will be added later: %s", cause_of(error))
        with self._lock:
            if not self._is_retired:
                class_lock.join(self._device)
                self._task = self._scheduler.task("publish", self._step)
                self._service.pushes.wake = self._task.wake
                self._task.wake()

    def pause(self) -> None:
        """Once this returns the device is left alone, and may be destroyed."""
        # The task may be waiting for the monitor, but another Init can take that and resume.
        while task := self._task:
            with class_lock.without_monitor(self._device):
                self._end(task)

    def retire(self) -> None:
        """For good, and from any thread. The device may be in an Init, or destroyed already."""
        with self._lock:
            self._is_retired, task = True, self._task
        if task:
            self._end(task)
        class_lock.leave(self._name)  # which also waits for the attributes that an Init is adding
        self._attributes.presume_subscribers()

    def _end(self, task: Task) -> None:
        task.stop()
        task.wait()
        with self._lock:
            if self._task is task:
                class_lock.leave(self._name)
                self._attributes.note_subscribers()
                self._task = None

    def _step(self) -> float:
        try:
            rest = self._publish()
        except (tango.DevFailed, BusyError) as error:
            self._log.debug("events are delayed: %s", cause_of(error))
            rest = _RETRY_PAUSE
        return time.monotonic() + rest

    def _publish(self) -> float:
        """Does a slice of work, and returns how long to rest."""
        service, pushes = self._service, self._service.pushes
        deadline = time.monotonic() + _SLICE
        while (pushes.values or pushes.events) and time.monotonic() < deadline:
            if pushes.values:
                name, (active, quality) = pushes.values[0]
                if name.lower() in self._attributes.present and self._has_subscriber(name):
                    self._push(name, active, time.time(), tango.AttrQuality(int(quality)))
                pushes.values.popleft()
            if pushes.events:
                if self._has_subscriber("AlarmEvent"):
                    self._push("AlarmEvent", json.dumps(pushes.events[0]))
                pushes.events.popleft()
        self._push_state()
        self._push_health()
        if pushes.lists_changed and time.monotonic() >= self._lists_due:
            self._push_lists()
        self._attributes.adjust_polling()
        if returned := self._attributes.resubscribe():
            pushes.values += [(key, service.readouts.alarm_value(key)) for key in returned]
        is_behind = self._attributes.plan(service.loader.config)
        if time.monotonic() >= self._slices.next_at:
            self._catch_up(self._slices.take())
        if is_behind:
            return max(self._slices.next_at - time.monotonic(), _SLICE / 10)
        if pushes.values or pushes.events:
            return 0.0
        if pushes.lists_changed:
            return self._lists_due - time.monotonic()
        return _RETRY_PAUSE if self._attributes.has_more_to_do or self._health.plan() else math.inf

    def _catch_up(self, room: AbstractContextManager[Callable[[], bool] | None]) -> None:
        if self._attributes.plan(self._service.loader.config) or self._health.plan():
            with class_lock.exclusive(self._device) as is_safe:
                if is_safe and not self._is_retired:
                    with room as has_room:
                        if has_room:
                            self._change_attributes(has_room)
        self._service.pushes.attributes_to_add = self._attributes.count_to_add

    def _change_attributes(self, has_room: Callable[[], bool]) -> None:
        devices = [self._device, *class_lock.serving()]
        self._health.give_way(devices)
        self._attributes.catch_up(has_room)
        self._health.add(devices)

    def _push_health(self) -> None:
        for name, value in zip(HEALTH_ATTRIBUTES, self._service.pushes.figures, strict=False):
            if self._pushed.get(name) != value and name in self._health.present:
                with tango.AutoTangoMonitor(self._device):  # another device may be taking the name
                    if is_present(self._device, name):
                        self._push(name, value)
                self._pushed[name] = value

    def _push_state(self) -> None:
        state = self._service.status.state()
        if self._pushed.get("State") is not state:
            self._device.set_state(tango.DevState(int(state)))
            self._push("State")
            self._pushed["State"] = state

    def _push_lists(self) -> None:
        started = time.monotonic()
        self._service.pushes.lists_changed = False
        try:
            for name in _LISTS:
                if not self._has_subscriber(name):
                    self._pushed.pop(name, None)
                    continue
                rows = self._service.readouts.rows(name)
                if self._pushed.get(name) != rows:
                    self._push(name, rows)
                    self._pushed[name] = rows
        except Exception:
            self._service.pushes.lists_changed = True
            raise
        self._lists_due = time.monotonic() + min(_LIST_REST * (time.monotonic() - started), 1.0)

    def _has_subscriber(self, name: str) -> bool:
        return has_subscriber(self._device, name, VALUE_EVENTS)

    def _push(self, name: str, *value: Any) -> None:
        self._device.push_change_event(name, *value)
        self._device.push_archive_event(name, *value)

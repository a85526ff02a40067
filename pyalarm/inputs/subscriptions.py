"""Change events of the inputs. Polling goes on beside them, so a lost event loses no alarm."""

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import tango

from pyalarm.formula.readings import ALARM_MARK, Input, Reading
from pyalarm.inputs.source import Source
from pyalarm.threads import spawn

_RETRY_PERIOD = 30.0
_MAX_QUEUED_PER_INPUT = 64


class Change(NamedTuple):
    source: Input
    reading: Reading
    arrived: float


class ChangeQueue:
    """Keeps the order of changes. An input in a storm loses its middle ones, and only its own."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._changes: list[Change] = []
        self._counts: Counter[Input] = Counter()
        self._overflow: dict[Input, Change] = {}

    def put(self, change: Change) -> bool:
        """Returns whether the queue was empty."""
        with self._lock:
            was_empty = not self._changes
            if self._counts[change.source] < _MAX_QUEUED_PER_INPUT:
                self._counts[change.source] += 1
                self._changes.append(change)
            else:
                self._overflow[change.source] = change
            return was_empty

    def take(self) -> list[Change]:
        if not self._changes:
            return []
        with self._lock:
            changes = [*self._changes, *self._overflow.values()]
            self._changes, self._counts, self._overflow = [], Counter(), {}
            return changes


class Subscriptions:
    """Subscribes in the background, to the sources that answer."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.changes = ChangeQueue()
        self._wake = wake
        self._wanted: Mapping[str, Sequence[Input]] = {}
        self._come_up: dict[str, Source] = {}
        self._proxies: dict[str, Any] = {}
        self._ids: dict[Input, int] = {}
        self._has_work = threading.Event()
        self._is_closed = False
        spawn("subscribe", self._run)

    @property
    def count(self) -> int:
        return len(self._ids)

    def watch(self, inputs: Mapping[str, Sequence[Input]]) -> None:
        self._wanted = inputs
        self._has_work.set()

    def source_is_up(self, source: Source) -> None:
        """It may have restarted, and Tango would take up to 20 s to subscribe again."""
        self._come_up[source.name] = source
        self._has_work.set()

    def close(self) -> None:
        self._is_closed = True
        self._has_work.set()

    def _run(self) -> None:
        up: dict[str, Source] = {}
        refused: set[Input] = set()
        retry_at = time.monotonic() + _RETRY_PERIOD
        while not self._is_closed:
            self._has_work.wait(_RETRY_PERIOD)
            self._has_work.clear()
            if time.monotonic() >= retry_at:
                refused.clear()
                retry_at = time.monotonic() + _RETRY_PERIOD
            renewed = list(self._come_up)
            wanted = self._wanted
            up = {name: source for name, source in up.items() if name in wanted}
            up |= {name: self._come_up.pop(name) for name in renewed}
            keep = {s for name in wanted.keys() - set(renewed) for s in wanted[name]}
            refused &= keep
            self._unsubscribe([source for source in self._ids if source not in keep])
            self._proxies = {n: p for n, p in self._proxies.items() if n in wanted}
            for name in up.keys() & wanted.keys():
                missing = [s for s in wanted[name] if s not in self._ids and s not in refused]
                refused.update(self._subscribe(up[name], missing))
        self._unsubscribe(list(self._ids))

    def _subscribe(self, device: Source, inputs: list[Input]) -> list[Input]:
        """Returns those that will be polled only."""
        name = device.name
        for source in inputs:
            attribute = source.attribute
            if attribute.startswith(ALARM_MARK) or attribute in device.failures or self._is_closed:
                continue
            try:
                if name not in self._proxies:
                    self._proxies[name] = tango.DeviceProxy(name)
                self._ids[source] = self._proxies[name].subscribe_event(
                    attribute,
                    tango.EventType.CHANGE_EVENT,
                    partial(self._on_event, device, source),
                    tango.EventSubMode.Sync,
                )
            except (tango.ConnectionFailed, tango.CommunicationFailed):
                break
            except tango.DevFailed:
                continue
        return [source for source in inputs if source not in self._ids]

    def _unsubscribe(self, inputs: list[Input]) -> None:
        for source in inputs:
            with contextlib.suppress(tango.DevFailed, KeyError):
                self._proxies[source.source].unsubscribe_event(self._ids.pop(source))

    def _on_event(self, device: Source, source: Input, event: Any) -> None:
        # An error event may be about the event channel alone, so polling decides on failures.
        if not event.err and event.attr_value is not None:
            with contextlib.suppress(LookupError):
                reading = device.reader.reading_of_event(source.attribute, event.attr_value)
                if self.changes.put(Change(source, reading, time.monotonic())):
                    self._wake()

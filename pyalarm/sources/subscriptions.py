"""Change events of the inputs. Polling goes on beside them, so a lost event loses no alarm."""

import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import tango

from pyalarm.concurrency import Scheduler
from pyalarm.readings import ALARM_MARK, Input, Reading
from pyalarm.sources.source import Source

_RETRY_PERIOD = 30.0
_MAX_QUEUED_PER_INPUT = 64
_Key = tuple[Source, str]  # with an attribute


class ChangeEvent(NamedTuple):
    source: Input
    reading: Reading
    arrived: float


class ChangeQueue:
    """Keeps the order of changes. An input in a storm loses its middle ones, and only its own."""

    def __init__(self, wake: Callable[[], None] = lambda: None) -> None:
        self._wake = wake
        self._lock = threading.Lock()
        self._changes: list[ChangeEvent] = []
        self._counts: Counter[Input] = Counter()
        self._overflow: dict[Input, ChangeEvent] = {}

    def put(self, change: ChangeEvent) -> None:
        with self._lock:
            was_empty = not self._changes
            if self._counts[change.source] < _MAX_QUEUED_PER_INPUT:
                self._counts[change.source] += 1
                self._changes.append(change)
            else:
                self._overflow[change.source] = change
        if was_empty:
            self._wake()

    @property
    def oldest(self) -> float:
        """When the first that waits arrived."""
        changes = self._changes
        return changes[0].arrived if changes else math.inf

    def take(self) -> list[ChangeEvent]:
        if not self._changes:
            return []
        with self._lock:
            changes = [*self._changes, *self._overflow.values()]
            self._changes, self._counts, self._overflow = [], Counter(), {}
            return changes


class Subscriptions:
    """One for each attribute, however many groups listen. Only sources that answer are asked."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._lock = threading.Lock()
        self._wanted: dict[ChangeQueue, Mapping[Source, Sequence[Input]]] = {}
        self._listeners: dict[_Key, list[tuple[ChangeQueue, Input]]] = {}
        self._ids: dict[_Key, int] = {}
        self._refused: set[_Key] = set()  # and so polled only, until the next retry
        self._come_up: set[Source] = set()
        self._asked_for_periods: set[Source] = set()
        self._clock = scheduler.clock
        self._retry_at = -math.inf
        self.task = scheduler.task("subscribe", self._step)

    def watch(self, queue: ChangeQueue, inputs: Mapping[Source, Sequence[Input]]) -> None:
        with self._lock:
            if self._wanted.pop(queue, None) or inputs:
                self._wanted[queue] = inputs
                self.task.wake()

    def count(self, queue: ChangeQueue) -> int:
        wanted = self._wanted.get(queue, {})
        return sum((source, i.attribute) in self._ids for source in wanted for i in wanted[source])

    def source_is_up(self, source: Source) -> None:
        """It may have restarted, and Tango would take up to 20 s to subscribe again."""
        with self._lock:
            if self._wanted:
                self._come_up.add(source)
                self.task.wake()

    def _step(self) -> float:
        with self._lock:
            renewed, self._come_up = self._come_up, set()
            self._wanted = {queue: inputs for queue, inputs in self._wanted.items() if inputs}
            wanted = dict(self._wanted)
        listeners: dict[_Key, list[tuple[ChangeQueue, Input]]] = {}
        for queue, by_source in wanted.items():
            for source, inputs in by_source.items():
                for each in (each for each in inputs if not each.attribute.startswith(ALARM_MARK)):
                    listeners.setdefault((source, each.attribute), []).append((queue, each))
        self._listeners = listeners
        if self._clock.monotonic() >= self._retry_at:
            self._refused, self._retry_at = set(), self._clock.monotonic() + _RETRY_PERIOD
            self._asked_for_periods.clear()
        self._asked_for_periods -= renewed
        self._refused = {key for key in self._refused if key[0] not in renewed}
        for key in [key for key in self._ids if key not in listeners or key[0] in renewed]:
            with contextlib.suppress(tango.DevFailed, KeyError):
                key[0].reader.unsubscribe(self._ids.pop(key))
        for key in listeners:
            source, attribute = key
            if source.answers and source not in self._asked_for_periods:
                self._asked_for_periods.add(source)
                with contextlib.suppress(tango.DevFailed):
                    source.reader.learn_poll_periods()
            is_new = key not in self._ids and key not in self._refused
            if is_new and source.answers and attribute not in source.failures:
                self._subscribe(key)
        return self._retry_at if listeners else math.inf

    def _subscribe(self, key: _Key) -> None:
        source, attribute = key
        try:
            self._ids[key] = source.reader.subscribe(attribute, partial(self._on_reading, key))
        except (tango.ConnectionFailed, tango.CommunicationFailed):
            self._refused.update(other for other in self._listeners if other[0] is source)
        except tango.DevFailed:
            self._refused.add(key)

    def _on_reading(self, key: _Key, reading: Reading) -> None:
        for queue, each in self._listeners.get(key, ()):
            queue.put(ChangeEvent(each, reading, self._clock.monotonic()))

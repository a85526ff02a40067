"""One thread for each source device, so that a frozen one blocks only itself."""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.reader import DeviceReader
from pyalarm.threads import spawn
from pyalarm.wire import cause_of

# Tango's own timeout can take seconds to fire, so a read is given up this long after it is due.
_GRACE = 0.25
_CONNECT_TIMEOUT = 3.0
_CONNECT_SPACING = 0.004  # spares the database a thousand look-ups at once


class _Request(NamedTuple):
    inputs: Sequence[Input]
    names: Sequence[str]
    with_units: Sequence[Input]


class _Answer(NamedTuple):
    source: "_Source"
    request: _Request
    asked_at: float
    readings: list[Reading] | str  # or why there are none


class _Turnstile:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free_at = 0.0

    def wait(self) -> None:
        with self._lock:
            now = time.monotonic()
            turn = self._free_at = max(now, self._free_at + _CONNECT_SPACING)
        time.sleep(turn - now)


_CONNECTIONS = _Turnstile()


class _Source:
    def __init__(self, name: str, deliver: Callable[[_Answer], None]) -> None:
        self.name = name
        self.request = _Request((), (), ())
        self.is_busy = False
        self.failure: str | None = None
        self.deadline = math.inf  # of the call under way
        self._timeout = 0.0
        self._deliver = deliver
        self._requests: queue.SimpleQueue[_Request | None] = queue.SimpleQueue()
        spawn(f"read {name}", self._serve)

    def ask(self, timeout: float) -> None:
        self.is_busy, self._timeout = True, timeout
        self._requests.put(self.request)

    def close(self) -> None:
        self._requests.put(None)

    def _calling(self) -> None:
        self.deadline = time.monotonic() + self._timeout + _GRACE

    def _serve(self) -> None:
        _CONNECTIONS.wait()
        reader = DeviceReader(self.name, self._calling)
        has_units = None
        while request := self._requests.get():
            asked_at = time.monotonic()
            self.deadline = asked_at + _CONNECT_TIMEOUT
            readings: list[Reading] | str
            try:
                readings = reader.read(request.names, self._timeout)
                if has_units is not request:
                    for source in request.with_units:
                        source.unit = reader.unit(source.name.rpartition("/")[2])
                    has_units = request
            except Exception as error:
                readings, has_units = cause_of(error), None
            self.deadline = math.inf
            self._deliver(_Answer(self, request, asked_at, readings))


class Poller:
    """Used by one thread. `wake` tells it that `collect` has something."""

    def __init__(self, wake: Callable[[], None], full_name: Callable[[str], str] = str) -> None:
        self.awaited: set[str] = set()  # asked, healthy so far, and yet to answer
        self._on_up: Callable[[str], None] = lambda source: None
        self.event_times: dict[Input, float] = {}
        self._wake = wake
        self._full_name = full_name
        self._sources: dict[str, _Source] = {}
        self._names: dict[_Source, str] = {}
        self._answers: deque[_Answer] = deque()
        self._has_answered: set[str] = set()
        self._timeout = 0.0
        self._next_check = 0.0

    def watch(self, inputs: Mapping[str, Sequence[Input]], with_units: AbstractSet[str]) -> None:
        for name in self._sources.keys() - inputs.keys():
            source = self._sources.pop(name)
            source.close()
            del self._names[source]
            self.awaited.discard(name)
            self._has_answered.discard(name)
        for name, wanted in inputs.items():
            if name not in self._sources:
                source = self._sources[name] = _Source(self._full_name(name), self._deliver)
                self._names[source] = name
            source = self._sources[name]
            units = [each for each in wanted if each.name in with_units]
            request = _Request(wanted, [each.name.rpartition("/")[2] for each in wanted], units)
            if request != source.request:
                source.request = request

    def close(self) -> None:
        self.watch({}, set())

    def report_up_to(self, listener: Callable[[str], None]) -> None:
        """It hears of each source that answers for the first time, or again after a failure."""
        self._on_up = listener
        self._has_answered.clear()

    def failure(self, source: str) -> str | None:
        return self._sources[source].failure if source in self._sources else None

    def ask_all(self, timeout: float) -> None:
        """Start a cycle's reads. A source that is down is tried again, but not waited for."""
        self._timeout = timeout
        for name, source in self._sources.items():
            if source.failure:
                self._record_failure(source)
            else:
                self.awaited.add(name)
            if not source.is_busy:
                source.ask(timeout)

    def collect(self) -> list[str]:
        """Store what has arrived. Returns the awaited sources that have answered or timed out."""
        done = []
        while self._answers:
            answer = self._answers.popleft()
            if (name := self._names.get(answer.source)) and self._accept(name, answer):
                done.append(name)
        now = time.monotonic()
        if now >= self._next_check:
            self._next_check = now + _GRACE / 5
            for name in [n for n in self.awaited if self._sources[n].deadline < now]:
                self._fail(name, "the device does not answer (timeout)")
                self.awaited.remove(name)
                done.append(name)
        return done

    @property
    def next_check(self) -> float:
        return self._next_check if self.awaited else math.inf

    def _deliver(self, answer: _Answer) -> None:
        self._answers.append(answer)
        self._wake()

    def _accept(self, name: str, answer: _Answer) -> bool:
        source, request, asked_at, readings = answer
        source.is_busy = False
        if isinstance(readings, str):
            if not source.failure:
                self._fail(name, readings)
        elif request is not source.request:
            source.ask(self._timeout)  # the alarms were edited meanwhile
            return False
        else:
            source.failure = None
            self._record(request.inputs, readings, asked_at)
            if name not in self._has_answered:
                self._has_answered.add(name)
                self._on_up(name)
        was_awaited = name in self.awaited
        self.awaited.discard(name)
        return was_awaited

    def _record(self, inputs: Sequence[Input], readings: list[Reading], asked_at: float) -> None:
        event_times = self.event_times
        for source, reading in zip(inputs, readings, strict=True):
            if event_times and event_times.get(source, 0.0) > asked_at:
                reading = source.latest  # an event has overtaken this read
            source.record(reading)

    def _fail(self, name: str, cause: str) -> None:
        self._sources[name].failure = cause
        self._has_answered.discard(name)
        self._record_failure(self._sources[name])

    def _record_failure(self, source: _Source) -> None:
        reading = Reading.unreadable(source.failure or "", time.time())
        for each in source.request.inputs:
            each.record(reading)

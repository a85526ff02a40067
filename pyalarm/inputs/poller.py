"""Asks every source once a cycle, and stores the answers. A frozen source blocks only itself."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from pyalarm.engine.plan import Plan
from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.crew import Crew
from pyalarm.inputs.source import Answer, Request, Source
from pyalarm.wire import NO_ANSWER, to_wire

_CHECK_PERIOD = 0.05


class Poller:
    """Used by one thread. `wake` tells it that `collect` has something."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.awaited: set[str] = set()  # asked, healthy so far, and yet to answer
        self.event_times: dict[Input, float] = {}
        self._wake = wake
        self._on_up: Callable[[str], None] = lambda source: None
        self._sources: dict[str, Source] = {}
        self._crews: dict[str, Crew] = {}
        self._crews_lock = threading.Lock()
        self._answers: deque[Answer] = deque()
        self._has_answered: set[str] = set()
        self._timeout = self._period = self._next_check = 0.0

    def watch(self, plan: Plan) -> None:
        inputs = plan.sources
        self._sources = {
            name: self._sources.get(name) or Source(name, self._crew_of, self._deliver)
            for name in inputs
        }
        self.awaited &= inputs.keys()
        self._has_answered &= inputs.keys()
        for name, wanted in inputs.items():
            units = [each for each in wanted if each.name in plan.with_units]
            names = [to_wire(each.attribute) for each in wanted]
            request = Request(wanted, names, units, name in plan.detailed)
            if request != self._sources[name].request:
                self._sources[name].request = request

    def close(self) -> None:
        with self._crews_lock:
            for crew in self._crews.values():
                crew.close()

    def report_up_to(self, listener: Callable[[str], None]) -> None:
        """It hears of each source that answers for the first time, or again after a failure."""
        self._on_up = listener
        self._has_answered.clear()

    def failure(self, source: str) -> str | None:
        return self._sources[source].failure if source in self._sources else None

    def ask_all(self, timeout: float, period: float) -> None:
        """Start a cycle's reads. A source that is down is tried again, but not waited for."""
        self._timeout, self._period = timeout, period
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
            if self._sources.get(answer.source.name) is answer.source and self._accept(answer):
                done.append(answer.source.name)
        now = time.monotonic()
        if now >= self._next_check:
            self._next_check = now + _CHECK_PERIOD
            for crew in list(self._crews.values()):
                crew.supervise(longest_wait=0.8 * self._period)
            for name in [n for n in self.awaited if self._sources[n].deadline < now]:
                self._fail(self._sources[name], NO_ANSWER)
                self.awaited.remove(name)
                done.append(name)
        return done

    @property
    def next_check(self) -> float:
        return self._next_check if self.awaited else math.inf

    def _crew_of(self, server: str) -> Crew:
        with self._crews_lock:
            if server not in self._crews:
                self._crews[server] = Crew(server, self._wake)
            return self._crews[server]

    def _deliver(self, answer: Answer) -> None:
        self._answers.append(answer)
        if answer.source.crew is None:  # a crew wakes us once, when it is through
            self._wake()

    def _accept(self, answer: Answer) -> bool:
        source, request, asked_at, readings = answer
        source.is_busy = False
        if isinstance(readings, str):
            if not source.failure:
                self._fail(source, readings)
        elif request is not source.request:
            source.ask(self._timeout)  # the alarms were edited meanwhile
            return False
        else:
            source.failure = None
            self._record(request.inputs, readings, asked_at)
            if source.name not in self._has_answered:
                self._has_answered.add(source.name)
                self._on_up(source.name)
        was_awaited = source.name in self.awaited
        self.awaited.discard(source.name)
        return was_awaited

    def _record(self, inputs: Sequence[Input], readings: list[Reading], asked_at: float) -> None:
        event_times = self.event_times
        for source, reading in zip(inputs, readings, strict=True):
            if event_times and event_times.get(source, 0.0) > asked_at:
                reading = source.latest  # an event has overtaken this read
            source.record(reading)

    def _fail(self, source: Source, cause: str) -> None:
        source.failure = cause
        self._has_answered.discard(source.name)
        self._record_failure(source)

    def _record_failure(self, source: Source) -> None:
        reading = Reading.unreadable(source.failure or "", time.time())
        for each in source.request.inputs:
            each.record(reading)

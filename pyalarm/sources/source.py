"""One source device: who waits for which attributes, the call under way, and what has failed.

A device serves one call at a time, so it gets one at a time. Nothing here has to notice a value
that grows old: `engine/ages.py` does that.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from weakref import WeakValueDictionary

import tango

from pyalarm.base.patterns import path_matches
from pyalarm.concurrency import Scheduler
from pyalarm.config import FAIL_AFTER
from pyalarm.readings import Reading
from pyalarm.sources.batching import Batching
from pyalarm.sources.conversion import said_by_device
from pyalarm.sources.reader import ReaderOf
from pyalarm.sources.source_server import SourceServer, Turn
from pyalarm.wire import NO_ANSWER, cause_of, has_reason

_LONGEST_CALL = 10.0  # to a device that shows that it is alive, unless EvalTimeout is longer
_LOST_AFTER = 3  # times that: the call will never end, and the source starts over
_CONNECT_SPACING = 0.004  # spares the database a thousand look-ups at once


@dataclass(slots=True, eq=False)
class Request:
    """What one reader wants of one source, each time that it asks. `deliver` must not block."""

    source: "Source"
    names: Sequence[str]
    late_after: float
    deliver: Callable[["Answer"], None]
    is_detailed: bool = True
    with_units: Collection[str] = ()
    age_limit: float = math.inf

    @property
    def timeout(self) -> float:
        return max(self.late_after, FAIL_AFTER)


@dataclass(slots=True)
class Answer:
    request: Request
    names: Sequence[str]  # all of the request's, or some
    readings: Sequence[Reading]
    asked_at: float  # their age counts from then
    arrived: float
    is_repeat: bool = False  # of failures that are known; they are being tried again


@dataclass(slots=True, eq=False)
class _Call(Turn):
    names: Sequence[str] = ()  # none until it has started, and while connecting
    is_detailed: bool = False
    with_units: Collection[str] = ()
    noticed_at: float = math.inf  # that it takes long


class Sources:
    """A source lives as long as a request names it.

    `on_up` hears of each that answers for the first time, or again after a failure.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        reader_of: ReaderOf,
        on_up: Callable[["Source"], None] = lambda source: None,
    ) -> None:
        self.on_up = on_up
        self.clock, self.reader_of = scheduler.clock, reader_of
        self.lock = threading.Lock()
        self.readers = scheduler.pool("read")
        self.connectors = scheduler.pool("connect")  # so that no read queues behind dead sources
        self.wakes: list[Callable[[], None]] = []
        self._sources: WeakValueDictionary[str, Source] = WeakValueDictionary()
        self._servers: WeakValueDictionary[str, SourceServer] = WeakValueDictionary()
        self._serial: dict[str, Sequence[str]] = {}  # the SerialServers of each alarm device
        self._next_connection = 0.0

    def __getitem__(self, name: str) -> "Source":
        with self.lock:
            return self._sources.get(name) or self._sources.setdefault(name, Source(name, self))

    def ask(self, requests: Iterable[Request]) -> None:
        """Each name of each request gets an answer. Those asked together share their calls."""
        with self.lock:
            now = self.clock.monotonic()
            for request in requests:
                request.source.ask(request, now)

    def check(self, requests: Iterable[Request]) -> None:
        """Call it a few times a second for unanswered requests: it fails those that are overdue."""
        with self.lock:
            now = self.clock.monotonic()
            for request in requests:
                request.source.check(now)

    def set_serial_servers(self, device: str, patterns: Sequence[str]) -> None:
        with self.lock:
            self._serial[device] = patterns
            for admin in list(self._servers):
                self.server_named(admin)

    def server_named(self, admin: str) -> SourceServer:
        """Call it with the lock held."""
        server = self._servers.setdefault(admin, SourceServer(admin))
        patterns = (pattern for each in self._serial.values() for pattern in each)
        server.is_listed = any(path_matches(pattern, server.name) for pattern in patterns)
        return server

    def overload_of(self, source: str) -> tuple[str, str]:
        """For a source that gives no value: its server if that is read in turns, and advice."""
        with self.lock:
            server = found.server if (found := self._sources.get(source)) else None
            if server and server.is_serial:
                advice = (
                    "it is read one device at a time, as under SerialServers, and a round takes"
                )
                return server.name, f"{advice} too long: give these alarms a longer PollingPeriod"
            if server and server.seems_crowded(self.clock.monotonic()):
                return "", f"if the devices of {server.name} share a bus, list it in SerialServers"
            return "", ""

    def wake_after_reads(self, wake: Callable[[], None]) -> None:
        """Reading and evaluating by turns costs more than doing all reads first."""
        if self.readers.has_queue:
            self.wakes.append(wake)
        else:
            wake()

    def wait_to_connect(self) -> None:
        with self.lock:
            now = self.clock.monotonic()
            turn = self._next_connection = max(now, self._next_connection + _CONNECT_SPACING)
        self.clock.sleep(turn - now)


class Source:
    """Its jobs take the lock of `Sources`. All else runs with that held."""

    def __init__(self, name: str, sources: Sources) -> None:
        self.name = name
        self.reader = sources.reader_of(name)
        self.server: SourceServer | None = None  # as of its last connection
        self.failures: dict[str, str] = {}  # causes, by attribute; nobody waits for these
        self.answers = False  # whether the device as a whole does
        self._sources, self._clock = sources, sources.clock
        self._batching = Batching()
        self._waiting: dict[Request, Sequence[str]] = {}  # the names that each one still lacks
        self._refused: dict[str, tuple[float, str]] = {}  # since when and why, as one of several
        self._connected_to: SourceServer | None = None
        self._call: _Call | None = None
        self._tried_at = -math.inf  # when its last call ended

    def ask(self, request: Request, now: float) -> None:
        self._waiting[request] = request.names
        call, server = self._call, self._connected_to
        if call and call.asked_at < (lost_before := now - _LOST_AFTER * self._longest_call):
            self._call = None if call.given_at < lost_before else call
            if server:
                server.end_turns_given_before(lost_before, now)
        if self.failures and (failed := [n for n in request.names if n in self.failures]):
            # A failure grows old as a value does, unless the device is seen to go on failing.
            is_tried = call and (call.started_at <= now or (server and server.is_silent(now)))
            self._tell_of_failure(request, failed, now if is_tried else self._tried_at, True)
        if self._call is None:
            self._ask_for_turn(now)

    def check(self, now: float) -> None:
        """Tango's own timeout can take seconds to fire, and cannot tell busy from frozen."""
        for name, (since, cause) in list(self._refused.items()):
            if now - since > self._batching.timeout:
                self._fail([name], cause, now)
        call, server = self._call, self._connected_to
        if call is None or not self._waiting:
            return
        took = now - (call.started_at if call.started_at <= now else call.asked_at)
        # One reader's long EvalTimeout must not hide from the others that the device is frozen.
        if took < (half := min(request.timeout for request in self._waiting) / 2):
            return
        if server and server.needs_ping(now):
            self._sources.connectors.submit(partial(self._ping, server))
        call.noticed_at = min(call.noticed_at, now)
        if now - call.noticed_at < half:  # else a freeze of our own would fail every call
            return
        if server.is_silent(now) if server else call.started_at <= now:
            self.answers = False
            overdue = [names for r, names in self._waiting.items() if r.timeout <= took]
            self._fail([name for names in overdue for name in names], NO_ANSWER, now)
        elif server and call.names and not server.has_overloaded_it(call):
            if took > self._longest_call:
                self._fail_all(NO_ANSWER, now)
            elif len(call.names) == 1 and took > self._batching.timeout and server.is_alone(call):
                self._fail(call.names, NO_ANSWER, now)

    @property
    def _longest_call(self) -> float:
        return max(self._batching.timeout, _LONGEST_CALL)

    def _ask_for_turn(self, now: float) -> None:
        stale_at = self._tried_at + min([request.age_limit for request in self._waiting])
        call = self._call = _Call(self._begin, now, stale_at)
        if self._connected_to:
            self._connected_to.queue(call, now)
        else:
            call.given_at = now
            self._sources.connectors.submit(partial(self._connect, call))

    def _begin(self) -> None:
        if self._call and self._connected_to:
            self._sources.readers.submit(partial(self._read, self._call, self._connected_to))

    # The jobs.

    def _ping(self, server: SourceServer) -> None:
        with self._sources.lock:
            server.note_ping(self._clock.monotonic())
        with contextlib.suppress(tango.DevFailed):
            self.reader.ping()
            with self._sources.lock:
                server.note_answer(self._clock.monotonic())

    def _connect(self, call: _Call) -> None:
        self._sources.wait_to_connect()
        with self._sources.lock:
            call.started_at, call.noticed_at = self._clock.monotonic(), math.inf
        outcome: str | Exception
        try:
            outcome = self.reader.connect()
        except Exception as error:
            outcome = error
        with self._sources.lock:
            if call is self._call:
                self._call, self._tried_at = None, (now := self._clock.monotonic())
                if isinstance(outcome, Exception):
                    self._lose_device(outcome, now)
                else:
                    self.server = self._connected_to = self._sources.server_named(outcome)
                    self.server.note_answer(now)
                    self._ask_for_turn(now)

    def _read(self, call: _Call, server: SourceServer) -> None:
        sources = self._sources
        outcome: list[Reading] | Exception | None = None
        with sources.lock:
            if call is not self._call:
                return
            self._plan(call, server, self._clock.monotonic())
        if call.names:
            try:
                outcome = self.reader.read(
                    call.names, self._longest_call, call.is_detailed, call.with_units
                )
            except Exception as error:
                outcome = error
        with sources.lock:
            if call is self._call:
                now = self._tried_at = self._clock.monotonic()
                if outcome is not None:
                    self._settle(call, server, outcome, now)
                self._call = None
                server.end(call, now)
                if self._waiting and call.names:
                    self._ask_for_turn(now)
                else:
                    self._batching.start_over()
            while sources.wakes and not sources.readers.has_queue:
                sources.wakes.pop()()

    def _plan(self, call: _Call, server: SourceServer, now: float) -> None:
        """As late as can be, so that all who have asked by then share the call."""
        waiting = self._waiting
        if len(waiting) == 1:
            [(first, wanted)] = waiting.items()
            late_after = first.late_after
            call.is_detailed, call.with_units = first.is_detailed, first.with_units
        else:
            wanted = list(dict.fromkeys(name for names in waiting.values() for name in names))
            late_after = max(request.late_after for request in waiting)
            call.is_detailed = any(request.is_detailed for request in waiting)
            call.with_units = {name for request in waiting for name in request.with_units}
        # Where devices take turns, each further call delays them all, so only a timeout splits one.
        self._batching.allow(max(late_after, FAIL_AFTER) if server.is_serial else late_after)
        call.names = self._batching.next_call(wanted, now)
        call.started_at, call.noticed_at = now, math.inf

    # Outcomes.

    def _settle(
        self, call: _Call, server: SourceServer, outcome: list[Reading] | Exception, now: float
    ) -> None:
        names, took, batching = call.names, now - call.started_at, self._batching
        # A call that has waited for a frozen or overloaded server says nothing of its attributes.
        is_telling = call.started_at > max(server.silent_at, server.switch.thrown_at)
        is_too_late = took > batching.timeout
        readings = () if isinstance(outcome, Exception) else outcome
        if is_too_late and is_telling and any(not each.error for each in readings):
            server.switch.note_too_late(self.name, batching.timeout, now)
        elif not batching.needs_no_hardware(names):
            server.switch.note_in_time(self.name)
        if isinstance(outcome, Exception) and _is_unreachable(outcome):
            if is_telling and took >= _LONGEST_CALL:
                batching.timed_out(names, took, now)
            return None if server.has_overloaded_it(call) else self._lose_device(outcome, now)
        server.note_answer(now)
        if isinstance(outcome, Exception) and len(names) > 1:
            batching.refused(names)
            for name in names:
                self._refused.setdefault(name, (call.started_at, _cause(outcome)))
        elif isinstance(outcome, Exception):
            self._give_up(names[0], _cause(outcome), took, now)
        elif is_telling and is_too_late and len(names) == 1 and names[0] in self.failures:
            self._give_up(names[0], NO_ANSWER, took, now)
        else:
            if is_telling:
                batching.answered(names, took)
            self._deliver(call, outcome, now)

    def _deliver(self, call: _Call, readings: list[Reading], now: float) -> None:
        names, waiting = call.names, self._waiting
        if not self.answers:
            self.answers = True
            self._sources.on_up(self)
        for name in names if self.failures or self._refused else ():
            self.failures.pop(name, None)
            self._refused.pop(name, None)
        by_name = None
        for request, lacking in list(waiting.items()):
            if request.is_detailed > call.is_detailed:
                continue  # it asked after the call had begun
            if lacking is names:
                del waiting[request]
                request.deliver(Answer(request, names, readings, call.started_at, now))
                continue
            by_name = by_name or dict(zip(names, readings, strict=True))
            if found := self._take(request, by_name):
                request.deliver(
                    Answer(request, found, [by_name[n] for n in found], call.started_at, now)
                )

    def _take(self, request: Request, names: Collection[str]) -> Sequence[str]:
        """Those of the names that the request lacked, and now lacks no more."""
        lacking = self._waiting[request]
        if rest := [name for name in lacking if name not in names]:
            self._waiting[request] = rest
            return [name for name in lacking if name in names]
        return self._waiting.pop(request)

    def _give_up(self, name: str, cause: str, took: float, now: float) -> None:
        """Until it is asked for again."""
        self._batching.failed(name, took, now)
        self._fail([name], cause, now)
        for request in list(self._waiting):
            self._take(request, [name])

    def _lose_device(self, error: Exception, now: float) -> None:
        self._fail_all(NO_ANSWER if _is_busy(error) else cause_of(error), now)
        self._waiting.clear()
        self._connected_to = None

    def _fail_all(self, cause: str, now: float) -> None:
        self.answers = False
        self._fail([name for names in self._waiting.values() for name in names], cause, now)

    def _fail(self, names: Sequence[str], cause: str, now: float) -> None:
        new = set(names) - self.failures.keys()
        for name in names:
            self.failures[name] = cause
            self._refused.pop(name, None)
        for request, lacking in self._waiting.items() if new else ():
            if failed := [name for name in lacking if name in new]:
                self._tell_of_failure(request, failed, now)

    def _tell_of_failure(
        self, request: Request, names: Sequence[str], seen_at: float, is_repeat: bool = False
    ) -> None:
        readings = [Reading.unreadable(self.failures[name], self._clock.time()) for name in names]
        request.deliver(
            Answer(request, names, readings, seen_at, self._clock.monotonic(), is_repeat)
        )


def _is_busy(error: Exception) -> bool:
    """Another call has kept the device's monitor for longer than Tango waits."""
    return len(error.args) <= 2 and has_reason(error, "API_CommandTimedOut")


def _is_unreachable(error: Exception) -> bool:
    return isinstance(error, tango.ConnectionFailed | tango.CommunicationFailed) or _is_busy(error)


def _cause(error: Exception) -> str:
    return said_by_device(error.args) if isinstance(error, tango.DevFailed) else cause_of(error)

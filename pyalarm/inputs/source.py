"""One source device: who waits for which attributes, the call under way, and what has failed.

A device serves one call at a time, so it gets one at a time.
"""

import contextlib
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from weakref import WeakValueDictionary

import tango

from pyalarm.formula.readings import Reading
from pyalarm.inputs.batching import Batching
from pyalarm.inputs.conversion import said_by_device
from pyalarm.inputs.crowding import FAIL_AFTER, Pace
from pyalarm.inputs.reader import DeviceReader, Hosted
from pyalarm.inputs.slow_sources import SlowRead
from pyalarm.inputs.source_server import SourceServer
from pyalarm.inputs.turns import Turn
from pyalarm.wire import NO_ANSWER, cause_of, has_reason
from pyalarm.workers import SLOW_JOB, Workers

OVERLOADED = "the device's server is overloaded or frozen"
# A device that shows that it is alive gets that for each attribute of a call, within these bounds.
_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = 10.0, 20.0
_QUICK_CALL = 0.1  # never worth halving, however short EvalTimeout is
_CONNECT_SPACING = 0.004  # spares the database a thousand look-ups at once


@dataclass(slots=True, eq=False)
class Request:
    """What one reader wants of one source, each time that it asks. `deliver` must not block."""

    source: "Source"
    names: Sequence[str]
    timeout: float
    deliver: Callable[["Answer"], None]
    is_detailed: bool = True
    with_units: Collection[str] = ()


@dataclass(slots=True)
class Answer:
    request: Request
    names: Sequence[str]  # all of the request's, or some
    readings: Sequence[Reading]
    asked_at: float
    is_repeat: bool = False  # of failures that are known; they are being tried again
    arrived: float = field(default_factory=time.monotonic)


@dataclass(slots=True)
class _Call:
    server: SourceServer
    turn: Turn
    names: Sequence[str]  # none, while connecting
    started_at: float
    is_detailed: bool = False
    with_units: Collection[str] = ()
    timeout: float = _SHORTEST_TIMEOUT
    pinged_at: float | None = None
    is_alive: bool = False


class Sources:
    """A source lives as long as a request names it.

    `on_up` hears of each that answers for the first time, or again after a failure.
    """

    def __init__(
        self, on_up: Callable[["Source"], None] = lambda source: None, hosted: Hosted | None = None
    ) -> None:
        self.on_up = on_up
        self.hosted = {} if hosted is None else hosted
        self.lock = threading.Lock()
        self.readers = Workers("read")
        # Apart, so that healthy sources never queue behind dead ones.
        self.connectors = Workers("connect", most_for_speed=4)
        self._sources: WeakValueDictionary[str, Source] = WeakValueDictionary()
        self._next_connection = 0.0
        self.servers: dict[str | None, SourceServer] = defaultdict(
            partial(SourceServer, self.readers, self.lock)
        )
        self.wakes: list[Callable[[], None]] = []

    def __getitem__(self, name: str) -> "Source":
        with self.lock:
            return self._sources.get(name) or self._sources.setdefault(name, Source(name, self))

    def ask(self, requests: Iterable[Request], patience: float = 0.0) -> None:
        """Each name of each request gets an answer. Those asked together share their calls.

        `patience` is how long reads, earlier ones too, may queue to spare their servers.
        """
        with self.lock:
            self.readers.patience = patience
            for request in requests:
                request.source.ask(request)

    def check(self, requests: Iterable[Request]) -> None:
        """Call it a few times a second for unanswered requests: it fails those that are overdue."""
        with self.lock:
            now = time.monotonic()
            for request in requests:
                request.source.check(now)

    def wake_after_reads(self, wake: Callable[[], None]) -> None:
        """Reading and evaluating by turns costs more than doing all reads first."""
        if self.readers.has_queue:
            self.wakes.append(wake)
        else:
            wake()

    def wait_to_connect(self) -> None:
        with self.lock:
            now = time.monotonic()
            turn = self._next_connection = max(now, self._next_connection + _CONNECT_SPACING)
        time.sleep(turn - now)

    def close(self) -> None:
        self.readers.close()
        self.connectors.close()


class Source:
    """All but `_serve` and what it calls on the network run with the lock of `Sources` held."""

    def __init__(self, name: str, sources: Sources) -> None:
        self.name = name
        self.reader = DeviceReader(name, sources.hosted)
        self.failures: dict[str, str] = {}  # causes, by attribute; nobody waits for these
        self.answers = False  # whether the device as a whole does
        self._sources = sources
        self._batching = Batching()
        self._waiting: dict[Request, Sequence[str]] = {}  # the names that each one still lacks
        self._refused: dict[str, tuple[float, str]] = {}  # since when and why, as one of several
        self._server: str | None = None  # None: not connected
        self._call: _Call | None = None
        self._timeout = 0.0
        self._is_busy = False
        self._took = 0.0  # for all calls that it last made in a row
        self._pace = Pace()
        self._waiting_call: _Call | None = None  # for its turn

    def ask(self, request: Request) -> None:
        self._waiting[request] = request.names
        if self.failures and (failed := [n for n in request.names if n in self.failures]):
            request.deliver(self._failure(request, failed, is_repeat=True))
        if not self._is_busy:
            self._is_busy = True
            self._submit()

    def _submit(self) -> None:
        sources, server = self._sources, self._server
        if self._took <= SLOW_JOB:
            workers = sources.connectors if server is None else sources.readers
            workers.submit(self._serve, server or self.name)
        elif server is None:
            sources.connectors.start(self._serve)
        else:
            read = SlowRead(self._serve, self._took, self._pace.own_time)
            sources.servers[server].slow_sources.submit(read)

    def check(self, now: float) -> None:
        """Tango's own timeout can take seconds to fire, and cannot tell busy from frozen."""
        limit, call = self._batching.fail_after, self._call
        for name, (since, cause) in list(self._refused.items()):
            if now - since > limit:
                self._fail([name], cause)
        if call is None:
            self._check_waiting_call(now)
            return
        self._watch_server(call, now)
        # One reader's long EvalTimeout must not hide from the others that the device is frozen.
        took, limits = now - call.started_at, {r: max(r.timeout, FAIL_AFTER) for r in self._waiting}
        if took < (shortest := min(limits.values(), default=limit)) / 2:
            return
        if call.pinged_at is None:
            call.pinged_at = now
            if call.names:
                self._sources.connectors.start(partial(self._ping, call))
        elif now - call.pinged_at >= shortest / 2:
            if took > call.timeout:
                self._fail_all(NO_ANSWER)
            elif not call.is_alive:
                self.answers = False
                overdue = [r for r in self._waiting if limits[r] <= max(took, shortest)]
                self._fail([name for r in overdue for name in self._waiting[r]], NO_ANSWER)
            elif len(call.names) == 1 and took >= limit:
                self._fail(call.names, NO_ANSWER)

    def _check_waiting_call(self, now: float) -> None:
        if (call := self._waiting_call) and call.server.turns.is_hopeless(call.turn, now):
            self._fail_all(OVERLOADED)

    def _ping(self, call: _Call) -> None:
        try:
            self.reader.ping()
        except tango.DevFailed:
            return
        call.is_alive = True

    def _watch_server(self, call: _Call, now: float) -> None:
        if call.names and call.server.begin_ping(now - call.started_at, now):
            self._sources.connectors.start(partial(self._ping_server, call.server))

    def _ping_server(self, server: SourceServer) -> None:
        with contextlib.suppress(Exception):  # only its time counts
            self.reader.ping()
        with self._sources.lock:
            server.end_ping(time.monotonic())

    def _serve(self, call: _Call | None = None) -> None:
        """Makes calls until none is left, or one has to wait for its turn."""
        sources, lock = self._sources, self._sources.lock
        if self._server is None:
            sources.wait_to_connect()
        with lock:
            started_at = time.monotonic()
            call = call or self._next_call(started_at)
        while call:
            outcome = self._make(call)
            with lock:
                now = time.monotonic()
                self._took = now - started_at
                self._settle(call, outcome, now)
                call = self._next_call(now)
                while sources.wakes and not sources.readers.has_queue:
                    sources.wakes.pop()()

    def _begin_waiting_call(self, call: _Call) -> None:
        self._call, self._waiting_call, call.started_at = call, None, time.monotonic()
        self._sources.readers.start(partial(self._serve, call))

    def _next_call(self, now: float) -> _Call | None:
        waiting, self._call = self._waiting, None
        if waiting:
            if len(waiting) == 1:
                [(first, wanted)] = waiting.items()
                timeout, is_detailed, units = first.timeout, first.is_detailed, first.with_units
            else:
                wanted = list(dict.fromkeys(name for names in waiting.values() for name in names))
                timeout = max(request.timeout for request in waiting)
                is_detailed = any(request.is_detailed for request in waiting)
                units = {name for request in waiting for name in request.with_units}
            if timeout != self._timeout:
                self._timeout = timeout
                self._batching.late_after = max(timeout, _QUICK_CALL)
                self._batching.fail_after = max(timeout, FAIL_AFTER)
            server = self._sources.servers[self._server]
            if self._server is None:
                self._call = _Call(server, Turn(Pace()), (), now)
            elif names := self._batching.next_call(wanted, now):
                for_all = min(FAIL_AFTER * len(names), _LONGEST_TIMEOUT)
                longest = max(timeout, for_all, _SHORTEST_TIMEOUT)
                turn = Turn(self._pace)
                self._call = _Call(server, turn, names, now, is_detailed, units, longest)
        if self._call is None:
            self._is_busy = False
            self._batching.start_over()
        elif not self._call.server.turns.take(self._call.turn, now):
            call = self._waiting_call = self._call
            self._call = None
            call.server.wait_for_turn(call.turn, partial(self._begin_waiting_call, call), now)
        return self._call

    def _make(self, call: _Call) -> list[Reading] | Exception:
        try:
            if not call.names:
                self._server = self.reader.connect()
                return []
            return self.reader.read(call.names, call.timeout, call.is_detailed, call.with_units)
        except Exception as error:
            return error

    def _settle(self, call: _Call, outcome: list[Reading] | Exception, now: float) -> None:
        names, took, batching = call.names, now - call.started_at, self._batching
        is_lost = isinstance(outcome, Exception) and _is_unreachable(outcome)
        call.server.turns.end(call.turn, took, is_lost, now)
        if took > SLOW_JOB:
            self._watch_server(call, now)
        has_queued = took > SLOW_JOB and call.server.is_to_blame(call.turn, took, now)
        if not isinstance(outcome, Exception):
            if not names:
                return
            if has_queued:
                batching.rejoin(names)
                self._deliver(call, outcome)
            elif took > batching.fail_after and len(names) == 1 and names[0] in self.failures:
                self._give_up(names, NO_ANSWER, took, now)
            else:
                batching.answered(names, took)
                self._deliver(call, outcome)
        elif not names or is_lost:
            if has_queued:
                batching.rejoin(names)
            elif len(names) == 1 and took >= _SHORTEST_TIMEOUT:
                self._give_up(names, NO_ANSWER, took, now)
            elif names and took >= _SHORTEST_TIMEOUT:
                batching.was_too_slow(names)
            self._fail_all(NO_ANSWER if _is_busy(outcome) else cause_of(outcome))
            self._waiting.clear()
            self._server, self._pace = None, self._pace if names else self._pace.anew()
        elif len(names) == 1:
            self._give_up(names, _cause(outcome), took, now)
        else:
            batching.refused(names)
            for name in names:
                self._refused.setdefault(name, (call.started_at, _cause(outcome)))

    def _deliver(self, call: _Call, readings: list[Reading]) -> None:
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
                request.deliver(Answer(request, names, readings, call.started_at))
                continue
            by_name = by_name or dict(zip(names, readings, strict=True))
            if found := self._take(request, by_name):
                request.deliver(
                    Answer(request, found, [by_name[n] for n in found], call.started_at)
                )

    def _take(self, request: Request, names: Collection[str]) -> Sequence[str]:
        """Those of the names that the request lacked, and now lacks no more."""
        lacking = self._waiting[request]
        if rest := [name for name in lacking if name not in names]:
            self._waiting[request] = rest
            return [name for name in lacking if name in names]
        return self._waiting.pop(request)

    def _give_up(self, names: Sequence[str], cause: str, took: float, now: float) -> None:
        """Until they are asked for again."""
        self._batching.failed(names[0], took, now)
        self._fail(names, cause)
        for request in list(self._waiting):
            self._take(request, set(names))

    def _fail_all(self, cause: str) -> None:
        self.answers = False
        self._fail([name for names in self._waiting.values() for name in names], cause)

    def _fail(self, names: Sequence[str], cause: str) -> None:
        new = set(names) - self.failures.keys()
        for name in names:
            self.failures[name] = cause
            self._refused.pop(name, None)
        for request, lacking in self._waiting.items() if new else ():
            if failed := [name for name in lacking if name in new]:
                request.deliver(self._failure(request, failed))

    def _failure(self, request: Request, names: Sequence[str], is_repeat: bool = False) -> Answer:
        now = time.time()
        readings = [Reading.unreadable(self.failures[name], now) for name in names]
        return Answer(request, names, readings, time.monotonic(), is_repeat)


def _is_busy(error: Exception) -> bool:
    """Another call has kept the device's monitor for longer than Tango waits."""
    return len(error.args) <= 2 and has_reason(error, "API_CommandTimedOut")


def _is_unreachable(error: Exception) -> bool:
    return isinstance(error, tango.ConnectionFailed | tango.CommunicationFailed) or _is_busy(error)


def _cause(error: Exception) -> str:
    return said_by_device(error.args) if isinstance(error, tango.DevFailed) else cause_of(error)

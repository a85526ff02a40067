"""One source device: its connection, and the read that is under way."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.crew import Crew
from pyalarm.inputs.reader import DeviceReader
from pyalarm.threads import spawn
from pyalarm.wire import cause_of

# Tango's own timeout can take seconds to fire, so a read is given up this long after it is due.
_GRACE = 0.25
_LONGEST_READ = 10.0
_CONNECT_TIMEOUT = 3.0
_CONNECT_SPACING = 0.004  # spares the database a thousand look-ups at once


class Request(NamedTuple):
    inputs: Sequence[Input]
    names: Sequence[str]
    with_units: Sequence[Input]
    is_detailed: bool = True


class Answer(NamedTuple):
    source: "Source"
    request: Request
    asked_at: float
    readings: list[Reading] | str  # or why there are none


class _Spacing:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free_at = 0.0

    def wait(self) -> None:
        with self._lock:
            now = time.monotonic()
            turn = self._free_at = max(now, self._free_at + _CONNECT_SPACING)
        time.sleep(turn - now)


_CONNECTIONS = _Spacing()


class Source:
    """Connecting has a thread of its own. Only a device that answers joins its server's crew."""

    def __init__(
        self, name: str, crew_of: Callable[[str], Crew], deliver: Callable[[Answer], None]
    ) -> None:
        self.name = name
        self.request = Request((), (), ())
        self.is_busy = False
        self.failure: str | None = None
        self.deadline = math.inf  # of the call under way
        self.crew: Crew | None = None
        self._crew_of = crew_of
        self._deliver = deliver
        self._reader = DeviceReader(name, self._calling)
        self._timeout = 0.0
        self._needs = 0.0  # how long its last read took
        self._has_units: Request | None = None

    def ask(self, timeout: float) -> None:
        # The timeout is for one attribute, so a device that needs longer for all of them gets it.
        longest = max(min(timeout * len(self.request.names), _LONGEST_READ), timeout)
        self.is_busy, self._timeout = True, min(max(timeout, 2 * self._needs), longest)
        if self.crew:
            self.crew.submit(partial(self._read, self.request))
        else:
            spawn(f"connect {self.name}", partial(self._connect, self.request))

    def _calling(self) -> None:
        self.deadline = time.monotonic() + self._timeout + _GRACE

    def _connect(self, request: Request) -> None:
        _CONNECTIONS.wait()
        self.deadline = time.monotonic() + _CONNECT_TIMEOUT
        try:
            self.crew = self._crew_of(self._reader.server())
        except Exception as error:
            self._fail(request, error)
        else:
            self.deadline = math.inf
            self.crew.submit(partial(self._read, request))

    def _read(self, request: Request) -> None:
        asked_at = time.monotonic()
        try:
            readings = self._reader.read(request.names, self._timeout, request.is_detailed)
            if self._has_units is not request:
                for each in request.with_units:
                    each.unit = self._reader.unit(each.attribute)
                self._has_units = request
        except Exception as error:
            self._needs = self._timeout
            self._fail(request, error)
        else:
            self._needs, self.deadline = time.monotonic() - asked_at, math.inf
            self._deliver(Answer(self, request, asked_at, readings))

    def _fail(self, request: Request, error: Exception) -> None:
        self.crew, self._has_units, self.deadline = None, None, math.inf
        self._deliver(Answer(self, request, 0.0, cause_of(error)))

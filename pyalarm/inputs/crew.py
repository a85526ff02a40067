"""The threads that read from one server."""

import threading
import time
from collections import deque
from collections.abc import Callable

from pyalarm.threads import spawn

_PATIENCE = 0.08
_MAX_FOR_SPEED = 4


class Crew:
    """One thread reads the server's devices in turn, as long as that keeps up.

    Asking them all at once costs more, and makes the last ones time out in the server's queue.
    """

    def __init__(self, server: str, on_drained: Callable[[], None]) -> None:
        self._server = server
        self._on_drained = on_drained
        self._changed = threading.Condition()
        self._jobs: deque[tuple[float, Callable[[], None]]] = deque()
        self._busy = 0
        self._moved_at = 0.0
        self._has_idle_worker = False
        self._is_closed = False

    def submit(self, job: Callable[[], None]) -> None:
        with self._changed:
            self._jobs.append((time.monotonic(), job))
            if self._has_idle_worker:
                self._changed.notify()
            elif not self._busy:
                self._hire(1)

    def supervise(self, longest_wait: float) -> None:
        """Add threads if those at work are stuck, or too slow together."""
        with self._changed:
            if not self._jobs or self._has_idle_worker:
                return
            now = time.monotonic()
            if now - self._moved_at > _PATIENCE:
                self._hire(min(len(self._jobs), self._busy))
            elif self._busy < _MAX_FOR_SPEED and now - self._jobs[0][0] > longest_wait:
                self._hire(1)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._jobs.clear()
            self._changed.notify()

    def _hire(self, count: int) -> None:
        self._busy, self._moved_at = self._busy + count, time.monotonic()
        for _ in range(count):
            spawn(f"read {self._server}", self._work)

    def _work(self) -> None:
        while job := self._take():
            job()
            if not self._jobs:
                self._on_drained()

    def _take(self) -> Callable[[], None] | None:
        """Of those that find nothing to do, one waits and the others end."""
        with self._changed:
            self._busy -= 1
            if not self._jobs and not self._has_idle_worker:
                self._has_idle_worker = True
                self._changed.wait_for(lambda: self._jobs or self._is_closed)
                self._has_idle_worker = False
            if not self._jobs:
                return None
            self._busy, self._moved_at = self._busy + 1, time.monotonic()
            return self._jobs.popleft()[1]

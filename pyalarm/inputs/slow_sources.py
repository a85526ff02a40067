"""Starts the reads of one server's sources that were slow the last time."""

import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pyalarm.workers import CHECK_PERIOD, FEW, LONG_WAIT, SLOW_JOB, Workers

_FACTOR = 4
_LONGEST_STEP = 1.0


class SlowRead(NamedTuple):
    run: Callable[[], None]
    took: float  # the last time
    own_time: float  # its quickest

    @property
    def step(self) -> float:
        """For which the reads ahead of it may show that the server was only overloaded."""
        part = self.took / _FACTOR
        return min(part, _LONGEST_STEP) if self.own_time < part else 0.0


class SlowSources:
    """They may have been slow only because all were read at once, which would keep them slow.

    So a few go first, and many more follow only while those turn out no quicker.
    """

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._lock = threading.Lock()
        self._waiting: deque[SlowRead] = deque()
        self._threads = 0
        self._gain = 0  # in this step: the reads that were much quicker, less the others
        self._answers, self._answered_at = 0, 0.0
        self._is_supervised = False

    def submit(self, read: SlowRead) -> None:
        with self._lock:
            (self._waiting.append if read.step else self._waiting.appendleft)(read)
            self._grow_to(FEW)
            if self._waiting and not self._is_supervised:
                self._is_supervised = True
                self._workers.start(self._supervise)

    def _grow_to(self, threads: int) -> None:
        while self._waiting and self._threads < threads:
            self._threads += 1
            self._workers.start(partial(self._work, self._waiting.popleft()))

    def _work(self, read: SlowRead) -> None:
        try:
            while True:
                started_at = time.monotonic()
                read.run()
                took = time.monotonic() - started_at
                with self._lock:
                    self._answers, self._answered_at = self._answers + 1, started_at + took
                    self._gain += 1 if took <= max(read.took / 2, SLOW_JOB) else -1
                    if not self._waiting or self._workers.is_closed:
                        return
                    read = self._waiting.popleft()
        finally:
            with self._lock:
                self._threads -= 1

    def _supervise(self) -> None:
        self._gain = self._answers = 0
        began_at = step_began_at = self._answered_at = time.monotonic()
        while True:
            time.sleep(CHECK_PERIOD)
            with self._lock:
                if not self._waiting or self._workers.is_closed:
                    self._is_supervised = False
                    return
                if (now := time.monotonic()) - step_began_at >= self._waiting[0].step:
                    needs_more = self._gain <= 0 and not self._can_wait(now - began_at, now)
                    self._grow_to(max(_FACTOR * self._threads * needs_more, FEW))
                    self._gain, step_began_at = 0, now

    def _can_wait(self, elapsed: float, now: float) -> bool:
        time_to_go = len(self._waiting) * elapsed / (self._answers + self._threads + 1)
        is_moving = now - self._answered_at < LONG_WAIT
        is_in_time = elapsed + time_to_go < self._workers.patience
        return self._waiting[0].step > 0 and is_moving and is_in_time

"""Recurring work without a thread of its own, so that threads follow the work, not the devices."""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Protocol

from pyalarm.concurrency.workers import Workers, spawn

_PAUSE_AFTER_CRASH = 1.0
_FREEZE = 0.5  # by which the timer must be late
_LONGEST_WAIT = 3600.0
_log = logging.getLogger("pyalarm")


class Clock(Protocol):
    """The module `time` is one, and tests have another."""

    def time(self) -> float: ...

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Scheduler:
    """The runtime's clock, one timer for all tasks, and a pool of threads for each kind of work."""

    def __init__(self) -> None:
        self.clock: Clock = time
        self.lock = threading.RLock()
        self._timer = threading.Condition(self.lock)
        self._pools: dict[str, Workers] = {}
        self._due: dict[Task, float] = {}
        self._wakes_at = math.inf  # the timer
        self._woke_at = -math.inf  # from a freeze
        self._is_closed = False
        spawn("timer", self._run)

    def pool(self, kind: str) -> Workers:
        with self.lock:
            if kind not in self._pools:
                self._pools[kind] = Workers(kind)
            return self._pools[kind]

    def task(self, kind: str, step: Callable[[], float]) -> "Task":
        """`step` returns when it is due again, on the steady clock, unless it is woken sooner."""
        return Task(self, self.pool(kind), step)

    def close(self) -> None:
        with self.lock:
            self._is_closed = True
            self._timer.notify()
            for pool in self._pools.values():
                pool.close()

    def last_freeze_end(self, now: float) -> float:
        """When the process last woke from a freeze. Any thread may be the first to run then."""
        return now if now - self._wakes_at > _FREEZE else self._woke_at

    def set_timer(self, task: "Task", due: float) -> None:
        """Call it with the lock held."""
        task.due = self._due[task] = due
        if due == math.inf:
            del self._due[task]
        elif due < self._wakes_at:
            self._expect(due, time.monotonic())
            self._timer.notify()

    def _expect(self, due: float, now: float) -> None:
        self._woke_at, self._wakes_at = self.last_freeze_end(now), max(due, now)

    def _run(self) -> None:
        with self.lock:
            while not self._is_closed:
                now = time.monotonic()
                for task in [task for task, due in self._due.items() if due <= now]:
                    task.wake()
                self._expect(min(self._due.values(), default=math.inf), now)
                self._timer.wait(min(self._wakes_at - now, _LONGEST_WAIT))


class Task:
    """Its steps run one at a time. A step that is stuck holds up no other task."""

    def __init__(self, scheduler: Scheduler, workers: Workers, step: Callable[[], float]) -> None:
        self.due = math.inf
        self.busy_since: float | None = None  # when the step under way was asked for
        self._scheduler = scheduler
        self._workers = workers
        self._step = step
        self._is_idle = threading.Condition(scheduler.lock)
        self._is_woken = self._is_stopped = False

    def wake(self) -> None:
        with self._scheduler.lock:
            self._scheduler.set_timer(self, math.inf)
            self._is_woken = True
            if self.busy_since is None and not self._is_stopped:
                self.busy_since = self._scheduler.clock.monotonic()
                self._workers.submit(self._run)

    def wake_at(self, due: float) -> None:
        if due < self.due:
            with self._scheduler.lock:
                self._scheduler.set_timer(self, min(due, self.due))

    def stop(self) -> None:
        """No further step begins."""
        with self._scheduler.lock:
            self._is_stopped = True
            self._scheduler.set_timer(self, math.inf)

    def wait(self, deadline: float | None = None) -> None:
        """Until no step is under way."""
        with self._is_idle:
            timeout = None if deadline is None else deadline - self._scheduler.clock.monotonic()
            self._is_idle.wait_for(lambda: self.busy_since is None, timeout)

    def _run(self) -> None:
        self._is_woken = False
        try:
            due = math.inf if self._is_stopped else self._step()
        except Exception:
            _log.exception("a task has crashed")
            due = self._scheduler.clock.monotonic() + _PAUSE_AFTER_CRASH
        with self._is_idle:
            now, self.busy_since = self._scheduler.clock.monotonic(), None
            if self._is_stopped:
                self._is_idle.notify_all()
            elif self._is_woken or due <= now:
                self.wake()
            else:
                self.wake_at(due)
                self._is_idle.notify_all()

"""Recurring work without a thread of its own, so that threads follow the work, not the devices."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable

from pyalarm.timer import Timer
from pyalarm.workers import Workers, spawn

_PAUSE_AFTER_CRASH = 1.0
_FREEZE = 0.5  # by which the timer must be late
_log = logging.getLogger("pyalarm")


class Scheduler:
    """One timer for all tasks, and one pool of threads for each kind of task."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._pools: dict[str, Workers] = {}
        self._due: dict[Task, float] = {}
        self._timer = Timer()
        self._first_due = math.inf  # for which the timer is set; -inf while it must be left alone
        self._expected_at = math.inf
        self._woke_at = -math.inf
        self._is_closed = False
        spawn("timer", self._run)

    def task(self, kind: str, step: Callable[[], float]) -> "Task":
        """`step` returns when it is due again, on the steady clock, unless it is woken sooner."""
        with self.lock:
            if kind not in self._pools:
                self._pools[kind] = Workers(kind)
            return Task(self, self._pools[kind], step)

    def close(self) -> None:
        with self.lock:
            if not self._is_closed:
                self._is_closed = True
                self._wait_until(-math.inf)
            for pool in self._pools.values():
                pool.close()

    def last_freeze_end(self, now: float) -> float:
        """When the process last woke from a freeze. Any thread may be the first to run then."""
        return now if now - self._expected_at > _FREEZE else self._woke_at

    def set_timer(self, task: "Task", due: float) -> None:
        """Call it with the lock held."""
        task.due, was_first = due, self._due.pop(task, None) == self._first_due
        if due < math.inf:
            self._due[task] = due
        if self._first_due > -math.inf:
            if due < self._first_due:
                self._wait_until(due)
            elif was_first and (first := self._earliest) > self._first_due:
                self._wait_until(first)

    @property
    def _earliest(self) -> float:
        return min(self._due.values(), default=math.inf)

    def _wait_until(self, due: float) -> None:
        now = time.monotonic()
        self._woke_at = self.last_freeze_end(now)
        self._first_due, self._expected_at = due, max(due, now)
        self._timer.set(due - now)

    def _run(self) -> None:
        with contextlib.closing(self._timer):
            while True:
                self._timer.wait()
                with self.lock:
                    if self._is_closed:
                        return
                    now, self._first_due = time.monotonic(), -math.inf
                    for task in [task for task, due in self._due.items() if due <= now]:
                        task.wake()
                    self._wait_until(self._earliest)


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
                self.busy_since = time.monotonic()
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
            timeout = None if deadline is None else deadline - time.monotonic()
            self._is_idle.wait_for(lambda: self.busy_since is None, timeout)

    def _run(self) -> None:
        self._is_woken = False
        try:
            due = math.inf if self._is_stopped else self._step()
        except Exception:
            _log.exception("a task has crashed")
            due = time.monotonic() + _PAUSE_AFTER_CRASH
        with self._is_idle:
            now, self.busy_since = time.monotonic(), None
            if self._is_stopped:
                self._is_idle.notify_all()
            elif self._is_woken or due <= now:
                self.wake()
            else:
                self.wake_at(due)
                self._is_idle.notify_all()

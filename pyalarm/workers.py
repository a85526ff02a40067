"""A pool of threads that is as small as its jobs allow."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pyalarm.threads import spawn

SLOW_JOB = 0.04  # seconds; nothing waits for a job that has run this long
_CHECK_PERIOD = 0.75 * SLOW_JOB
_LONG_WAIT = 0.25
_IDLE_LIFE = 2.0
_KEPT_IDLE = 2  # one for the jobs and one to supervise, so that a quiet cycle starts no thread
_log = logging.getLogger("pyalarm")


@dataclass(slots=True)
class _Job:
    run: Callable[[], None]
    server: str
    queued_at: float


class _Worker:
    def __init__(self) -> None:
        self.job: _Job | None = None
        self.started_at = 0.0
        self.has_job = threading.Lock()  # released to wake it


class Workers:
    """One thread runs the jobs in turn, and more are added while it is stuck or falls behind.

    Python runs one thread at a time, so jobs that all start at once only cost more.
    """

    def __init__(self, name: str, most_for_speed: int = 16) -> None:
        self._name = name
        self._most_for_speed = most_for_speed
        self._lock = threading.Lock()
        self._queue: deque[_Job] = deque()
        self._moving: set[_Worker] = set()
        self._stuck: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._taken = 0  # from the queue, since the last check
        self._is_supervised = self._is_closed = False

    def submit(self, run: Callable[[], None], server: str = "", is_slow: bool = False) -> None:
        """`server` names what the job may get stuck on. A slow job gets a thread of its own."""
        job = _Job(run, server, time.monotonic())
        with self._lock:
            if self._is_closed:
                return
            if is_slow:
                self._start(job)
            elif not self._moving:
                self._moving.add(self._start(job))
            else:
                self._queue.append(job)
                if not self._is_supervised:
                    self._is_supervised = True
                    self._start(_Job(self._supervise, "", job.queued_at))

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def close(self) -> None:
        """Jobs that have not started are dropped."""
        with self._lock:
            self._is_closed = True
            self._queue.clear()
            while self._idle:
                self._idle.pop().has_job.release()

    def _start(self, job: _Job) -> _Worker:
        is_new = not self._idle
        worker = _Worker() if is_new else self._idle.pop()
        worker.job, worker.started_at = job, time.monotonic()
        if is_new:
            spawn(self._name, lambda: self._work(worker))
        else:
            worker.has_job.release()
        return worker

    def _work(self, worker: _Worker) -> None:
        while self._wait_for_job(worker):
            while worker.job:
                try:
                    worker.job.run()
                except Exception:
                    _log.exception("a job of the %s threads has crashed", self._name)
                if not self._take_next(worker):
                    break

    def _wait_for_job(self, worker: _Worker) -> bool:
        timeout = _IDLE_LIFE
        while not worker.has_job.acquire(timeout=timeout):
            with self._lock:
                if len(self._idle) <= _KEPT_IDLE:
                    timeout = -1
                elif worker in self._idle:
                    self._idle.remove(worker)
                    return False
        return worker.job is not None

    def _take_next(self, worker: _Worker) -> bool:
        with self._lock:
            if self._queue and (worker in self._moving or not self._moving):
                worker.job, worker.started_at = self._queue.popleft(), time.monotonic()
                self._taken += 1
                self._stuck.discard(worker)
                self._moving.add(worker)
                return True
            worker.job = None
            self._stuck.discard(worker)
            self._moving.discard(worker)
            if self._is_closed:
                worker.has_job.release()
            else:
                self._idle.append(worker)
            return False

    def _supervise(self) -> None:
        while True:
            self._taken = 0
            time.sleep(_CHECK_PERIOD)
            with self._lock:
                if not self._queue:
                    self._is_supervised = False
                    return
                for _ in range(min(self._shortage(time.monotonic()), len(self._queue))):
                    self._moving.add(self._start(self._queue.popleft()))

    def _shortage(self, now: float) -> int:
        """How many more threads the queue needs."""
        if stuck := {worker for worker in self._moving if now - worker.started_at > SLOW_JOB}:
            self._moving -= stuck
            self._stuck |= stuck
            # Other jobs on those servers are likely to get stuck too, so they go last.
            suspects = {worker.job.server for worker in self._stuck if worker.job}
            self._queue = deque(sorted(self._queue, key=lambda job: job.server in suspects))
        if not self._moving:
            return max(2 * len(self._stuck) - 1, 1)
        time_to_go = len(self._queue) * _CHECK_PERIOD / (self._taken + 1)
        is_behind = min(now - self._queue[0].queued_at, time_to_go) > _LONG_WAIT
        return is_behind and len(self._moving) < self._most_for_speed

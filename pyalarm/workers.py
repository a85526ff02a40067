"""A pool of threads that is as small as its jobs allow."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pyalarm.threads import spawn

SLOW_JOB = 0.04  # seconds; nothing waits for a job that has run this long
CHECK_PERIOD = 0.75 * SLOW_JOB
LONG_WAIT = 0.25
FEW = 4  # threads; more are only for jobs that are stuck, or would outlast the patience
_IDLE_LIFE = 2.0
_KEPT_IDLE = 3  # two for the jobs and one to supervise, so that a quiet cycle starts no thread
_log = logging.getLogger("pyalarm")


@dataclass(slots=True)
class Job:
    run: Callable[[], None]
    server: str
    queued_at: float


class JobQueue:
    """Servers take turns, and the least busy goes first: a second call to one seldom gains time."""

    def __init__(self) -> None:
        self._jobs: dict[str, deque[Job]] = {}
        self._under_way: dict[str, int] = {}  # of the servers that have any
        self._ended_at: dict[str, float] = {}

    def __bool__(self) -> bool:
        return bool(self._jobs)

    def __len__(self) -> int:
        return sum(map(len, self._jobs.values()))

    @property
    def oldest(self) -> float:
        return min(jobs[0].queued_at for jobs in self._jobs.values())

    @property
    def has_idle_server(self) -> bool:
        return not all(map(self._under_way.get, self._jobs))

    def has_job_of(self, server: str) -> bool:
        return server in self._jobs or server in self._under_way

    def add(self, job: Job) -> None:
        self._jobs.setdefault(job.server, deque()).append(job)

    def take(self) -> Job:
        for server in self._jobs:
            if server not in self._under_way:
                break
        else:
            server = min(self._jobs, key=self._under_way.__getitem__)
        jobs = self._jobs.pop(server)
        if len(jobs) > 1:
            self._jobs[server] = jobs
        self._under_way[server] = self._under_way.get(server, 0) + 1
        return jobs.popleft()

    def end(self, job: Job, now: float) -> None:
        if others := self._under_way.pop(job.server) - 1:
            self._under_way[job.server], self._ended_at[job.server] = others, now
        else:
            self._ended_at.pop(job.server, None)

    def is_stuck(self, job: Job, started_at: float, now: float) -> bool:
        """While its server ends other jobs it may be waiting behind them, as more threads would."""
        return now - max(started_at, self._ended_at.get(job.server, started_at)) > SLOW_JOB

    def clear(self) -> None:
        self._jobs.clear()


class _Worker:
    def __init__(self) -> None:
        self.job: Job | None = None
        self.started_at = 0.0
        self.has_job = threading.Lock()  # released to wake it


class Workers:
    """One thread runs the jobs in turn, and more are added while it is stuck or falls behind.

    Python runs one thread at a time, so jobs that all start at once only cost more.
    """

    def __init__(self, name: str, most_for_speed: int = 16) -> None:
        self._name = name
        self.patience = 0.0  # how long a queue that moves may take before it gets more than a few
        self._most_for_speed = most_for_speed
        self._most_now = most_for_speed
        self._lock = threading.Lock()
        self._queue = JobQueue()
        self._moving: set[_Worker] = set()
        self._stuck: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._taken = 0  # from the queue, since the last check
        self._is_supervised = self.is_closed = False

    def start(self, run: Callable[[], None]) -> None:
        """A slow job gets a thread of its own."""
        with self._lock:
            if not self.is_closed:
                self._start(Job(run, "", time.monotonic()))

    def submit(self, run: Callable[[], None], server: str = "") -> None:
        """`server` names what the job waits for. A second thread can work for another meanwhile."""
        job = Job(run, server, time.monotonic())
        with self._lock:
            if self.is_closed:
                return
            may_overlap = bool(server) and not self._queue.has_job_of(server)
            self._queue.add(job)
            if len(self._moving) < 1 + may_overlap:
                self._moving.add(self._start(self._queue.take()))
            if not self._is_supervised and self._queue:
                self._is_supervised = True
                self._start(Job(self._supervise, "", job.queued_at))

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def close(self) -> None:
        """Jobs that have not started are dropped."""
        with self._lock:
            self.is_closed = True
            self._queue.clear()
            while self._idle:
                self._idle.pop().has_job.release()

    def _start(self, job: Job) -> _Worker:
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
            now, moving = time.monotonic(), self._moving
            if worker.job and (worker in moving or worker in self._stuck):
                self._queue.end(worker.job, now)
            is_needed = len(moving) <= self._most_now if worker in moving else not moving
            if self._queue and is_needed:
                worker.job, worker.started_at = self._queue.take(), now
                self._taken += 1
                self._stuck.discard(worker)
                self._moving.add(worker)
                return True
            worker.job = None
            self._stuck.discard(worker)
            self._moving.discard(worker)
            if self.is_closed:
                worker.has_job.release()
            else:
                self._idle.append(worker)
            return False

    def _supervise(self) -> None:
        while True:
            self._taken = 0
            time.sleep(CHECK_PERIOD)
            with self._lock:
                if not self._queue:
                    self._is_supervised = False
                    return
                for _ in range(min(self._shortage(time.monotonic()), len(self._queue))):
                    self._moving.add(self._start(self._queue.take()))

    def _shortage(self, now: float) -> int:
        """How many more threads the queue needs."""
        is_stuck = self._queue.is_stuck
        self._stuck |= {w for w in self._moving if w.job and is_stuck(w.job, w.started_at, now)}
        self._moving -= self._stuck
        if not self._moving:
            return max(2 * len(self._stuck) - 1, 1)
        if self._stuck and not self._taken:  # one more in each check would pass for movement
            return 0
        time_to_go = len(self._queue) * CHECK_PERIOD / (self._taken + 1)
        waited = now - self._queue.oldest
        self._most_now = self._most_for_speed if waited + time_to_go > self.patience else FEW
        may_gain = self._queue.has_idle_server or waited > LONG_WAIT
        return may_gain and time_to_go > LONG_WAIT and len(self._moving) < self._most_now

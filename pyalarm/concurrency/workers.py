"""Threads that may call Tango, and a bounded pool of them."""

import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable

import tango

MOST_THREADS = 500
_CHECK_PERIOD = 0.03
_SHORT_QUEUE = 4  # checks, in which it will be worked off
_GROWTH = 4
_IDLE_LIFE = 2.0
_log = logging.getLogger("pyalarm")


def spawn(name: str, work: Callable[[], object]) -> threading.Thread:
    """A daemon, since a call to a frozen server cannot be interrupted."""

    def run() -> None:
        with tango.EnsureOmniThread():
            try:
                work()
            except Exception:
                _log.exception("the thread %s has crashed", name)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread


class Workers:
    """One thread runs the jobs in turn, since Python runs one at a time anyway.

    More threads join while the queue is long, and many more while no job ends. A job stays in the
    queue until a thread takes it, so none is lost when no thread can be started.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._lock = threading.Lock()
        self._jobs: deque[Callable[[], None]] = deque()
        self._ended = 0  # jobs, since the last check
        self._threads = self._idle = 1
        self._calls: queue.SimpleQueue[None] = queue.SimpleQueue()  # each wakes one idle thread
        self._is_closed = False
        self._has_queue = threading.Event()
        with contextlib.ExitStack() as on_error:
            on_error.callback(self.close)
            spawn(name, self._work)
            spawn(name, self._watch)
            on_error.pop_all()

    @property
    def has_queue(self) -> bool:
        return bool(self._jobs)

    def submit(self, job: Callable[[], None]) -> None:
        with self._lock:
            if not self._is_closed:
                self._jobs.append(job)
                if self._idle == self._threads:
                    self._add_threads(1)
                elif not self._has_queue.is_set():
                    self._has_queue.set()

    def close(self) -> None:
        """Jobs that have not started are dropped."""
        with self._lock:
            self._is_closed = True
            self._jobs.clear()
            self._add_threads(self._idle)
            self._has_queue.set()

    def _add_threads(self, count: int) -> None:
        with contextlib.suppress(RuntimeError):  # the system has none to spare at the moment
            for _ in range(count):
                if not self._idle and self._threads < MOST_THREADS:
                    spawn(self._name, self._work)
                    self._threads, self._idle = self._threads + 1, self._idle + 1
                if self._idle:
                    self._idle -= 1
                    self._calls.put(None)

    def _watch(self) -> None:
        more = 1
        while self._has_queue.wait() and not self._is_closed:
            self._ended = 0
            time.sleep(_CHECK_PERIOD)
            with self._lock:
                if not (self._jobs or self._is_closed):
                    self._has_queue.clear()
                    more = 1
                elif not self._ended:
                    more = min(_GROWTH * more, MOST_THREADS)
                    self._add_threads(min(more, len(self._jobs)))
                elif len(self._jobs) > _SHORT_QUEUE * self._ended:
                    self._add_threads(1)

    def _work(self) -> None:
        while self._wait_for_call():
            while job := self._take():
                try:
                    job()
                except Exception:
                    _log.exception("a job of the %s threads has crashed", self._name)
                self._ended += 1

    def _take(self) -> Callable[[], None] | None:
        with self._lock:
            if self._jobs:
                return self._jobs.popleft()
            self._idle += 1
            return None

    def _wait_for_call(self) -> bool:
        """False for a thread that is to end. The last one stays."""
        while not self._is_closed:
            try:
                self._calls.get(timeout=_IDLE_LIFE if self._threads > 1 else None)
                return True
            except queue.Empty:
                with self._lock:
                    if self._idle and self._threads > 1:
                        self._threads, self._idle = self._threads - 1, self._idle - 1
                        return False
        return False

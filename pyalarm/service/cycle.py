"""The thread that runs a group: it starts cycles, and hands readings and events to the engine."""

import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager

from pyalarm.config.settings import Settings
from pyalarm.engine.group import Group
from pyalarm.engine.plan import Plan
from pyalarm.inputs.ordering import LONGEST_EVENT_DELAY, Ordering
from pyalarm.inputs.poller import Poller
from pyalarm.inputs.source import Sources
from pyalarm.inputs.subscriptions import Change, Subscriptions
from pyalarm.threads import spawn

STALL_TIME = 5.0
_LONGEST_SLEEP = 1.0
_FIRST_SEARCH_WAIT = 1.0  # else alarms that use FIND would always miss the first cycle
_EVENT_TIME_SLICE = 0.05
_log = logging.getLogger("pyalarm")


class Cycle:
    """Each turn runs inside `transaction`, which locks the group and commits what changed."""

    def __init__(self, transaction: Callable[[], AbstractContextManager[Group]]) -> None:
        self.sources = Sources()
        self.poller = Poller(self.sources, self.wake)
        self.subscriptions: Subscriptions | None = None
        self.duration = 0.0  # of the last complete cycle
        self.completed_at = 0.0  # on the wall clock
        self.failure: str | None = None
        self._transaction = transaction
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._jobs: deque[Callable[[], None]] = deque()
        self._watched: Plan | None = None
        self._started_at: float | None = None  # of the cycle under way
        self._last_start: float | None = None
        self._turned_at = time.monotonic()
        self._is_stopped = False
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._turned_at = time.monotonic()
        self._thread = spawn("cycle", self._run)

    def stop(self) -> None:
        self._is_stopped = True
        self.wake()
        if self._thread:
            self._thread.join(STALL_TIME)

    def wake(self) -> None:
        self._wakeups.put(None)

    def soon(self, job: Callable[[], None]) -> None:
        """Run a job in the next turn."""
        self._jobs.append(job)
        self.wake()

    @property
    def stalled_for(self) -> float | None:
        idle = time.monotonic() - self._turned_at
        return idle if idle > STALL_TIME else None

    def _run(self) -> None:
        while not self._is_stopped:
            wake_at = time.monotonic() + _LONGEST_SLEEP
            try:
                with self._transaction() as group:
                    wake_at = min(wake_at, self._turn(group))
                self._turned_at, self.failure = time.monotonic(), None
            except Exception as error:  # if it keeps happening, the device shows a stall
                self.failure = repr(error)
                _log.exception("a cycle has failed")
            with contextlib.suppress(queue.Empty):
                self._wakeups.get(timeout=max(wake_at - time.monotonic(), 0))
            while not self._wakeups.empty():
                self._wakeups.get()
        self.sources.close()
        if self.subscriptions:
            self.subscriptions.close()

    def _turn(self, group: Group) -> float:
        """Returns when the next turn is due."""
        while self._jobs:
            self._jobs.popleft()()
        if self.subscriptions:
            self._apply(self.subscriptions.changes.take(), group)
        now = group.world.now.steady
        self.poller.collect(group, now)
        group.run_timers()
        if now >= self._next_start(group):
            self._begin(group, now)
        if self.poller.is_complete:
            self._complete()
        return min(self._next_start(group), self.poller.next_check, group.next_timer)

    def _next_start(self, group: Group) -> float:
        if self._last_start is None:
            return group.world.started + _FIRST_SEARCH_WAIT * group.is_searching
        return self._last_start + group.config.settings.period

    def _begin(self, group: Group, now: float) -> None:
        settings = group.config.settings
        self._complete()
        due = self._next_start(group)
        # Keep to the grid, but never run cycles back to back to catch up.
        self._last_start = due if now - due < settings.period / 2 else now
        self._started_at = now
        plan = group.plan_cycle()
        if plan is not self._watched:
            self._watch(plan, settings)
        self.poller.begin_cycle(group, now)

    def _complete(self) -> None:
        if self._started_at is not None:
            self.duration, self._started_at = time.monotonic() - self._started_at, None
            self.completed_at = time.time()

    def _watch(self, plan: Plan, settings: Settings) -> None:
        self._watched = plan
        if settings.use_events and not self.subscriptions:
            self.subscriptions = Subscriptions(self.wake)
            self.poller.ordering, self.poller.on_up = Ordering(), self.subscriptions.source_is_up
        elif self.subscriptions and not settings.use_events:
            self.subscriptions.close()
            self.subscriptions = self.poller.ordering = self.poller.on_up = None
        self.poller.watch(plan, settings.read_timeout, needs_times=settings.use_events)
        if self.subscriptions:
            self.subscriptions.watch(plan.sources)

    def _apply(self, changes: list[Change], group: Group) -> None:
        """One by one, so that pulses count. If that takes too long, the rest go as one."""
        ordering, deadline = self.poller.ordering, time.monotonic() + _EVENT_TIME_SLICE
        assert ordering is not None
        rest = {}
        for source, reading, arrived in changes:
            if not ordering.admits_event(source, reading, arrived):
                group.overtaken_event(source, reading, LONGEST_EVENT_DELAY)
            elif time.monotonic() < deadline:
                group.inputs_changed({source: reading})
            else:
                rest[source] = reading
        if rest:
            group.inputs_changed(rest)

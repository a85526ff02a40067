"""The task that runs a group: it begins cycles, and hands readings and events to the engine."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from pyalarm.engine.group import Group
from pyalarm.inputs.poller import Poller, Tick
from pyalarm.logs import device_log

if TYPE_CHECKING:
    from pyalarm.service.runtime import Runtime

STALL_TIME = 5.0
_RETRY_PAUSE = 1.0
_CATCH_UP_TIME = 2.0  # for the answers and events that a freeze has held up
_FIRST_SEARCH_WAIT = 1.0  # else alarms that use FIND would always miss the first cycle
_FIRST_CALENDAR_WAIT, _CHECK_PERIOD = 3.0, 0.1  # only if it has never been read
_Transaction = Callable[[], AbstractContextManager[Group]]


class Cycle:
    """Each turn runs inside `transaction`, which locks the group and commits what changed."""

    def __init__(self, device: str, transaction: _Transaction, runtime: "Runtime") -> None:
        self.duration = 0.0  # of the last complete cycle
        self.completed_at = 0.0  # on the wall clock
        self.failure: str | None = None
        self.task = runtime.scheduler.task("cycle", self._step)
        self.poller = Poller(runtime.sources, runtime.subscriptions, self.task)
        self._log = device_log(device)
        self._transaction = transaction
        self._scheduler = runtime.scheduler
        self._schedule, self._calendars = runtime.schedule, runtime.calendars
        self._jobs: deque[Callable[[], None]] = deque()
        self._period: float | None = None  # under which it is in the schedule
        self._began_at = -math.inf
        self._stalled_from = math.inf  # when its inputs are stale, unless a cycle begins
        self._failures: tuple[float, float] | None = None  # the first and last of a run of cycles
        self._is_started = self._is_under_way = False

    def start(self) -> None:
        self._is_started = True
        self.task.wake()

    def stop(self) -> None:
        self._is_started = False
        self.task.stop()
        self._schedule.leave(self.poller)
        self.poller.close()

    def soon(self, job: Callable[[], None]) -> None:
        """Run a job in the next turn."""
        self._jobs.append(job)
        self.task.wake()

    @property
    def stalled_for(self) -> float | None:
        first, last = self._failures or (0.0, 0.0)
        now = time.monotonic()
        waits_since = min(self.task.busy_since or math.inf, self._stalled_from)
        seconds = max(now - waits_since, last - first)
        return seconds if self._is_started and seconds > STALL_TIME else None

    @property
    def is_running(self) -> bool:
        """A cycle has ended, the next began in time, and none has stalled."""
        is_recent = time.monotonic() - self._began_at < (self._period or 0) + STALL_TIME
        return bool(self.completed_at) and is_recent and self.stalled_for is None

    def _step(self) -> float:
        if not self._is_started:
            return math.inf
        try:
            with self._transaction() as group:
                try:
                    due = self._turn(group)
                finally:  # whatever has gone wrong
                    stale_at = math.inf if self._began_at == -math.inf else group.check_ages()
                return min(due, stale_at, group.next_timer)
        except Exception as error:  # if it keeps happening, the device shows a stall
            now = time.monotonic()
            self.failure, self._failures = repr(error), ((self._failures or [now])[0], now)
            self._log.exception("a cycle has failed")
            return now + _RETRY_PAUSE

    def _turn(self, group: Group) -> float:
        """Returns when the next turn is due, unless a tick or an answer comes sooner."""
        instant, now, poller = group.world.now, group.world.now.steady, self.poller
        group.world.stale_until = self._scheduler.last_freeze_end(now) + _CATCH_UP_TIME
        while self._jobs:
            self._jobs.popleft()()
        if self._period is None:
            first = group.world.started + _FIRST_SEARCH_WAIT * group.is_searching
            if self._calendars.is_awaited(group.config):
                last = group.world.started + _FIRST_CALENDAR_WAIT
                first = max(first, min(now + _CHECK_PERIOD, last))
            if now < first:
                return first
            self._begin(group, Tick(now, []))
        while tick := poller.collect(group, instant):
            self._begin(group, tick)
        group.at(instant)
        if poller.is_complete:
            self._complete()
        if (period := group.config.settings.period) != self._period:
            self._period = period
            self._stalled_from = now + group.ages.limit
            self._schedule.join(poller, period, self._began_at + period)
        return poller.next_check

    def _begin(self, group: Group, tick: Tick) -> None:
        self._complete()
        if self._failures and self._failures[1] < self._began_at:
            self.failure = self._failures = None
        self._began_at, self._is_under_way = tick.arrived, True
        self._stalled_from = tick.arrived + group.ages.limit
        self.poller.begin_cycle(group, tick)

    def _complete(self) -> None:
        if self._is_under_way:
            self.duration, self._is_under_way = time.monotonic() - self._began_at, False
            self.completed_at = time.time()

"""The task that runs a group: it begins cycles, and hands readings and events to the engine."""

import contextlib
import math
from collections.abc import Callable, Sequence

from pyalarm.base.logs import device_log
from pyalarm.concurrency import Scheduler
from pyalarm.config import GroupConfig
from pyalarm.engine import Evaluator, Group, readings_for_other_devices
from pyalarm.readings import Reading
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.live import BusyError, LockedGroup
from pyalarm.sources import Polling, Tick

STALL_TIME = 5.0
_RETRY_PAUSE = 1.0
_CATCH_UP_TIME = 2.0  # for the answers and events that a freeze has held up
_FIRST_SEARCH_WAIT = 1.0  # else alarms that use FIND would always miss the first cycle
_FIRST_CALENDAR_WAIT, _CHECK_PERIOD = 3.0, 0.1  # only if it has never been read


class Cycle:
    """`awaits_calendar` tells whether one has never been read."""

    def __init__(
        self,
        live: LockedGroup,
        chores: Chores,
        scheduler: Scheduler,
        polling: Polling,
        awaits_calendar: Callable[[GroupConfig], bool],
    ) -> None:
        self.duration = 0.0  # of the last complete cycle
        self.completed_at = 0.0  # on the wall clock
        self.failure: str | None = None
        self.task = scheduler.task("cycle", self._step)
        self.poller = polling.poller(self.task)
        self._live, self._chores, chores.wake = live, chores, self.task.wake
        self._scheduler, self._clock, self._polling = scheduler, scheduler.clock, polling
        self._awaits_calendar = awaits_calendar
        self._evaluator = Evaluator(live.group)
        self._period: float | None = None  # at which it is polled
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

    def read_alarms(self, names: Sequence[str]) -> dict[str, Reading]:
        """For formulas on other devices of this server."""
        with contextlib.suppress(BusyError), self._live.locked() as group:
            if self.stalled_for is None:
                return readings_for_other_devices(group.alarms, names)
        return dict.fromkeys(names, Reading.stale("its cycle has stalled", self._clock.time()))

    @property
    def stalled_for(self) -> float | None:
        first, last = self._failures or (0.0, 0.0)
        now = self._clock.monotonic()
        waits_since = min(self.task.busy_since or math.inf, self._stalled_from)
        seconds = max(now - waits_since, last - first)
        return seconds if self._is_started and seconds > STALL_TIME else None

    @property
    def is_running(self) -> bool:
        """A cycle has ended, the next began in time, and none has stalled."""
        is_recent = self._clock.monotonic() - self._began_at < (self._period or 0) + STALL_TIME
        return bool(self.completed_at) and is_recent and self.stalled_for is None

    def _step(self) -> float:
        if not self._is_started:
            return math.inf
        try:
            with self._live.transaction(timeout=-1) as group:
                try:
                    due = self._turn(group)
                finally:  # whatever has gone wrong
                    has_begun = self._began_at > -math.inf
                    stale_at = self._evaluator.check_ages() if has_begun else math.inf
                return min(due, stale_at, group.next_timer)
        except Exception as error:  # if it keeps happening, the device shows a stall
            now = self._clock.monotonic()
            self.failure, self._failures = repr(error), ((self._failures or [now])[0], now)
            device_log(self._live.group.config.device).exception("a cycle has failed")
            return now + _RETRY_PAUSE

    def _turn(self, group: Group) -> float:
        """Returns when the next turn is due, unless a tick or an answer comes sooner."""
        instant, now, poller = group.world.now, group.world.now.steady, self.poller
        group.world.stale_until = self._scheduler.last_freeze_end(now) + _CATCH_UP_TIME
        self._chores.do()
        if self._period is None:
            first = group.world.started + _FIRST_SEARCH_WAIT * group.is_searching
            if self._awaits_calendar(group.config):
                last = group.world.started + _FIRST_CALENDAR_WAIT
                first = max(first, min(now + _CHECK_PERIOD, last))
            if now < first:
                return first
            self._begin(group, Tick(now, []))
        while tick := poller.collect(self._evaluator, instant):
            self._begin(group, tick)
        group.at(instant)
        if poller.is_complete:
            self._complete()
        if (period := group.config.settings.period) != self._period:
            self._period = period
            self._stalled_from = now + group.config.settings.age_limit
            self._polling.join(poller, period, self._began_at + period)
        return poller.next_check

    def _begin(self, group: Group, tick: Tick) -> None:
        self._complete()
        if self._failures and self._failures[1] < self._began_at:
            self.failure = self._failures = None
        self._began_at, self._is_under_way = tick.arrived, True
        self._stalled_from = tick.arrived + group.config.settings.age_limit
        self.poller.begin_cycle(self._evaluator, tick)

    def _complete(self) -> None:
        if self._is_under_way:
            self.duration, self._is_under_way = self._clock.monotonic() - self._began_at, False
            self.completed_at = self._clock.time()

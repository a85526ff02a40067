"""Starts the cycles of all groups of one period together, so that they share their reads."""

import math
import threading

from pyalarm.concurrency import Scheduler
from pyalarm.sources.poller import Poller
from pyalarm.sources.source import Sources


class Metronome:
    def __init__(self, sources: Sources, scheduler: Scheduler) -> None:
        self._clock = scheduler.clock
        self._sources = sources
        self._lock = threading.Lock()
        self._periods: dict[Poller, float] = {}
        self._next_ticks: dict[float, float] = {}  # by period
        self.task = scheduler.task("cycle", self._step)

    def join(self, poller: Poller, period: float, first_tick: float) -> None:
        """`first_tick` counts only if no other group has that period."""
        with self._lock:
            if period not in self._periods.values():
                self._next_ticks[period] = first_tick
            self._periods[poller] = period
        self.task.wake()

    def _step(self) -> float:
        with self._lock:
            now, periods = self._clock.monotonic(), self._periods
            ticks = {period: self._next_ticks[period] for period in periods.values()}
            due = {period for period, tick in ticks.items() if tick <= now}
            for period in due:
                # Keep to the grid, but never run cycles back to back to catch up.
                ticks[period] = period + (
                    ticks[period] if now - ticks[period] < period / 2 else now
                )
            self._next_ticks = ticks
            starting = [(poller, period) for poller, period in periods.items() if period in due]
        if requests := [r for poller, period in starting for r in poller.tick(now, period)]:
            self._sources.ask(requests)
        return min(ticks.values(), default=math.inf)

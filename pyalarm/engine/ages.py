"""The one check that no old value counts, whatever has gone wrong in the reading of it."""

import math
from collections.abc import Iterable

from pyalarm.base.times import format_duration
from pyalarm.readings import Input, Instant, Reading


class Ages:
    """An input is stale once its latest reading was asked for over `limit` seconds ago."""

    def __init__(self) -> None:
        self.due = -math.inf  # when `check` is next worth a call, on the steady clock
        self.limit = math.inf
        self._period = math.inf
        self._began_at = -math.inf

    def begin(self, limit: float, period: float, now: float) -> None:
        """Under a new limit, ages count from now: the readings so far were made for the old one."""
        self.due = -math.inf
        if limit != self.limit:
            self.limit, self._period, self._began_at = limit, period, now

    def is_fresh(self, asked_at: float, now: float) -> bool:
        return now - asked_at < self.limit

    def renew(self, inputs: Iterable[Input], asked_at: float) -> None:
        for each in inputs:
            each.fresh_at = asked_at
        self.due = min(self.due, asked_at + self.limit)

    def check(self, inputs: Iterable[Input], now: Instant) -> list[Input]:
        """Takes the value from each input that is too old. Returns all that are, once a period."""
        stale, oldest = [], now.steady
        for each in inputs:
            if each.fresh_at is None:  # its first reading is still to come
                each.fresh_at = now.steady
            since = each.fresh_at if each.latest.is_stale else max(each.fresh_at, self._began_at)
            if now.steady >= since + self.limit:
                stale.append(each)
            elif since < oldest:
                oldest = since
        self.due = min(oldest + self.limit, now.steady + self._period if stale else math.inf)
        for each in stale:
            cause = f"there has been no fresh reading for {format_duration(self.limit)}"
            each.latest = Reading.stale(cause, now.wall)
            each.add_to_trend(None, now.wall)
        return stale

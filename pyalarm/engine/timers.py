"""When time alone may next change the alarms of a group."""

import math

from pyalarm.engine import announcing, disabling
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.readings import Instant


def times_of(alarm: LiveAlarm) -> list[float]:
    """When its delays run out, on the steady clock. Some may be past, or infinite."""
    state, options = alarm.state, alarm.definition.options
    times = [announcing.reset_time(state, options), announcing.next_time(state, options)]
    if state.count.false_since is not None:
        times.append(state.count.false_since + options.off_delay)
    if state.count.true_since is not None:
        times.append(state.count.true_since + options.on_delay)
    if alarm.condition:
        times.append(alarm.condition.scope.wake_at)
    return times


class Timers:
    def __init__(self) -> None:
        self._times: dict[LiveAlarm, float] = {}  # on the steady clock
        self._first = math.inf
        self._first_window = math.inf  # when a planned one starts, on the wall clock

    def next(self, now: Instant) -> float:
        return min(self._first, now.steady + (self._first_window - now.wall))

    def set(self, alarm: LiveAlarm, time: float | None) -> None:
        if time is None or time == math.inf:
            self._times.pop(alarm, None)
        else:
            self._times[alarm] = time
            self._first = min(self._first, time)

    def renew(self, alarm: LiveAlarm) -> None:
        """For all its delays, which matter between cycles only with `UseEvents`."""
        first = min((time for time in times_of(alarm) if time > alarm.now.steady), default=None)
        self.set(alarm, first if alarm.state.enable_at is None else alarm.state.enable_at)

    def note_windows(self, alarm: LiveAlarm) -> None:
        self._first_window = min(self._first_window, disabling.next_start(alarm))

    def take_window(self, now: Instant) -> bool:
        """Whether one is due. All alarms must then note theirs anew."""
        if is_due := now.wall >= self._first_window:
            self._first_window = math.inf
        return is_due

    def take_due(self, now: Instant) -> list[LiveAlarm]:
        if now.steady < self._first:
            return []
        due = [alarm for alarm, time in self._times.items() if time <= now.steady]
        for alarm in due:
            del self._times[alarm]
        self._first = min(self._times.values(), default=math.inf)
        return due

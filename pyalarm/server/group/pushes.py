"""What is waiting to be pushed to a device's Tango clients."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from pyalarm.base.data import Json
from pyalarm.readings import Quality

_MAX_WAITING = 50_000


class AlarmValue(NamedTuple):
    active: bool
    quality: Quality


class Pushes:
    def __init__(self) -> None:
        self.events: deque[Json] = deque(maxlen=_MAX_WAITING)
        self.values: deque[tuple[str, AlarmValue]] = deque(maxlen=_MAX_WAITING)
        self.lists_changed = False
        self.attributes_to_add = 0
        self.wake: Callable[[], None] = lambda: None  # whoever pushes them
        self.figures: tuple[float, ...] = ()  # of health
        self.latest_event: Json = {}
        self.last_alarms: deque[tuple[float, str]] = deque(maxlen=512)  # for LastAlarm

    def add_event(self, event: Json) -> None:
        self.latest_event = event
        self.events.append(event)
        if event["event"] == "ALARM":
            self.last_alarms.append((event["time"], event["tag"]))
        self.wake()

    def add_values(self, values: list[tuple[str, AlarmValue]]) -> None:
        self.values += values
        self.lists_changed = True
        self.wake()

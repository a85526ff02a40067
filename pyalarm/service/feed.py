"""What is waiting to be pushed to Tango clients."""

import threading
from collections import deque
from typing import NamedTuple

from pyalarm.formula.values import Quality
from pyalarm.journal.entries import Json

_MAX_WAITING = 50_000


class Signal(NamedTuple):
    """The value of one alarm's attribute."""

    active: bool
    quality: Quality


class Feed:
    def __init__(self) -> None:
        self.events: deque[Json] = deque(maxlen=_MAX_WAITING)
        self.signals: deque[tuple[str, Signal]] = deque(maxlen=_MAX_WAITING)
        self.lists_changed = False
        self.has_news = threading.Event()
        self.latest_event: Json = {}
        self.last_alarms: deque[Json] = deque(maxlen=512)  # for the attribute LastAlarm

    def add_event(self, event: Json) -> None:
        self.latest_event = event
        self.events.append(event)
        if event["event"] == "ALARM":
            self.last_alarms.append(event)
        self.has_news.set()

    def add_signals(self, signals: list[tuple[str, Signal]]) -> None:
        self.signals += signals
        self.lists_changed = True
        self.has_news.set()

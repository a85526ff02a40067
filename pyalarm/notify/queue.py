"""The queue of one receiver: order, back-off and flood control. It reads no clock."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from itertools import islice
from typing import NamedTuple

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.levels import Priority
from pyalarm.notify.message import Message

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 30.0
_FLOOD_WINDOW = 600.0
_DIGEST_PERIOD = 60.0
_GATHER_TIME = 2.0  # lets the rest of a flood arrive before its first digest
_DIGEST_SIZE = 5000
_ROUTES = {
    Channel.MAIL: ("mail_method", "from_address"),
    Channel.SMS: ("sms_config",),
    Channel.TELEGRAM: ("telegram_token",),
    Channel.HTML: ("html_folder",),
}


class _Retry(NamedTuple):
    at: float
    pause: float
    cause: str


class ReceiverQueue:
    """Devices may reach one receiver by different routes, such as mail servers.

    A route that fails holds up no other, and a digest keeps to one.
    """

    def __init__(self, settings_of: Callable[[Message], Settings]) -> None:
        self._settings_of = settings_of
        self._queued: deque[Message] = deque()
        self._held: deque[Message] = deque()  # for a digest
        self._sent_at: deque[float] = deque()
        self._digest_at = -math.inf
        self._retries: dict[Hashable, _Retry] = {}  # by route

    @property
    def messages(self) -> list[Message]:
        return [*self._held, *self._queued]

    def put(self, message: Message) -> None:
        self._queued.append(message)

    def failure(self, message: Message) -> str | None:
        retry = self._retries.get(self._route(message))
        return retry.cause if retry else None

    def due(self, now: float) -> list[Message]:
        """What to send now: nothing, one message, or several as one digest."""

        def is_open(message: Message) -> bool:
            return not failing or self._route(message) not in failing

        failing = {route for route, retry in self._retries.items() if now < retry.at}
        while self._sent_at and now - self._sent_at[0] >= _FLOOD_WINDOW:
            self._sent_at.popleft()
        oldest = next(filter(is_open, self._held), None)
        while first := next(filter(is_open, self._queued), None):
            is_flood = oldest or 0 < self._settings_of(first).flood_limit <= len(self._sent_at)
            if not (is_flood and first.channel.reaches_people and first.priority < Priority.ERROR):
                # An urgent message must not overtake older news of the same alarm.
                earlier = (m for m in self._held if (m.device, m.tag) == (first.device, first.tag))
                return [next(earlier, first)]
            if oldest is None:
                oldest, self._digest_at = first, max(self._digest_at, now + _GATHER_TIME)
            self._queued.remove(first)
            self._held.append(first)
        if oldest is None or now < self._digest_at:
            return []
        route = self._route(oldest)
        return list(islice((m for m in self._held if self._route(m) == route), _DIGEST_SIZE))

    def next_time(self, now: float) -> float:
        """When `due` may next have something; if never, when the flood count is over."""
        times = [self._digest_at, *(retry.at for retry in self._retries.values())]
        if not (self._queued or self._held):
            times = [sent_at + _FLOOD_WINDOW for sent_at in self._sent_at]
        return min((time for time in times if time > now), default=math.inf)

    def finish(self, messages: list[Message], now: float, was_sent: bool) -> None:
        self._retries.pop(self._route(messages[0]), None)
        if messages[0] in self._held:
            self._digest_at = now + _DIGEST_PERIOD
        self.remove(messages)
        if was_sent and messages[0].channel.reaches_people:
            self._sent_at.append(now)

    def remove(self, messages: list[Message]) -> None:
        if len(messages) == 1 and self._queued and self._queued[0] is messages[0]:
            self._queued.popleft()
            return
        gone = set(messages)
        self._queued = deque(message for message in self._queued if message not in gone)
        self._held = deque(message for message in self._held if message not in gone)

    def retry_later(self, message: Message, cause: str, now: float) -> None:
        last = self._retries.get(route := self._route(message))
        pause = min(2 * last.pause, _LONGEST_PAUSE) if last else _FIRST_PAUSE
        self._retries[route] = _Retry(now + pause, pause, cause)

    def retry_now(self) -> None:
        self._retries = {route: r._replace(at=-math.inf) for route, r in self._retries.items()}

    def _route(self, message: Message) -> Hashable:
        settings = self._settings_of(message)
        return tuple(getattr(settings, name) for name in _ROUTES.get(message.channel, ()))

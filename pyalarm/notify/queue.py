"""The queue of one receiver: order, back-off and flood control. It reads no clock."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from itertools import chain
from typing import TypeVar

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.levels import Priority
from pyalarm.notify.back_off import LONGEST_PAUSE, Retry, next_retry
from pyalarm.notify.digest import for_one_digest
from pyalarm.notify.failures import RetryError, ServerError, SuspectError, UnconfirmedError
from pyalarm.notify.message import Message

_FLOOD_WINDOW = 600.0
_DIGEST_PERIOD = 60.0
_GATHER_TIME = 2.0  # lets the rest of a flood arrive before its first digest
_SUSPECT_TRIES, _NEXT_TRIES = 5, 2  # after these, the message behind is tried as well
_MOST_SUSPECTS = 5  # if more fail, the service is to blame
_COPY_FACTOR, _LONGEST_COPY_PAUSE = 4, 4 * 3600.0
_SILENCE = 10.0  # a send that takes longer shows as a failure
_Key = TypeVar("_Key")
_ROUTES = {
    Channel.MAIL: ("mail_method", "from_address"),
    Channel.SMS: ("sms_config",),
    Channel.TELEGRAM: ("telegram_token",),
    Channel.HTML: ("html_folder",),
}


def route_of(message: Message, settings: Settings) -> Hashable:
    return message.channel, *(getattr(settings, name) for name in _ROUTES.get(message.channel, ()))


class ReceiverQueue:
    """Devices may reach one receiver by different routes, such as mail servers.

    A route that fails holds up no other, and a digest keeps to one. A message that is itself in
    doubt is set aside, and holds up only the rest of its own alarm's occurrence.
    """

    def __init__(self, settings_of: Callable[[Message], Settings]) -> None:
        self.sending_since = math.inf
        self._settings_of = settings_of
        self._queued: deque[Message] = deque()
        self._held: deque[Message] = deque()  # for a digest
        self._sent_at: deque[float] = deque()
        self._digest_at = -math.inf
        self._digest_had_alarm = True
        self._retries: dict[Hashable, Retry] = {}  # by route
        self._suspect: dict[Message, Retry] = {}
        self._unconfirmed: dict[Message, Retry] = {}

    @property
    def messages(self) -> list[Message]:
        return [*self._held, *self._queued]

    @property
    def is_failing(self) -> bool:
        return bool(self._retries or self._suspect or self._unconfirmed)

    def among(self, messages: list[Message]) -> list[Message]:
        """Those that are still here."""
        if len(messages) == 1 and self._queued and self._queued[0] is messages[0]:
            return messages
        present = set(self.messages)
        return [message for message in messages if message in present]

    def put(self, message: Message) -> None:
        self._queued.append(message)
        self._suspect = _due_now(self._suspect)  # if the service is back, the order holds

    def failure(self, message: Message, now: float) -> str | None:
        retry = self._unconfirmed.get(message) or self._suspect.get(message)
        if retry := retry or self._retries.get(self._route(message)):
            return retry.cause
        return "it is slow to answer" if now - self.sending_since > _SILENCE else None

    def due(self, now: float) -> list[Message]:
        """What to send now: nothing, one message, or several as one digest."""
        is_open = self._open_at(now)
        while self._sent_at and now - self._sent_at[0] >= _FLOOD_WINDOW:
            self._sent_at.popleft()
        oldest = next(filter(is_open, self._held), None)
        waiting = self._queued if self._queued and self._queued[0].channel.reaches_people else ()
        if urgent := next((m for m in waiting if _is_urgent(m) and is_open(m)), None):
            # It must not overtake older news of the same alarm.
            earlier = filter(urgent.is_of_same_alarm, chain(self._held, self._queued))
            return [next(filter(is_open, earlier), urgent)]
        while first := next(filter(is_open, self._queued), None):
            is_flood = oldest or 0 < self._settings_of(first).flood_limit <= len(self._sent_at)
            if not (is_flood and first.channel.reaches_people and first.priority < Priority.ERROR):
                return [first]
            if oldest is None:
                oldest, self._digest_at = first, max(self._digest_at, now + _GATHER_TIME)
            if first.is_alarm and not self._digest_had_alarm:  # good news delays no alarm
                self._digest_at = min(self._digest_at, now + _GATHER_TIME)
            self._queued.remove(first)
            self._held.append(first)
        if oldest is None or now < self._digest_at:
            return []
        route = self._route(oldest)
        return for_one_digest([m for m in self._held if self._route(m) == route and is_open(m)])

    def overtaken_by(self, sent: list[Message]) -> list[Message]:
        """The older messages of their alarms, which would now mislead."""
        if not (self._suspect or self._unconfirmed):
            return []
        latest = {(m.device, m.tag): m.position for m in sent if m.tag}
        rest = set(self.messages).difference(sent)
        return [m for m in rest if m.position < latest.get((m.device, m.tag), -1)]

    def next_time(self, now: float) -> float:
        """When `due` may next have something; if never, when the flood count is over."""
        retries = chain(self._retries.values(), self._suspect.values(), self._unconfirmed.values())
        times = [self._digest_at, *(retry.at for retry in retries)]
        if not (self._queued or self._held):
            times = [sent_at + _FLOOD_WINDOW for sent_at in self._sent_at]
        return min((time for time in times if time > now), default=math.inf)

    def finish(self, messages: list[Message], now: float, was_sent: bool) -> None:
        self._retries.pop(self._route(messages[0]), None)
        if was_sent and messages[0] in self._held:
            self._digest_at = now + _DIGEST_PERIOD
            self._digest_had_alarm = any(message.is_alarm for message in messages)
        self.remove(messages)
        if was_sent:
            self._unconfirmed = _due_now(self._unconfirmed)
            if messages[0].channel.reaches_people:
                self._sent_at.append(now)

    def remove(self, messages: list[Message]) -> None:
        for message in messages:
            self._suspect.pop(message, None)
            self._unconfirmed.pop(message, None)
        if len(messages) == 1 and self._queued and self._queued[0] is messages[0]:
            self._queued.popleft()
        else:
            gone = set(messages)
            self._queued = deque(message for message in self._queued if message not in gone)
            self._held = deque(message for message in self._held if message not in gone)
        if not (self._queued or self._held):
            self._retries.clear()

    def retry_later(
        self, messages: list[Message], error: Exception, cause: str, now: float
    ) -> None:
        first, wait = messages[0], error.wait if isinstance(error, RetryError) else 0.0
        has_room = first in self._suspect or len(self._suspect) < _MOST_SUSPECTS
        is_overdue = first.tries >= (_NEXT_TRIES if self._suspect else _SUSPECT_TRIES)
        if isinstance(error, UnconfirmedError):
            last = self._unconfirmed.get(first)
            pause = min(_COPY_FACTOR * (last.pause if last else 1), _LONGEST_COPY_PAUSE)
            self._unconfirmed |= dict.fromkeys(messages, Retry(now + pause, pause, cause))
        elif isinstance(error, SuspectError) and is_overdue and has_room:
            retry = Retry(now + max(LONGEST_PAUSE, wait), LONGEST_PAUSE, cause)
            self._suspect |= dict.fromkeys(messages, retry)
        else:
            route = self._route(first)
            retry = next_retry(self._retries.get(route), cause, now, wait)
            is_shared = isinstance(error, ServerError) and wait
            self._retries[route] = retry._replace(at=now + wait) if is_shared else retry
            self._suspect = _due_now(self._suspect)  # it was not their fault, so they go first

    def retry_now(self) -> None:
        self._retries, self._suspect = _due_now(self._retries), _due_now(self._suspect)
        self._unconfirmed = _due_now(self._unconfirmed)

    def _open_at(self, now: float) -> Callable[[Message], bool]:
        routes = {route for route, retry in self._retries.items() if now < retry.at}
        retries = chain(self._suspect.items(), self._unconfirmed.items())
        aside = {message for message, retry in retries if now < retry.at}
        alarms = {(message.device, message.tag) for message in aside if message.tag}

        def is_open(message: Message) -> bool:
            if routes and self._route(message) in routes:
                return False
            is_behind = (message.device, message.tag) in alarms and not message.is_alarm
            return not (is_behind or message in aside)

        return is_open

    def _route(self, message: Message) -> Hashable:
        return route_of(message, self._settings_of(message))


def _is_urgent(message: Message) -> bool:
    return message.priority is Priority.ERROR and bool(message.tag)


def _due_now(retries: dict[_Key, Retry]) -> dict[_Key, Retry]:
    return {key: retry._replace(at=-math.inf) for key, retry in retries.items()}

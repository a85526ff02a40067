"""The queue of one receiver: order, back-off and flood control. It reads no clock."""

import math
from collections import deque
from collections.abc import Callable, Hashable
from itertools import chain, filterfalse
from typing import TypeVar

from pyalarm.base.levels import Priority
from pyalarm.config import Channel, Settings
from pyalarm.notify.back_off import LONGEST_PAUSE, Retry, next_retry
from pyalarm.notify.digest import for_one_digest
from pyalarm.notify.failures import RefusedError, RetryError, ServerError, UnconfirmedError
from pyalarm.notify.message import Message

_FLOOD_WINDOW = 600.0
_DIGEST_PERIOD = 60.0
_GATHER_TIME = 2.0  # lets the rest of a flood arrive before its first digest
_MANY_REFUSED = 100  # from then on, the service is asked once a second
_COPY_FACTOR, _LONGEST_COPY_PAUSE = 4, 4 * 3600.0
_SILENCE = 10.0  # a send that takes longer shows as a failure
_NO_ROUND = Retry(math.inf, 0.5, "")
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

    A route that fails holds up no other, and a digest keeps to one. A message that is refused,
    unconfirmed or `barred` steps aside, and holds up only later news of its own alarm. Those that
    were refused share one back-off: each round tries two, and if one goes, all the rest.
    """

    def __init__(
        self,
        settings_of: Callable[[Message], Settings],
        barred: Callable[[Message], str | None] | None = None,
    ) -> None:
        self.sending_since = math.inf
        self._settings_of = settings_of
        self._barred = barred
        self._queued: deque[Message] = deque()
        self._held: deque[Message] = deque()  # for a digest
        self._sent_at: deque[float] = deque()
        self._digest_at = -math.inf
        self._digest_had_alarm = True
        self._retries: dict[Hashable, Retry] = {}  # by route
        self._refused: dict[Message, Retry] = {}  # each is due once a round has picked it
        self._round = _NO_ROUND
        self._unconfirmed: dict[Message, Retry] = {}

    @property
    def messages(self) -> list[Message]:
        return [*self._held, *self._queued]

    @property
    def is_failing(self) -> bool:
        return bool(self._retries or self._refused or self._unconfirmed or self._barred_ones())

    def among(self, messages: list[Message]) -> list[Message]:
        """Those that are still here."""
        if len(messages) == 1 and self._queued and self._queued[0] is messages[0]:
            return messages
        present = set(self.messages)
        return [message for message in messages if message in present]

    def put(self, message: Message) -> None:
        self._queued.append(message)
        if self._refused:  # if the service is back, the order holds
            self._round = self._round._replace(at=-math.inf)

    def failure(self, message: Message, now: float) -> str | None:
        if self._barred and (why := self._barred(message)):
            return why
        retry = self._unconfirmed.get(message) or self._refused.get(message)
        if retry := retry or self._retries.get(self._route(message)):
            return retry.cause
        return "it is slow to answer" if now - self.sending_since > _SILENCE else None

    def due(self, now: float) -> list[Message]:
        """What to send now: nothing, one message, or several as one digest."""
        if now >= self._round.at:
            self._begin_round()
        is_open = self._open_at(now)
        while self._sent_at and now - self._sent_at[0] >= _FLOOD_WINDOW:
            self._sent_at.popleft()
        oldest = next(filter(is_open, self._held), None)
        waiting = self._queued if self._queued and self._queued[0].is_for_a_person else ()
        if urgent := next((m for m in waiting if _is_urgent(m) and is_open(m)), None):
            # It must not overtake older news of the same alarm.
            earlier = filter(urgent.has_same_topic, chain(self._held, self._queued))
            return [next(filter(is_open, earlier), urgent)]
        while first := next(filter(is_open, self._queued), None):
            is_flood = oldest or 0 < self._settings_of(first).flood_limit <= len(self._sent_at)
            is_held = first.is_briefing or (is_flood and first.priority < Priority.ERROR)
            if not (is_held and first.is_for_a_person):
                return [first]
            if oldest is None:
                oldest, self._digest_at = first, max(self._digest_at, now + _GATHER_TIME)
            # Good news delays no alarm, and no digest delays a change of shift.
            if first.is_briefing or (first.is_alarm and not self._digest_had_alarm):
                self._digest_at = min(self._digest_at, now + _GATHER_TIME)
            self._queued.remove(first)
            self._held.append(first)
        if oldest is None or now < self._digest_at:
            return []
        # What the service would not take must not spoil a digest of the rest.
        ready = [message for message in self._held if is_open(message)]
        ready = [message for message in ready if message not in self._refused] or ready
        return for_one_digest([m for m in ready if self._route(m) == self._route(ready[0])])

    def held_up(self, now: float) -> list[Message]:
        """By their own failure, or by that of another."""
        return list(filterfalse(self._open_at(now), self.messages)) if self.is_failing else []

    def _begin_round(self) -> None:
        self._round = self._round._replace(at=math.inf)
        if refused := [message for message in self.messages if message in self._refused]:
            least_tried = min(refused, key=lambda message: message.tries)
            for message in self._refused.keys() & {refused[0], least_tried, *self._held}:
                self._refused[message] = self._refused[message]._replace(at=-math.inf)

    def overtaken_by(self, sent: list[Message]) -> list[Message]:
        """The older messages of their alarms, which would now mislead."""
        if not self.is_failing:
            return []
        latest = {m.topic: m.position for m in sent if m.topic}
        rest = set(self.messages).difference(sent)
        return [m for m in rest if m.position < latest.get(m.topic, -1)]

    def next_time(self, now: float) -> float:
        """When `due` may next have something; if never, when the flood count is over."""
        retries = chain(self._retries.values(), self._unconfirmed.values(), [self._round])
        times = [self._digest_at, *(retry.at for retry in retries)]
        if self.is_failing:  # what waits may lapse, or be allowed
            times.append(now + LONGEST_PAUSE)
        if not (self._queued or self._held):
            times = [sent_at + _FLOOD_WINDOW for sent_at in self._sent_at]
        return min((time for time in times if time > now), default=math.inf)

    def finish(self, messages: list[Message], now: float, was_sent: bool) -> None:
        self._retries.pop(self._route(messages[0]), None)
        if was_sent and messages[0] in self._held:
            self._digest_at = now + _DIGEST_PERIOD
            self._digest_had_alarm = any(message.is_alarm for message in messages)
        if was_sent and messages[0] in self._refused:
            self._refused, self._round = {}, _NO_ROUND
        self.remove(messages)
        if was_sent:
            self._unconfirmed = _due_now(self._unconfirmed)
            if messages[0].is_for_a_person:
                self._sent_at.append(now)

    def remove(self, messages: list[Message]) -> None:
        for message in messages:
            self._unconfirmed.pop(message, None)
            if self._refused.pop(message, None) and self._round.at == math.inf:
                self._round = self._round._replace(at=-math.inf)  # it had its turn
        if len(messages) == 1 and self._queued and self._queued[0] is messages[0]:
            self._queued.popleft()
        else:
            gone = set(messages)
            self._queued = deque(message for message in self._queued if message not in gone)
            self._held = deque(message for message in self._held if message not in gone)
        if not (self._queued or self._held):
            self._retries, self._round = {}, _NO_ROUND

    def retry_later(
        self, messages: list[Message], error: Exception, cause: str, now: float
    ) -> None:
        first, route = messages[0], self._route(messages[0])
        if isinstance(error, UnconfirmedError):
            last = self._unconfirmed.get(first)
            pause = min(_COPY_FACTOR * (last.pause if last else 1), _LONGEST_COPY_PAUSE)
            self._unconfirmed |= dict.fromkeys(messages, Retry(now + pause, pause, cause))
            self._refused = {m: r for m, r in self._refused.items() if m not in self._unconfirmed}
        elif isinstance(error, RefusedError):
            self._refused |= dict.fromkeys(messages, Retry(math.inf, 0.0, cause))
            self._retries.pop(route, None)
            if len(self._refused) > _MANY_REFUSED:
                self._retries[route] = next_retry(None, cause, now)
        else:
            wait = error.wait if isinstance(error, RetryError) else 0.0
            retry = next_retry(self._retries.get(route), cause, now, wait)
            is_shared = isinstance(error, ServerError) and wait
            self._retries[route] = retry._replace(at=now + wait) if is_shared else retry
        if self._refused and self._round.at == math.inf:
            self._round = next_retry(self._round, cause, now)

    def retry_now(self) -> None:
        self._retries, self._refused = _due_now(self._retries), _due_now(self._refused)
        self._unconfirmed = _due_now(self._unconfirmed)

    def _open_at(self, now: float) -> Callable[[Message], bool]:
        routes = {route for route, retry in self._retries.items() if now < retry.at}
        retries = chain(self._refused.items(), self._unconfirmed.items())
        aside = {message for message, retry in retries if now < retry.at} | self._barred_ones()
        topics = {message.topic for message in aside} - {()}

        def is_open(message: Message) -> bool:
            if routes and self._route(message) in routes:
                return False
            is_behind = topics and message.topic in topics and not message.is_alarm
            return not (is_behind or message in aside)

        return is_open

    def _barred_ones(self) -> set[Message]:
        return set(filter(self._barred, self.messages)) if self._barred else set()

    def _route(self, message: Message) -> Hashable:
        return route_of(message, self._settings_of(message))


def _is_urgent(message: Message) -> bool:
    return message.priority is Priority.ERROR and bool(message.tag) and not message.is_briefing


def _due_now(retries: dict[_Key, Retry]) -> dict[_Key, Retry]:
    return {key: retry._replace(at=-math.inf) for key, retry in retries.items()}

"""Looks at one device for messages that do not get out, and tells of causes through it."""

import math
from collections.abc import Iterable, Iterator, Sequence

from pyalarm.base.data import Json
from pyalarm.base.text import listing
from pyalarm.concurrency import Clock
from pyalarm.config import Channel
from pyalarm.engine import Group
from pyalarm.health import (
    CauseKind,
    News,
    Symptom,
    health_messages,
    symptoms_of_losses,
    symptoms_of_retries,
)
from pyalarm.notify import Message
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.monitoring.hearing import Hearing

_RECENT = 10.0


class Voice:
    def __init__(
        self, group: Group, dispatcher: Dispatcher, deliveries: Deliveries, clock: Clock
    ) -> None:
        self.pending: dict[Message, str | None] = {}  # each with why it is retried
        self._group, self._dispatcher, self._deliveries = group, dispatcher, deliveries
        self._clock, self._started_at = clock, clock.time()

    @property
    def fates(self) -> list[Json]:
        counts = self._deliveries.fates.copy().items()
        return [{"channel": channel, "fate": fate, "count": n} for (channel, fate), n in counts]

    @property
    def is_clear(self) -> bool:
        return not self._deliveries.undelivered

    @property
    def is_unsure(self) -> bool:
        """Messages of an earlier run have yet to be tried."""
        return any(m.created < self._started_at and not why for m, why in self.pending.items())

    @property
    def last_delivery(self) -> float:
        return max(self._deliveries.delivered.values(), default=-math.inf)

    def has_reached(self, receivers: Iterable[str]) -> bool:
        times = (self._deliveries.reached_at.get(name, -math.inf) for name in receivers)
        return self._clock.monotonic() - max(times, default=-math.inf) <= _RECENT

    def follow_clock(self, step: float) -> None:
        self._deliveries.undelivered.follow_clock(step)

    def hearing(self, now: float) -> Hearing:
        return Hearing(self._group, self._failing, self._deliveries.delivered, now)

    def tell(self, news: Sequence[News], server: str, notes: Json, now: float) -> None:
        settings = self._group.config.settings
        messages = [m for each in news for m in health_messages(each, server, settings, now)]
        self._dispatcher.send(messages, notes)

    def symptoms(self, now: float) -> Iterator[Symptom]:
        settings, limit = self._group.config.settings, self._deliveries.sms_limit
        yield from symptoms_of_retries(self._failing.items(), settings)
        if undelivered := self._deliveries.undelivered:
            undelivered.expire(now, settings.health_delay)
            lost = ((each.message, each.cause) for each in reversed(undelivered.all()))
            yield from symptoms_of_losses(lost, settings)
        if limit.reached:
            limit.update(now)
        if limit.reached or any(map(self._is_over_limit, self.pending)):
            detail = f"SMS wait: {listing(sorted(limit.reached), 3) or 'all of them'}"
            yield Symptom(CauseKind.SMS_LIMIT, "SMSMaxPerDay is reached", detail)

    @property
    def _failing(self) -> dict[Message, str]:
        """The SMS limit is a cause of its own."""
        return {m: why for m, why in self.pending.items() if why and not self._is_over_limit(m)}

    def _is_over_limit(self, message: Message) -> bool:
        return message.channel is Channel.SMS and not self._deliveries.sms_limit.allows(message)

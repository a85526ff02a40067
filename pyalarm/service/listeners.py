"""Who hears of one device's causes, so that trouble always reaches somebody."""

import time
from collections.abc import Iterable
from itertools import chain

from pyalarm.config.receivers import Channel, Receiver
from pyalarm.engine.alarm import Alarm
from pyalarm.health.causes import Cause, Kind
from pyalarm.health.reach import Audience, Reach
from pyalarm.health.tracker import Listeners
from pyalarm.levels import Priority
from pyalarm.notify.message import Message
from pyalarm.service.service import Service

_OF_MESSAGES = (Kind.CHANNEL, Kind.UNDELIVERED)


def health_receivers(service: Service) -> tuple[Receiver, ...]:
    return service.group.config.health_receivers_at(time.time(), service.group.context.shifts)


class Hearing:
    def __init__(self, service: Service, failing: Iterable[Message], now: float) -> None:
        self._group, delay = service.group, service.sender.settings.health_delay
        stuck = (message for message in failing if now - message.created >= delay)
        self.reach = Reach(stuck, service.sender.delivered)
        receivers = health_receivers(service)
        self._has_receivers = any(map(self.reach.works, receivers))
        self.listeners = Listeners(receivers, delay, self._stand_ins)
        self._everyone: dict[bool, set[Receiver]] = {}

    @property
    def broken(self) -> list[str]:
        """The ways out that fail while no `HealthReceivers` can hear of that."""
        return [] if self._has_receivers else self.reach.broken

    def _stand_ins(self, cause: Cause) -> set[Receiver]:
        """The people of the alarms that it affects, or else those of the whole device."""
        if self._has_receivers or (self._group.context.muted and not self._group.is_muted_blindly):
            return set()
        # Who is to hear that alarms do not arrive cannot be spared an SMS.
        is_urgent = cause.kind in _OF_MESSAGES
        tags = [m.tag for m in self.reach.stuck] if is_urgent else cause.affects[self._device]
        affected = list(filter(None, (self._group.alarms.get(tag.lower()) for tag in tags)))
        if found := self._people(affected, is_urgent):
            return found
        if is_urgent not in self._everyone:
            self._everyone[is_urgent] = self._people(list(self._group.alarms.values()), is_urgent)
        is_minor = affected and cause.kind in (Kind.SOURCE, Kind.FORMULA)  # else an SMS would go
        return {r for r in self._everyone[is_urgent] if not (is_minor and r.channel is Channel.SMS)}

    @property
    def _device(self) -> str:
        return self._group.config.device

    def _people(self, alarms: Iterable[Alarm], is_urgent: bool) -> set[Receiver]:
        audiences: set[Audience] = set()
        for alarm in alarms:
            if (definition := alarm.addressed).priority >= alarm.context.min_priority:
                receivers = definition.receivers
                if not any(receiver.channel.reaches_somebody for receiver in receivers):
                    receivers = tuple(chain(*definition.escalation_receivers[:1]))
                audiences.add((receivers, is_urgent or definition.priority >= Priority.ALARM))
        return self.reach.stand_ins(audiences)

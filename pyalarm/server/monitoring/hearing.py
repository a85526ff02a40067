"""Who hears of one device's causes, so that trouble always reaches somebody."""

from collections.abc import Iterable, Mapping
from itertools import chain

from pyalarm.base.levels import Priority
from pyalarm.config import Channel, Receiver
from pyalarm.engine import Group, LiveAlarm
from pyalarm.health import BLINDNESS, Addressed, Cause, CauseKind, Hearers, Reach
from pyalarm.notify import Message

_OF_MESSAGES = (CauseKind.CHANNEL, CauseKind.UNDELIVERED)


class Hearing:
    """`delivered` is when each channel last reached somebody."""

    def __init__(
        self, group: Group, failing: Iterable[Message], delivered: Mapping[str, float], now: float
    ) -> None:
        self._group, delay = group, group.config.settings.health_delay
        self.reach = Reach((m for m in failing if now - m.created >= delay), delivered)
        receivers = group.config.health_receivers_at(now, group.context.shifts)
        self._has_receivers = any(map(self.reach.works, receivers))
        self.hearers = Hearers(receivers, delay, self._stand_ins)
        self._everyone: dict[bool, set[Receiver]] = {}

    @property
    def broken(self) -> list[str]:
        """The ways out that fail while no `HealthReceivers` can hear of that."""
        return [] if self._has_receivers else self.reach.broken

    def _stand_ins(self, cause: Cause) -> set[Receiver]:
        """The people of the alarms that it affects, or else those of the whole device."""
        if self._has_receivers or (self._group.context.muted and not self._group.gate.is_blind):
            return set()
        # Who is to hear that alarms do not arrive cannot be spared an SMS.
        is_urgent = cause.kind in _OF_MESSAGES
        tags = [m.tag for m in self.reach.stuck] if is_urgent else cause.affects[self._device]
        affected = list(filter(None, (self._group.alarms.get(tag.lower()) for tag in tags)))
        if found := self._people(affected, is_urgent):
            return found
        if is_urgent not in self._everyone:
            self._everyone[is_urgent] = self._people(list(self._group.alarms.values()), is_urgent)
        is_minor = affected and cause.kind in BLINDNESS  # else an SMS would go
        return {r for r in self._everyone[is_urgent] if not (is_minor and r.channel is Channel.SMS)}

    @property
    def _device(self) -> str:
        return self._group.config.device

    def _people(self, alarms: Iterable[LiveAlarm], is_urgent: bool) -> set[Receiver]:
        audiences: set[Addressed] = set()
        for alarm in alarms:
            if (definition := alarm.addressed).priority >= alarm.context.min_priority:
                receivers = definition.receivers
                if not any(receiver.channel.reaches_somebody for receiver in receivers):
                    receivers = tuple(chain(*definition.escalation_receivers[:1]))
                audiences.add((receivers, is_urgent or definition.priority >= Priority.ALARM))
        return self.reach.stand_ins(audiences)

"""Who can be reached now, and who hears of a cause in place of `HealthReceivers`."""

import math
from collections.abc import Collection, Iterable, Mapping

from pyalarm.config import Channel, Receiver
from pyalarm.notify import Message, is_chat_hook

_SHARED = (Channel.MAIL, Channel.SMS, Channel.TELEGRAM)  # all receivers are behind one server
Addressed = tuple[tuple[Receiver, ...], bool]  # an alarm's receivers, and whether it is urgent


class Reach:
    """`stuck` have failed for `HealthDelay`. `delivered` is when each channel last worked."""

    def __init__(self, stuck: Iterable[Message], delivered: Mapping[str, float]) -> None:
        self.stuck = [message for message in stuck if message.channel.reaches_somebody]
        self._receivers = {message.receiver for message in self.stuck}
        self._down = {message.channel for message in self.stuck if message.finds_no_server}
        self._silent = {
            message.channel
            for message in self.stuck
            if message.channel in _SHARED
            and delivered.get(message.channel, -math.inf) < message.created
        }

    def works(self, receiver: Receiver) -> bool:
        return receiver not in self._receivers and receiver.channel not in self._down

    @property
    def broken(self) -> list[str]:
        """The ways out that take nothing. One mailbox that is gone is no such way."""
        own = {str(each) for each in self._receivers if each.channel not in _SHARED}
        return sorted(own | {channel.name.lower() for channel in self._silent})

    def stand_ins(self, alarms: Collection[Addressed]) -> set[Receiver]:
        """Of each alarm, those whom it disturbs least."""
        found: set[Receiver] = set()
        for receivers, is_urgent in alarms:
            working = [r for r in receivers if r.channel.reaches_somebody and self.works(r)]
            others = (r for r in working if is_urgent or r.channel is not Channel.SMS)
            found.update(list(filter(_is_mail_or_chat, working)) or others)
        return found


def _is_mail_or_chat(receiver: Receiver) -> bool:
    if receiver.channel is Channel.WEBHOOK:
        return is_chat_hook(receiver.address)
    return receiver.channel is not Channel.SMS

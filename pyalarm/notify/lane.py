"""The queue of one receiver: order, back-off, expiry and flood control. It reads no clock."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice

from pyalarm.config.receivers import Channel
from pyalarm.levels import Priority
from pyalarm.notify.message import Message

MESSAGE_LIFE = 24 * 3600.0
ACTION_LIFE = 60.0
_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 30.0
_FLOOD_WINDOW = 600.0
_DIGEST_PERIOD = 60.0
_GATHER_TIME = 2.0  # lets the rest of a flood arrive before its first digest
_DIGEST_SIZE = 5000


@dataclass(slots=True, eq=False)
class Parcel:
    message: Message
    position: int
    expires: float  # on the steady clock
    ticket: int = 0  # of the journal entry that stores it
    started: bool = False


def life_of(message: Message) -> float:
    return ACTION_LIFE if message.channel is Channel.ACTION else MESSAGE_LIFE


def lane_key(message: Message) -> tuple[Channel, str]:
    """Actions on one device, or of one program, keep their order."""
    if message.channel is not Channel.ACTION:
        return message.receiver
    target = str(message.data["target"])
    is_program = message.data["kind"] == "system"
    return Channel.ACTION, target if is_program else target.rpartition("/")[0].lower()


class Lane:
    def __init__(self) -> None:
        self.failure: str | None = None
        self._queued: deque[Parcel] = deque()
        self._held: deque[Parcel] = deque()
        self._sent_at: deque[float] = deque()
        self._digest_at = self._retry_at = -math.inf
        self._pause = _FIRST_PAUSE

    def __len__(self) -> int:
        return len(self._queued) + len(self._held)

    @property
    def parcels(self) -> list[Parcel]:
        return [*self._held, *self._queued]

    def put(self, parcel: Parcel) -> None:
        self._queued.append(parcel)

    def due(self, now: float, flood_limit: int) -> list[Parcel]:
        """What to send now: nothing, one parcel, or several as one digest."""
        if now < self._retry_at:
            return []
        while self._sent_at and now - self._sent_at[0] >= _FLOOD_WINDOW:
            self._sent_at.popleft()
        is_flood = bool(self._held) or 0 < flood_limit <= len(self._sent_at)
        while is_flood and self._queued and _may_be_held(self._queued[0].message):
            if not self._held:
                self._digest_at = max(self._digest_at, now + _GATHER_TIME)
            self._held.append(self._queued.popleft())
        if self._queued:
            first = self._queued[0]
            # An urgent message must not overtake older news of the same alarm.
            earlier = [p for p in self._held if p.message.tag == first.message.tag]
            return earlier[:1] or [first]
        return list(islice(self._held, _DIGEST_SIZE)) if now >= self._digest_at else []

    def next_time(self) -> float:
        """When `due` may next have something."""
        return self._retry_at if self._queued else max(self._retry_at, self._digest_at)

    def finish(self, parcels: list[Parcel], now: float, was_sent: bool) -> None:
        self.failure, self._pause, self._retry_at = None, _FIRST_PAUSE, -math.inf
        if self._queued and self._queued[0] is parcels[0]:
            self._queued.popleft()
        else:
            for parcel in parcels:
                self._held.remove(parcel)
            self._digest_at = now + _DIGEST_PERIOD
        if was_sent and parcels[0].message.channel.reaches_people:
            self._sent_at.append(now)

    def retry_later(self, cause: str, now: float) -> None:
        self.failure, self._retry_at = cause, now + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def retry_now(self) -> None:
        self._retry_at = -math.inf


def _may_be_held(message: Message) -> bool:
    return message.channel.reaches_people and message.priority < Priority.ERROR

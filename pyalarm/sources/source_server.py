"""The server that sources run in: whose turn it is, and whether it answers. It reads no clock."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pyalarm.base.names import split_fragment
from pyalarm.config import FAIL_AFTER
from pyalarm.sources.overload import Switch

_TOGETHER = 64  # calls; a Tango server has threads for about 100, and other clients too
_PING_TIME = FAIL_AFTER / 2


@dataclass(slots=True, eq=False)
class Turn:
    """One call, from when it is asked for until it ends."""

    begin: Callable[[], None]
    asked_at: float
    stale_at: float  # when the source's last readings will be too old
    given_at: float = math.inf
    started_at: float = math.inf


class SourceServer:
    """`admin` names its admin device."""

    def __init__(self, admin: str) -> None:
        self.name = "/".join(split_fragment(admin)[0].split("/")[-2:])
        self.switch = Switch()
        self.is_listed = False  # in SerialServers
        self.silent_at = -math.inf
        self._waiting: deque[Turn] = deque()
        self._under_way: set[Turn] = set()
        self._heard_at = self._ping_asked_at = self._slow_until = -math.inf
        self._pinged_at = math.inf  # the first time since it was last heard

    @property
    def is_serial(self) -> bool:
        return self.is_listed or self.switch.is_on

    def queue(self, turn: Turn, now: float) -> None:
        self._waiting.append(turn)
        self._give_turns(now)

    def end(self, turn: Turn, now: float) -> None:
        self._under_way.discard(turn)
        if now - turn.started_at > _PING_TIME:
            self._slow_until = now
        if self._waiting:
            self._give_turns(now)

    def end_turns_given_before(self, moment: float, now: float) -> None:
        self._under_way = {turn for turn in self._under_way if turn.given_at >= moment}
        self._give_turns(now)

    # A call that we have made wait must not fail, since a failed read can close a valve.

    def is_alone(self, turn: Turn) -> bool:
        """No other call may have held it up."""
        others = (each for each in self._under_way if each is not turn)
        return all(each.started_at > turn.started_at + _PING_TIME for each in others) and (
            self._slow_until < turn.started_at
        )

    def has_overloaded_it(self, turn: Turn) -> bool:
        return self.switch.is_on and turn.started_at < self.switch.thrown_at

    def seems_crowded(self, now: float) -> bool:
        """Several calls are overdue, though it answers. This only picks a piece of advice."""
        overdue = sum(now - t.asked_at > FAIL_AFTER for t in (*self._under_way, *self._waiting))
        return overdue > 1 and not self.is_silent(now)

    def _give_turns(self, now: float) -> None:
        while self._waiting and len(self._under_way) < (1 if self.is_serial else _TOGETHER):
            turn = self._waiting.popleft()
            if now > turn.stale_at:
                self.switch.note_stale(now)
            turn.given_at = now
            self._under_way.add(turn)
            turn.begin()

    # A device answers a ping even while it is busy with a read, so that tells slow from frozen.

    def needs_ping(self, now: float) -> bool:
        if is_due := now - max(self._heard_at, self._ping_asked_at) >= _PING_TIME:
            self._ping_asked_at = now
        return is_due

    def note_ping(self, now: float) -> None:
        self._pinged_at = min(self._pinged_at, now)

    def note_answer(self, now: float) -> None:
        self._heard_at, self._pinged_at = now, math.inf

    def is_silent(self, now: float) -> bool:
        """It answers neither a call nor a ping."""
        has_call = any(turn.started_at <= now for turn in self._under_way)
        if is_silent := has_call and now - self._pinged_at >= _PING_TIME:
            self.silent_at = now
            self.switch.note_silence(now)
        return is_silent

"""Bounds the history of an alarm that chatters, and keeps the count. It reads no clock."""

from collections import Counter
from dataclasses import dataclass

from pyalarm.base.data import Json
from pyalarm.engine import BELOW_MIN_PRIORITY

_BURST = 100.0  # events that an alarm may add to history at any rate
_SECONDS_PER_EVENT = 10.0  # the rate that it may keep up
_SUMMARY_TIME = 60.0
_BY_OPERATORS = (
    "ACKNOWLEDGED",
    "RENOUNCED",
    "RESET",
    "DISABLED",
    "ENABLED",
    "REMOVED",
    "MOVED",
    "CONFIGURED",
    "PLANNED",
    "CANCELLED",
    "RETIRED",
    "SENT",
)


@dataclass(slots=True)
class _Tally:
    at: float
    allowance: float = _BURST
    count: int = 0  # of the events since it began to chatter
    summary: Json | None = None  # the stored event that the next one replaces
    summary_ends: float = 0.0

    def allowance_at(self, now: float) -> float:
        return min(self.allowance + (now - self.at) / _SECONDS_PER_EVENT, _BURST)

    def chatters_at(self, now: float) -> bool:
        return self.allowance_at(now) < (_BURST / 2 if self.count else 1)


class Chatter:
    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}

    def rows(self, event: Json, now: float) -> dict[int, Json | None]:
        """What to store for an event, by number.

        Of each minute of chatter only the latest event stays. Its `skipped` counts the others.
        """
        tag = event["tag"]
        if event["event"] in _BY_OPERATORS and event["comment"] != BELOW_MIN_PRIORITY.comment:
            self._tallies.pop(tag, None)
            return {event["seq"]: event}
        tally = self._tallies.get(tag) or self._tallies.setdefault(tag, _Tally(now))
        tally.count = tally.count + 1 if tally.chatters_at(now) else 0
        tally.allowance, tally.at = max(tally.allowance_at(now) - 1, 0), now
        last = tally.summary
        if not (tally.count and last and now < tally.summary_ends):
            tally.summary, tally.summary_ends = event if tally.count else None, now + _SUMMARY_TIME
            return {event["seq"]: event}
        skipped = Counter(last.get("skipped")) + Counter([last["event"]])
        tally.summary = event | {"skipped": dict(skipped)}
        return {last["seq"]: None, event["seq"]: tally.summary}

    def chatters(self, tag: str) -> bool:
        return tag in self._tallies and self._tallies[tag].count > 0

    def counts(self, now: float) -> dict[str, int]:
        """The alarms that chatter, and how many events each has had since it began to."""
        return {tag: t.count for tag, t in self._tallies.items() if t.count and t.chatters_at(now)}

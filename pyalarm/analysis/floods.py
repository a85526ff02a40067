"""Floods of alarms, and which alarm came first in each."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from pyalarm.base.data import Json

ACTIVATIONS = ("ALARM", "REACTIVATED")
_MORE_THAN, _WITHIN, _LONGEST_PAUSE = 10, 600.0, 60.0
_CHATTER = 5  # earlier activations within that time


class Activation(NamedTuple):
    time: float
    device: str
    tag: str
    priority: str
    area: str

    @classmethod
    def of(cls, event: Json) -> "Activation":
        return cls(*(event[name] for name in cls._fields))


def is_activation(event: Json) -> bool:
    return event["event"] in ACTIVATIONS and event["state"] != "DSUPR"


def find_floods(activations: Iterable[Activation]) -> list[list[Activation]]:
    """Newest first. Each has its alarms once, in the order in which they first came."""
    runs: list[dict[tuple[str, str], Activation]] = []
    last, earlier = 0.0, dict[tuple[str, str], deque[float]]()
    for each in sorted(activations):
        times = earlier.setdefault(key := (each.device, each.tag), deque(maxlen=_CHATTER))
        # One that chatters would join all runs, and be the first of each.
        if len(times) < _CHATTER or each.time - times[0] > _WITHIN:
            if not runs or each.time - last > _LONGEST_PAUSE:
                runs.append({})
            runs[-1].setdefault(key, each)
            last = each.time
        times.append(each.time)
    return [flood for run in reversed(runs) if _is_flood(flood := list(run.values()))]


def _is_flood(run: list[Activation]) -> bool:
    return any(b.time - a.time <= _WITHIN for a, b in zip(run, run[_MORE_THAN:], strict=False))


def flood_summary(flood: list[Activation]) -> Json:
    """`tied` counts those that were raised at the very moment of the first."""
    first = flood[0]
    return {
        "start": first.time,
        "end": flood[-1].time,
        "count": len(flood),
        "first": first._asdict(),
        "tied": sum(each.time == first.time for each in flood) - 1,
    }

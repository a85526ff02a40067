"""Floods of alarms, and which alarm came first in each."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from pyalarm.analysis.timeline import Timeline, read_timeline
from pyalarm.api import AlarmAPI
from pyalarm.base.data import Json
from pyalarm.engine import ACTIVATIONS

_MORE_THAN, _WITHIN, _LONGEST_PAUSE = 10, 600.0, 60.0
_CHATTER = 5  # earlier activations within that time
_LEAD_IN = 6 * 3600.0  # in which a flood may have begun before the period


class Activation(NamedTuple):
    time: float
    device: str
    tag: str
    priority: str
    area: str

    @classmethod
    def of(cls, event: Json) -> "Activation":
        return cls(*(event[name] for name in cls._fields))


class Flood(NamedTuple):
    alarms: list[Activation]  # each once, in the order in which they first came
    chattering: list[str]  # the tags that are left out, since they came and went all along

    def summary(self) -> Json:
        """`tied` counts those that were raised at the very moment of the first."""
        first = self.alarms[0]
        return {
            "start": first.time,
            "end": self.alarms[-1].time,
            "count": len(self.alarms),
            "first": first._asdict(),
            "tied": sum(each.time == first.time for each in self.alarms) - 1,
            "chattering": self.chattering,
        }


def is_activation(event: Json) -> bool:
    return event["event"] in ACTIVATIONS and event["state"] != "DSUPR"


def site_floods(api: AlarmAPI, since: float, until: float) -> Json:
    line = read_timeline(api, since - _LEAD_IN, until)
    floods: list[Json] = [
        flood.summary() | {"alarms": [each._asdict() for each in flood.alarms]}
        for flood in floods_of(line, since)
    ]
    is_cut = any(flood["start"] - line.since <= _LONGEST_PAUSE for flood in floods)
    return {"floods": floods, "missing": line.missing, "cut": is_cut}


def floods_of(line: Timeline, since: float) -> list[Flood]:
    """Those that end after `since`, whole."""
    is_raised = line.column(lambda each: each.activations, bool)
    facts = [(each.device, each.tag, each.priority, each.area) for each in line.happenings]
    pairs = zip(line.times[is_raised].tolist(), line.which[is_raised].tolist(), strict=True)
    found = find_floods(Activation(time, *facts[number]) for time, number in pairs)
    return [flood for flood in found if flood.alarms[-1].time >= since]


def find_floods(activations: Iterable[Activation]) -> list[Flood]:
    """Newest first."""
    counted, chatter = _apart_from_chatter(activations)
    runs: list[dict[tuple[str, str], Activation]] = []
    last = 0.0
    for each in counted:
        if not runs or each.time - last > _LONGEST_PAUSE:
            runs.append({})
        runs[-1].setdefault((each.device, each.tag), each)
        last = each.time
    floods = []
    for run in filter(_is_flood, (list(run.values()) for run in reversed(runs))):
        start, end = (
            bisect_left(chatter, (t,)) for t in (run[0].time - _LONGEST_PAUSE, run[-1].time)
        )
        left_out = {each.tag for each in chatter[start:end]}.difference(each.tag for each in run)
        floods.append(Flood(run, sorted(left_out)))
    return floods


def _apart_from_chatter(
    activations: Iterable[Activation],
) -> tuple[list[Activation], list[Activation]]:
    """Chatter would join all runs, and be the first of each. But its last raising has stayed."""
    by_alarm: dict[tuple[str, str], list[Activation]] = defaultdict(list)
    for each in sorted(activations):
        by_alarm[each.device, each.tag].append(each)
    counted, chatter = list[Activation](), list[Activation]()
    for own in by_alarm.values():
        for n, each in enumerate(own):
            has_chattered = n >= _CHATTER and each.time - own[n - _CHATTER].time <= _WITHIN
            goes_on = has_chattered and n + 1 < len(own) and own[n + 1].time - each.time <= _WITHIN
            (chatter if goes_on else counted).append(each)
    return sorted(counted), sorted(chatter)


def _is_flood(run: list[Activation]) -> bool:
    return any(b.time - a.time <= _WITHIN for a, b in zip(run, run[_MORE_THAN:], strict=False))

"""The load that alarms put on operators, beside the targets commonly quoted from ISA-18.2."""

import math
import threading
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, pairwise

from pyalarm.api import OUT_OF_SERVICE, AlarmAPI, AlarmError, client_of, missing_history
from pyalarm.base.data import Json
from pyalarm.engine import BELOW_MIN_PRIORITY

_BIN = 600.0
_FLOOD_ABOVE, _FLOOD_ENDS_BELOW = 10, 5
_CHATTER_COUNT, _CHATTER_SECONDS = 3, 60.0
_STALE_AFTER = 24 * 3600.0
_BANDS = {"ERROR": "high", "ALARM": "medium"}
_LONGEST_SPAN = 400 * 24 * 3600.0
_ACTIVATIONS = ("ALARM", "REACTIVATED")
_DEVICES_AT_ONCE = 2  # each holds a page of events
_LONGEST_COUNT = 1800.0


def site_kpis(api: AlarmAPI, since: float, until: float) -> Json:
    if not 0 < until - since <= _LONGEST_SPAN:
        raise AlarmError("the period must end after it starts, and span at most 400 days")
    client, tally = client_of(api), Tally(since, until)
    turn = threading.Semaphore(_DEVICES_AT_ONCE)

    def count(device: str) -> None:
        with turn:
            tally.add(client.history(device, {"since": since, "until": until}, None))

    missing = missing_history(client.ask_running(count, api.devices, _LONGEST_COUNT))
    alarms = api.describe()
    missing = {a["device"]: a["error"] for a in alarms if a["state"] == OUT_OF_SERVICE} | missing
    return tally.figures(alarms, missing)


class Tally:
    """Counts events as they pass, so its memory follows the alarms, not the length of history."""

    def __init__(self, since: float, until: float) -> None:
        self._since, self._until = since, until
        self._lock = threading.Lock()
        self._bins = [0] * math.ceil(round((until - since) / _BIN, 6))
        self._tags: Counter[str] = Counter()
        self._bands: Counter[str] = Counter()
        self._waits: Counter[float] = Counter()  # for an acknowledgement, to a tenth of a second
        self._chattering: set[str] = set()

    def add(self, events: Iterable[Json]) -> None:
        """Those of one device, newest first."""
        later_times: dict[str, tuple[float, ...]] = {}  # of each alarm's next activations
        acknowledged_at: dict[str, float] = {}
        waits: dict[str, float] = {}  # from the earliest ALARM so far
        for event in events:
            time, tag, kind = event["time"], event["tag"], event["event"]
            if not self._since <= time <= self._until:
                continue
            if count := _activations(event):
                times = (time,) * min(count, _CHATTER_COUNT) + later_times.get(tag, ())
                later_times[tag] = times = times[:_CHATTER_COUNT]
                chatters = len(times) == _CHATTER_COUNT and times[-1] - time <= _CHATTER_SECONDS
                self._count(event, count, chatters)
            if kind == "ALARM" and tag in acknowledged_at:
                waits[tag] = acknowledged_at[tag] - time
            elif kind == "ACKNOWLEDGED" or event["cleared"]:
                acknowledged_at.pop(tag, None)
                if tag in waits:
                    self._count_waits([waits.pop(tag)])
                if kind == "ACKNOWLEDGED" and event["comment"] != BELOW_MIN_PRIORITY.comment:
                    acknowledged_at[tag] = time
        self._count_waits(waits.values())

    def _count(self, event: Json, count: int, chatters: bool) -> None:
        index = min(int((event["time"] - self._since) // _BIN), len(self._bins) - 1)
        with self._lock:
            self._bins[index] += count
            self._tags[event["tag"]] += count
            self._bands[_BANDS.get(event["priority"], "low")] += count
            if chatters:
                self._chattering.add(event["tag"])

    def _count_waits(self, waits: Iterable[float]) -> None:
        with self._lock:
            self._waits.update(round(wait, 1) for wait in waits)

    def figures(self, alarms: Sequence[Json], missing: Mapping[str, str]) -> Json:
        """`missing` says why, for each device that could not be counted in full."""
        since, until, bins, total = self._since, self._until, self._bins, self._tags.total()
        flooded = _floods(bins)
        top = sorted(self._tags.items(), key=lambda row: (-row[1], row[0]))[:10]

        def percent(count: int) -> float:
            return 100 * count / total if total else 0.0

        figures = {
            "since": since,
            "until": until,
            "activations": total,
            "per_10_minutes": total * _BIN / (until - since),
            "peak": max(bins),
            "bins": bins,
            "floods": sum(now and not was for was, now in pairwise([False, *flooded])),
            "flood_percent": 100 * sum(flooded) / len(bins),
            "chattering": sorted(self._chattering),
            "stale": sorted(
                a["tag"] for a in alarms if a["since"] and until - a["since"] > _STALE_AFTER
            ),
            "top_ten": [{"tag": tag, "count": count} for tag, count in top],
            "top_ten_percent": percent(sum(count for _, count in top)),
            "priority_percent": {b: percent(self._bands[b]) for b in ("low", "medium", "high")},
            "acknowledged": self._waits.total(),
            "seconds_to_acknowledge": _median(self._waits),
            "missing": dict(missing),
        }
        return figures | {"scores": _scores(figures)}


def _activations(event: Json) -> int:
    """In chatter, one event stands for those that were skipped before it."""
    if event["state"] == "DSUPR":
        return 0
    count = int(event["event"] in _ACTIVATIONS)
    if skipped := event.get("skipped"):
        count += sum(skipped.get(kind, 0) for kind in _ACTIVATIONS)
    return count


def _median(counts: Counter[float]) -> float | None:
    if not counts:
        return None
    values, total = sorted(counts), counts.total()
    ends = list(accumulate(counts[value] for value in values))
    return sum(values[bisect_right(ends, rank)] for rank in ((total - 1) // 2, total // 2)) / 2


def _floods(bins: list[int]) -> list[bool]:
    flooded, is_flood = [], False
    for count in bins:
        is_flood = count > _FLOOD_ABOVE or (is_flood and count >= _FLOOD_ENDS_BELOW)
        flooded.append(is_flood)
    return flooded


def _scores(k: Json) -> list[Json]:
    """Each figure in words, with its target and, if no data is missing, whether it meets it."""
    split, wait = k["priority_percent"], k["seconds_to_acknowledge"]
    rate, flood, top = k["per_10_minutes"], k["flood_percent"], k["top_ten_percent"]
    rows = [
        ("Alarms per 10 minutes", f"{rate:.2f}", "about 1, at most 2", rate <= 2),
        ("Time in flood", f"{flood:.1f}%", "under 1%", flood < 1),
        ("Chattering alarms", str(len(k["chattering"])), "none", not k["chattering"]),
        ("Stale alarms", str(len(k["stale"])), "fewer than 5", len(k["stale"]) < 5),
        ("Top ten's share", f"{top:.0f}%", "at most 5%", top <= 5),
        (
            "Low / medium / high",
            " / ".join(f"{p:.0f}" for p in split.values()),
            "about 80 / 15 / 5",
            None,
        ),
        ("Median time to acknowledge", "-" if wait is None else f"{wait:.0f} s", "", None),
    ]
    if k["missing"]:
        rows = [(name, "unknown", target, None) for name, _, target, _ in rows]
    return [dict(zip(("name", "value", "target", "met"), row, strict=True)) for row in rows]

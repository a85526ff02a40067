"""The load that alarms put on operators, beside the targets commonly quoted from ISA-18.2."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from pyalarm.api.alarm_api import AlarmAPI
from pyalarm.api.client import AlarmError, Json
from pyalarm.engine.events import BELOW_MIN_PRIORITY

_BIN = 600.0
_FLOOD_ABOVE, _FLOOD_ENDS_BELOW = 10, 5
_CHATTER_COUNT, _CHATTER_SECONDS = 3, 60.0
_STALE_AFTER = 24 * 3600.0
_BANDS = {"ERROR": "high", "ALARM": "medium"}
_LONGEST_SPAN = 400 * 24 * 3600.0


def site_kpis(api: AlarmAPI, since: float, until: float) -> Json:
    if not 0 < until - since <= _LONGEST_SPAN:
        raise AlarmError("the period must end after it starts, and span at most 400 days")
    events, missing = api.history(since=since, until=until, limit=None)
    return kpis(events, api.describe(), since, until) | {"missing": missing}


def kpis(events: Sequence[Json], alarms: Sequence[Json], since: float, until: float) -> Json:
    ordered = sorted(
        (e for e in events if since <= e["time"] <= until), key=lambda e: (e["time"], e["seq"])
    )
    raised = [
        e for e in ordered if e["event"] in ("ALARM", "REACTIVATED") and e["state"] != "DSUPR"
    ]
    bins = [0] * math.ceil(round((until - since) / _BIN, 6))
    for event in raised:
        bins[min(int((event["time"] - since) // _BIN), len(bins) - 1)] += 1
    flooded = _floods(bins)
    top = Counter(event["tag"] for event in raised).most_common(10)
    bands = Counter(_BANDS.get(event["priority"], "low") for event in raised)
    waits = _waits(ordered)

    def percent(count: int) -> float:
        return 100 * count / len(raised) if raised else 0.0

    figures = {
        "since": since,
        "until": until,
        "activations": len(raised),
        "per_10_minutes": len(raised) * _BIN / (until - since),
        "peak": max(bins),
        "bins": bins,
        "floods": sum(
            now and not was for was, now in zip([False, *flooded], flooded, strict=False)
        ),
        "flood_percent": 100 * sum(flooded) / len(bins),
        "chattering": _chattering(raised),
        "stale": sorted(
            a["tag"] for a in alarms if a["since"] and until - a["since"] > _STALE_AFTER
        ),
        "top_ten": [{"tag": tag, "count": count} for tag, count in top],
        "top_ten_percent": percent(sum(count for _, count in top)),
        "priority_percent": {band: percent(bands[band]) for band in ("low", "medium", "high")},
        "acknowledged": len(waits),
        "seconds_to_acknowledge": statistics.median(waits) if waits else None,
    }
    return figures | {"scores": _scores(figures)}


def _floods(bins: list[int]) -> list[bool]:
    flooded, is_flood = [], False
    for count in bins:
        is_flood = count > _FLOOD_ABOVE or (is_flood and count >= _FLOOD_ENDS_BELOW)
        flooded.append(is_flood)
    return flooded


def _chattering(raised: Sequence[Json]) -> list[str]:
    times: dict[str, list[float]] = defaultdict(list)
    for event in raised:
        times[event["tag"]].append(event["time"])
    return sorted(
        tag
        for tag, seen in times.items()
        if any(
            b - a <= _CHATTER_SECONDS
            for a, b in zip(seen, seen[_CHATTER_COUNT - 1 :], strict=False)
        )
    )


def _waits(events: Sequence[Json]) -> list[float]:
    """Seconds from each ALARM to its acknowledgement by a person."""
    waiting: dict[str, float] = {}
    waits = []
    for event in events:
        tag = event["tag"]
        if event["event"] == "ALARM":
            waiting.setdefault(tag, event["time"])
        elif event["event"] == "ACKNOWLEDGED" and tag in waiting:
            raised_at = waiting.pop(tag)
            if event["comment"] != BELOW_MIN_PRIORITY.comment:
                waits.append(event["time"] - raised_at)
        elif event["cleared"]:
            waiting.pop(tag, None)
    return waits


def _scores(k: Json) -> list[Json]:
    """Each figure in words, with its target and whether it meets it."""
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
    return [dict(zip(("name", "value", "target", "met"), row, strict=True)) for row in rows]

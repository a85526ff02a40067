"""The load that alarms put on operators, beside the targets commonly quoted from ISA-18.2."""

import math
import time
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from pyalarm.analysis.timeline import Timeline, read_timeline
from pyalarm.api import AlarmAPI
from pyalarm.base.data import Json
from pyalarm.base.text import listing
from pyalarm.base.times import format_duration

SLOT = 600.0
_FLOOD_ABOVE, _FLOOD_ENDS_BELOW = 10, 5
_CHATTER_COUNT, _CHATTER_SECONDS = 3, 60.0
_STALE_AFTER = 24 * 3600.0
_FEWEST_FOR_TOP_TEN = 200  # of fewer, ten always are over 5%
_TOLERATED_ABSENCE = 0.05  # of a server; beyond this share of the time no target counts as met
_BANDS = ("low", "medium", "high")
_BAND_OF = {"ALARM": 1, "ERROR": 2}
_ENDS_BLINDNESS = ("RESTORED", "DISABLED", "SUPPRESSED", "REMOVED")


def site_kpis(
    api: AlarmAPI, since: float, until: float, on_progress: Callable[[float], None] | None = None
) -> Json:
    return kpis_of(read_timeline(api, since, until, on_progress), time.time())


def kpis_of(line: Timeline, now: float, longer: Timeline | None = None) -> Json:
    """They are of the time for which there is history. A `longer` one tells what began before."""
    until = min(line.until, now)
    since, is_cut = min(max(line.since, line.begins), until), line.begins > line.since
    line = line.between(since, until)
    (tags, alarm), counts = line.by_alarm(), line.column(lambda each: each.activations)
    total, of_alarm = int(counts.sum()), np.bincount(alarm, counts, len(tags))
    ranked = sorted((-int(count), tag) for count, tag in zip(of_alarm, tags, strict=True) if count)
    bands = np.bincount(line.column(lambda each: _BAND_OF.get(each.priority, 0)), counts, 3)
    waits, open_since = _occurrences(line)
    if longer:
        _, open_since = _occurrences(longer.between(longer.since, until))
    median = float(np.median(waits)) if waits else math.inf
    began = {a["tag"]: a["since"] for a in line.alarms if a["since"]}
    began |= open_since if until < now - SLOT else {}  # they may have ended since
    figures = {
        "since": since,
        "until": until,
        "is_cut": is_cut and since < until,
        "activations": total,
        "per_10_minutes": total * SLOT / (until - since or 1),
        **_slots(line),
        "chattering": _chattering(line),
        "stale": sorted(tag for tag, start in began.items() if until - start > _STALE_AFTER),
        "top_ten": [{"tag": tag, "count": -count} for count, tag in ranked[:10]],
        "top_ten_percent": -100 * sum(count for count, _ in ranked[:10]) / (total or 1),
        "priority_percent": dict(zip(_BANDS, (100 * bands / (total or 1)).tolist(), strict=True)),
        "acknowledged": len(waits) - waits.count(math.inf),
        "unacknowledged": waits.count(math.inf),
        "seconds_to_acknowledge": round(median, 1) if median < math.inf else None,
        "missing": dict(line.missing),
        "unwatched": line.unwatched(),
    }
    return figures | {"scores": _scores(figures, len(line.alarms)), "caveat": _caveat(figures)}


def _caveat(figures: Json) -> str:
    longest = sorted(figures["unwatched"].items(), key=lambda each: -each[1])
    parts = [f"{device} for {format_duration(seconds)}" for device, seconds in longest]
    return f"Not running, so nothing is counted of: {listing(parts, 3)}." if parts else ""


def _slots(line: Timeline) -> Json:
    """They are those of the clock, so that one history gives one answer."""
    first = line.since // SLOT * SLOT
    size = max(math.ceil((line.until - first) / SLOT), 1)
    slots = np.minimum((line.times - first) // SLOT, size - 1).astype(int)
    bins = np.bincount(slots, line.column(lambda each: each.activations), size).astype(int).tolist()
    flooded, is_flood = [], False
    for count in bins:
        is_flood = count > _FLOOD_ABOVE or (is_flood and count >= _FLOOD_ENDS_BELOW)
        flooded.append(is_flood)
    lengths = np.diff(np.clip(first + SLOT * np.arange(size + 1), line.since, line.until))
    return {
        "first_bin": first,
        "bins": bins,
        "peak": max(bins),
        "floods": sum(now and not was for was, now in pairwise([False, *flooded])),
        "flood_percent": float(100 * lengths[flooded].sum() / (lengths.sum() or 1)),
    }


def _chattering(line: Timeline) -> list[str]:
    (tags, alarm), step = line.by_alarm(), _CHATTER_COUNT - 1
    repeats = line.column(lambda each: min(each.activations, _CHATTER_COUNT))
    alarm, times = np.repeat(alarm, repeats), np.repeat(line.times, repeats)
    order = np.argsort(alarm, kind="stable")
    alarm, times = alarm[order], times[order]
    is_close = (alarm[step:] == alarm[:-step]) & (times[step:] - times[:-step] <= _CHATTER_SECONDS)
    return sorted(tags[number] for number in np.flatnonzero(np.bincount(alarm[step:][is_close])))


def _occurrences(line: Timeline) -> tuple[list[float], dict[str, float]]:
    """Each wait for an acknowledgement, which is endless if none came; and when open ones began."""
    waits, waiting, began = [], dict[str, float](), dict[str, float]()
    matters = line.column(lambda e: e.cleared or e.event in ("ALARM", "ACKNOWLEDGED"), bool)
    for at, number in zip(line.times[matters].tolist(), line.which[matters].tolist(), strict=True):
        _, tag, event, state, _, _, is_cleared, _, is_automatic = line.happenings[number]
        if event == "ALARM":
            if state != "DSUPR":
                waiting.setdefault(tag, at)
                began.setdefault(tag, at)
        elif (start := waiting.pop(tag, None)) is not None and not is_automatic:
            waits.append(at - start if event == "ACKNOWLEDGED" else math.inf)
        if is_cleared:
            began.pop(tag, None)
    return waits + [math.inf] * len(waiting), began


def blind_seconds(line: Timeline, first: float) -> Counter[str]:
    """By tag, from `first` on. One that is first seen to recover has been blind all along."""
    seconds, since = Counter[str](), dict[str, float | None]()
    matters = line.column(lambda each: each.event in ("FAILED", *_ENDS_BLINDNESS), bool)
    for at, number in zip(line.times[matters].tolist(), line.which[matters].tolist(), strict=True):
        _, tag, event, *_ = line.happenings[number]
        start = since.get(tag, line.since if event == "RESTORED" else None)
        seconds[tag] += round(max(at - max(start, first), 0)) if start is not None else 0
        since[tag] = at if event == "FAILED" else None
    for alarm in line.alarms:
        if alarm["state"] == "ERROR" and line.until > time.time() - SLOT:
            since.setdefault(alarm["tag"], line.since)
    seconds.update({t: round(line.until - max(at, first)) for t, at in since.items() if at})
    return +seconds


def _scores(k: Json, alarms: int) -> list[Json]:
    """Each figure in words, with its target and, if no data is missing, whether it meets it."""
    split, wait, never = k["priority_percent"], k["seconds_to_acknowledge"], k["unacknowledged"]
    rate, flood, top = k["per_10_minutes"], k["flood_percent"], k["top_ten_percent"]
    can_meet = min(k["activations"], alarms) >= _FEWEST_FOR_TOP_TEN
    top_target = "at most 5%" if can_meet else f"none, below {_FEWEST_FOR_TOP_TEN} alarms"
    waited = f"{wait:.0f} s" if wait is not None else "never" if never else "-"
    left = f"{never} of {never + k['acknowledged']} got none" * bool(never)
    shares = " / ".join(f"{share:.0f}" for share in split.values())
    rows = [
        ("Alarms per 10 minutes", f"{rate:.2f}", "about 1, at most 2", rate <= 2),
        ("Time in flood", f"{flood:.1f}%", "under 1%", flood < 1),
        ("Chattering alarms", str(len(k["chattering"])), "none", not k["chattering"]),
        ("Stale alarms", str(len(k["stale"])), "fewer than 5", len(k["stale"]) < 5),
        ("Top ten's share", f"{top:.0f}%", top_target, top <= 5 if can_meet else None),
        ("Low / medium / high", shares, "about 80 / 15 / 5", None),
        ("Median time to acknowledge", waited + (left and f" ({left})"), "", None),
    ]
    if k["missing"] or k["since"] == k["until"]:
        rows = [(name, "unknown", target, None) for name, _, target, _ in rows]
    elif max(k["unwatched"].values(), default=0) > _TOLERATED_ABSENCE * (k["until"] - k["since"]):
        rows = [(name, value, target, None if met else met) for name, value, target, met in rows]
    return [dict(zip(("name", "value", "target", "met"), row, strict=True)) for row in rows]

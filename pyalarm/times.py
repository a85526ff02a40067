"""Durations and dates, spelt as PANIC spells them."""

import re
from datetime import datetime, timedelta
from functools import lru_cache

_SECONDS = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    **dict.fromkeys(("", "s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86400.0),
    "M": 30 * 86400.0,
    "y": 365 * 86400.0,
}
_TERM = r"((?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*"
_LONGEST = 100 * _SECONDS["y"]


def parse_duration(text: str) -> float:
    """Seconds in `90`, `5m`, `1.5 h` or `1h30m`. As in PANIC, `M` is a month."""
    text = text.strip()
    if len(text) < 50 and re.fullmatch(f"(?>{_TERM})+", text):
        terms = [(n, unit if unit == "M" else unit.lower()) for n, unit in re.findall(_TERM, text)]
        if all(unit in _SECONDS and (unit or len(terms) == 1) for _, unit in terms):
            seconds = sum(float(number) * _SECONDS[unit] for number, unit in terms)
            if seconds <= _LONGEST:
                return seconds
    raise ValueError(f"{text[:50]!r} is not a duration such as 90, 30s, 5m, 2h or 1d")


@lru_cache(maxsize=256)
def parse_time(text: str) -> float:
    """Seconds in a signed duration, or epoch seconds of a local date."""
    text = text.strip()
    try:
        return -parse_duration(text[1:]) if text[:1] == "-" else parse_duration(text)
    except ValueError:
        return _parse_date(text)


def parse_recent(text: str, now: float) -> float | None:
    """`now`, `today`, `yesterday 22:00`, or `04:00` for the last time that it was so late."""
    if text.strip().lower() == "now":
        return now
    match = re.fullmatch(r"(?i)\s*(today|yesterday)?\s*(?:(\d\d?):(\d\d)(?::(\d\d))?)?\s*", text)
    if not (match and any(match.groups())):
        return None
    day, (hour, minute, second) = (
        (match[1] or "").lower(),
        (int(n or 0) for n in match.groups()[1:]),
    )
    moment = datetime.fromtimestamp(now).replace(
        hour=hour, minute=minute, second=second, microsecond=0
    )
    is_yesterday = day == "yesterday" or (not day and moment.timestamp() > now)
    return (moment - timedelta(days=is_yesterday)).timestamp()


def _parse_date(text: str) -> float:
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        from fandango.functional import str2time  # slow to import, and seldom needed

    # fandango reads the clock for "" and "NOW", which a cached function must not.
    is_date = 0 < len(text) < 50 and "NOW" not in text
    seconds = str2time(text, throw=False) if is_date else None
    if seconds is None:
        raise ValueError(f"{text[:50]!r} is not a time such as '2027-01-10 08:00' or '2h'")
    return float(seconds)


def format_time(epoch: float) -> str:
    return datetime.fromtimestamp(epoch).strftime("%Y-%m-%d %H:%M:%S")


def format_zoned(epoch: float, layout: str = "%Y-%m-%d %H:%M:%S") -> str:
    """For messages, whose reader may be anywhere."""
    return datetime.fromtimestamp(epoch).astimezone().strftime(f"{layout} %Z")


def format_duration(seconds: float) -> str:
    for unit, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:.0f} {name}"
    return f"{max(seconds, 0):.0f} s"

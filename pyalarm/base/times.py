"""Durations, spelt as PANIC spells them, and dates. A zone of None is the host's."""

import re
from bisect import bisect_left
from datetime import UTC, datetime, time, timedelta, tzinfo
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
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_FIRST_EPOCH = 1e9
CLOCK, DATE = r"\d\d?:\d\d", r"\d{4}-\d\d-\d\d"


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
    day = (match[1] or "").lower()
    hour, minute, second = (int(n or 0) for n in match.groups()[1:])
    moment = datetime.fromtimestamp(now).replace(
        hour=hour, minute=minute, second=second, microsecond=0
    )
    is_yesterday = day == "yesterday" or (not day and moment.timestamp() > now)
    return (moment - timedelta(days=is_yesterday)).timestamp()


def parse_coming(text: str, now: float, zone: tzinfo | None) -> float:
    """A date, `in 2h`, `tomorrow 06:00`, or `22:00` and `Tue 06:00` for the next such time."""
    text = " ".join(text.split())
    if text.lower() == "now":
        return now
    if re.fullmatch(r"\d{10}(\.\d*)?", text) and float(text) >= _FIRST_EPOCH:
        return float(text)
    try:
        if match := re.fullmatch(rf"({DATE}) ({CLOCK})", text):
            return instant(datetime.fromisoformat(match[1]) + time_of_day(match[2]), zone)
        if re.match(DATE, text):
            return instant(datetime.fromisoformat(text), zone)
        if match := re.fullmatch(rf"(?:([A-Za-z]+) ?)?({CLOCK})?", text):
            return _next_such_time((match[1] or "").lower(), match[2] or "", now, zone)
        if text[-1].isalpha():
            return now + parse_duration(text.removeprefix("in ").removeprefix("+"))
    except (ValueError, OverflowError):
        pass
    forms = "'2027-01-12 06:00', 22:00, 'Tue 06:00', 'tomorrow 06:00' or 'in 2h'"
    raise ValueError(f"{text[:50]!r} is not a time such as {forms}")


def _next_such_time(day: str, clock: str, now: float, zone: tzinfo | None) -> float:
    today = datetime.combine(datetime.fromtimestamp(now, zone).date(), time())
    moment = today + time_of_day(clock or "0:00" * bool(day))
    named = {"yesterday": -1, "today": 0, "tomorrow": 1}
    if day in named:
        return instant(moment + timedelta(days=named[day]), zone)
    moment += timedelta(days=(weekday(day) - today.weekday()) % 7 if day else 0)
    has_passed = instant(moment, zone) + 60 < now
    return instant(moment + timedelta(days=7 if day else 1) * has_passed, zone)


def time_of_day(text: str) -> timedelta:
    hours, minutes = map(int, text.split(":"))
    if minutes > 59 or (hours, minutes) > (24, 0):
        raise ValueError(f"there is no such time as {text}")
    return timedelta(hours=hours, minutes=minutes)


def weekday(name: str) -> int:
    for number, whole in enumerate(_WEEKDAYS):
        if len(name) > 1 and whole.startswith(name.lower()):
            return number
    raise ValueError(f"{name[:20]} is not one of Mon, Tue, Wed, Thu, Fri, Sat and Sun")


def instant(moment: datetime, zone: tzinfo | None) -> float:
    """When clocks first show that time, or jump past it."""
    if moment.tzinfo:
        return moment.timestamp()
    early, late = sorted(moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))

    def is_reached(second: int) -> bool:
        return datetime.fromtimestamp(early + second, zone).replace(tzinfo=None) >= moment

    if early == late or is_reached(0):
        return early
    return early + bisect_left(range(int(late - early)), True, key=is_reached)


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


def format_zoned(
    epoch: float, layout: str = "%Y-%m-%d %H:%M:%S", zone: tzinfo | None = None
) -> str:
    """For messages, whose reader may be anywhere."""
    return datetime.fromtimestamp(epoch, UTC).astimezone(zone).strftime(f"{layout} %Z")


def format_span(start: float, end: float | None, zone: tzinfo | None = None) -> str:
    first, last = (format_zoned(each, "%a %Y-%m-%d %H:%M", zone) for each in (start, end or start))
    return f"from {first} " + (f"until {last}" if end else "without end")


def format_duration(seconds: float) -> str:
    for unit, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit:
            return f"{seconds / unit:.0f} {name}"
    return f"{max(seconds, 0):.0f} s"

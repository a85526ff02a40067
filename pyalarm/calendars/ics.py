"""Reads one iCalendar file or URL into shifts. It runs as a process of its own; see `reading`."""

import json
import re
import resource
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any
from urllib.parse import unquote, urlsplit
from zoneinfo import ZoneInfo

from pyalarm.base.extras import require
from pyalarm.base.http import http_request
from pyalarm.base.text import encoding_of
from pyalarm.base.times import instant

_TIMEOUT = 25.0  # within the time that this process is given
MOST_BYTES = 10_000_000
MOST_SHIFTS = 20_000
_MOST_MEMORY = 2**30
_LONGEST_TITLE = 200


def fetch(address: str) -> bytes:
    url = urlsplit(re.sub(r"(?i)^webcals?:", "https:", address))
    if url.scheme.lower() in ("http", "https"):
        answer = http_request(
            url.geturl(), timeout=_TIMEOUT, most_bytes=MOST_BYTES, follows_redirects=True
        )
        if answer.status >= 300:
            raise OSError(str(answer))
        data = answer.content
    else:
        with open(unquote(url.path) if url.scheme == "file" else address, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than {MOST_BYTES // 10**6} MB")
    return data


def _text_of(data: bytes) -> str:
    data = re.sub(rb"\r*\n[ \t](?!\0)", b"", data)  # a fold may split a letter
    lines = re.sub(r"\r+\n?", "\n", data.decode(encoding_of(data), "replace")).split("\n")
    text = "\n".join(line.rstrip() for line in lines).strip()  # "BEGIN:VEVENT " is no event
    if not text.upper().startswith("BEGIN:VCALENDAR"):
        hint = "; is it a page that asks for a login?" * text.startswith("<")
        raise ValueError(f"it is not an iCalendar file{hint}")
    if not text.upper().endswith("END:VCALENDAR"):
        raise ValueError("it is cut short")
    return text


def shifts_in(
    data: bytes, zone: tzinfo | None, start: float, end: float
) -> list[tuple[float, float, str, str]]:
    calendars = require("icalendar", "calendar").Calendar.from_ical(_text_of(data), multiple=True)
    shifts = sorted({s for calendar in calendars for s in _shifts(calendar, zone, start, end)})
    if len(shifts) > MOST_SHIFTS:
        raise ValueError(f"it has over {MOST_SHIFTS} shifts")
    return shifts


def _shifts(
    calendar: Any, zone: tzinfo | None, start: float, end: float
) -> Iterator[tuple[float, float, str, str]]:
    uids: Counter[tuple[str, str]] = Counter()
    for event in calendar.walk("VEVENT"):
        if fault := _fault_of(event, zone) or _mend_ends(event, zone):
            calendar.subcomponents[:] = [c for c in calendar.subcomponents if c is not event]
            if not _is_past(event, start):
                yield 0.0, 0.0, _title(event), fault
        elif "RECURRENCE-ID" not in event:
            # A later version of an event has a higher SEQUENCE. A mere copy must not replace it.
            uids[key := (str(event.get("UID")), str(event.get("SEQUENCE", 0)))] += 1
            event["UID"] = key[0] + f" {uids[key]}" * (uids[key] > 1 or "UID" not in event)
    try:
        ZoneInfo(str(calendar.get("X-WR-TIMEZONE", "UTC")))
    except (LookupError, ValueError, OSError):
        del calendar["X-WR-TIMEZONE"]  # only a hint, which some write in Windows' words
    series = require("recurring_ical_events", "calendar").of(calendar)
    for event in series.between(*(datetime.fromtimestamp(each, UTC) for each in (start, end))):
        title = _title(event)
        is_off = str(event.get("STATUS")).upper() == "CANCELLED" or re.match("Cancell?ed:", title)
        if not is_off:
            first, last = event["DTSTART"].dt, event["DTEND"].dt
            last += timedelta(days=first == last and not isinstance(last, datetime))
            yield _instant(first, zone), _instant(last, zone), title, ""


def _fault_of(event: Any, zone: tzinfo | None) -> str | None:
    """What would otherwise put a shift at the wrong time, or drop it, in silence."""
    timing = ("DTSTART", "DTEND", "DURATION", "RRULE", "RDATE", "EXDATE", "RECURRENCE-ID")
    for name, _ in event.errors:
        if name is None or name.upper() in timing:
            return f"has a faulty {name or 'line'}"
    if "DTSTART" not in event:
        return "has no start"
    for field in filter(None, map(event.get, ("DTSTART", "DTEND"))):
        if "TZID" in field.params and isinstance(field.dt, datetime) and not field.dt.tzinfo:
            return f"is in the unknown zone {field.params['TZID']}"
    first = event["DTSTART"].dt
    if "DTEND" in event:
        length = _instant(event["DTEND"].dt, zone) - _instant(first, zone)
        if length < 0 or (length == 0 and isinstance(first, datetime)):
            return "does not end after it starts"
    return (
        "has no end"
        if isinstance(first, datetime) and not {"DTEND", "DURATION"} & {*event}
        else None
    )


def _mend_ends(event: Any, zone: tzinfo | None) -> str | None:
    """Makes each UNTIL a time like the start, or the last shift is lost. Returns any fault."""
    first, rules = event["DTSTART"].dt, event.get("RRULE", [])
    for rule in rules if isinstance(rules, list) else [rules]:
        if "UNTIL" in rule:
            rule["UNTIL"] = [until := _like(first, rule["UNTIL"][0], zone)]
            if until < first:
                return "repeats until before it starts"
    return None


def _like(first: date, until: date, zone: tzinfo | None) -> date:
    if not isinstance(first, datetime):
        if isinstance(until, datetime) and until.tzinfo and not (until.minute % 15 or until.second):
            # Outlook writes its own midnight of the last day, in UTC.
            until = until.astimezone(zone) + timedelta(hours=12)
        return until.date() if isinstance(until, datetime) else until
    last = until if isinstance(until, datetime) else datetime.combine(until, time(23, 59, 59))
    if first.tzinfo:
        return (last if last.tzinfo else last.replace(tzinfo=first.tzinfo)).astimezone(UTC)
    return last.astimezone(zone).replace(tzinfo=None) if last.tzinfo else last


def _is_past(event: Any, start: float) -> bool:
    try:
        last = max(_instant(event[name].dt, UTC) for name in ("DTSTART", "DTEND") if name in event)
    except (AttributeError, ValueError):
        return False
    return last < start and "RRULE" not in event and "RDATE" not in event


def _title(event: Any) -> str:
    return " ".join(str(event.get("SUMMARY", "")).split())[:_LONGEST_TITLE]


def _instant(moment: date, zone: tzinfo | None) -> float:
    return instant(
        moment if isinstance(moment, datetime) else datetime.combine(moment, time()), zone
    )


def main() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    address, zone, start, end = json.load(sys.stdin)
    answer: dict[str, object]
    try:
        answer = {"shifts": shifts_in(fetch(address), ZoneInfo(zone) if zone else None, start, end)}
    except Exception as error:
        answer = {"error": getattr(error, "strerror", "") or str(error) or type(error).__name__}
        answer["is_refused"] = not isinstance(error, OSError | ImportError)
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()

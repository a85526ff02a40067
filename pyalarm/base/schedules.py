"""Spans of local time, such as `Mon-Fri 22:00-06:00`. A zone of None is the host's."""

import re
from calendar import monthrange
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from typing import NamedTuple

from pyalarm.base.times import CLOCK, DATE, instant, time_of_day, weekday

_DAY = timedelta(days=1)
_DAY_SECONDS = 86400
_DAYS = r"[A-Za-z]+(?: ?[-,] ?[A-Za-z]+)*"
_HOURS = rf"{CLOCK} ?- ?{CLOCK}"
MOMENT = rf"{DATE}(?:[ T]{CLOCK}(?::\d\d)?(?:[-+]\d\d:\d\d|Z)?)?"
_FORMS = "Mon-Fri 22:00-06:00, 2nd Tue, Fri 18:00..Mon 08:00 or 2027-01-12 06:00..2027-01-12 14:00"
_ORDINALS = {
    **{word: n for n, word in enumerate(("first", "second", "third", "fourth", "fifth"), 1)},
    **{word: n for n, word in enumerate(("1st", "2nd", "3rd", "4th", "5th"), 1)},
    "last": -1,
}
_ORDINAL = f"(?:{'|'.join(_ORDINALS)})"
_ORDINALS_LISTED = f"{_ORDINAL}(?:(?: ?, ?| and ){_ORDINAL})*"


class Weekly(NamedTuple):
    """Both ends count from the midnight that begins its day, as a clock on the wall does."""

    days: frozenset[int]
    start: timedelta
    end: timedelta
    of_month: frozenset[int] = frozenset()  # 2 is the second such day, -1 the last; none is all

    def near(self, day: date) -> Iterator[tuple[datetime, datetime]]:
        for back in range(-1, self.end.days + 2):
            if self._begins_on(midnight := datetime.combine(day - back * _DAY, time())):
                yield midnight + self.start, midnight + self.end

    def _begins_on(self, day: date) -> bool:
        left = monthrange(day.year, day.month)[1] - day.day
        places = {(day.day + 6) // 7, -1 - left // 7}
        return day.weekday() in self.days and bool(places & self.of_month or not self.of_month)


class Dated(NamedTuple):
    start: datetime
    end: datetime

    def near(self, day: date) -> Iterator[tuple[datetime, datetime]]:
        yield self.start, self.end


@dataclass(frozen=True, slots=True)
class Schedule:
    """A span holds from its start, and no longer at its end."""

    spans: tuple[Weekly | Dated, ...]
    zone: tzinfo | None = None
    mistake: str = ""  # of a line that could not be read, so that it may hold at other times too

    def holds(self, moment: float) -> bool:
        return any(a <= moment < b for a, b in _spans_of_day(self, int(moment // _DAY_SECONDS)))

    def edges(self, start: float, end: float) -> set[float]:
        """The moments in between at which it may change."""
        days = range(int(start // _DAY_SECONDS), int(end // _DAY_SECONDS) + 1)
        spans = (span for day in days for span in _spans_of_day(self, day))
        return {edge for span in spans for edge in span if start < edge < end}


@lru_cache(maxsize=1024)
def _spans_of_day(schedule: Schedule, number: int) -> Sequence[tuple[float, float]]:
    """Those that touch this day of UTC."""
    day, zone = date(1970, 1, 1) + number * _DAY, schedule.zone
    found = ((instant(a, zone), instant(b, zone)) for s in schedule.spans for a, b in s.near(day))
    return [
        (a, b) for a, b in found if a < (number + 1) * _DAY_SECONDS and b >= number * _DAY_SECONDS
    ]


def parse_spans(text: str) -> list[Weekly | Dated]:
    """Raises ValueError."""
    text = " ".join(re.sub("[\u2010-\u2015]", "-", text).split())
    if match := re.fullmatch(rf"(?i)(?:the )?({_ORDINALS_LISTED}) (?!{_ORDINAL})(.+)", text):
        return _monthly(match[1].lower(), re.sub(r"(?i) of (the|each|every) month,?", "", match[2]))
    if match := re.fullmatch(rf"({MOMENT}) ?\.\. ?({MOMENT})", text):
        start, end = _moment(match[1], is_end=False), _moment(match[2], is_end=True)
        if start.astimezone() >= end.astimezone() if start.tzinfo or end.tzinfo else start >= end:
            raise ValueError(f"{text} does not end after it starts")
        return [Dated(start, end)]
    if match := re.fullmatch(rf"([A-Za-z]+) ({CLOCK}) ?(?:\.\.|-) ?([A-Za-z]+) ({CLOCK})", text):
        first, begins = weekday(match[1]), time_of_day(match[2])
        ends = (weekday(match[3]) - first) % 7 * _DAY + time_of_day(match[4])
        return [Weekly(frozenset([first]), begins, ends + 7 * _DAY * (ends <= begins))]
    match = re.fullmatch(rf"({DATE}|{_DAYS})? ?({_HOURS}(?: ?, ?{_HOURS})*)?", text)
    if not (match and text):
        raise ValueError(f"{text[:60]!r} is not a span such as {_FORMS}")
    hours = [_hours(part) for part in (match[2] or "0:00-24:00").split(",")]
    if (days := match[1] or "Mon-Sun")[0].isdigit():
        midnight = _moment(days, is_end=False)
        return [Dated(midnight + begins, midnight + ends) for begins, ends in hours]
    return [Weekly(_days(days), *each) for each in hours]


def _monthly(ordinals: str, rest: str) -> list[Weekly | Dated]:
    places = frozenset(_ORDINALS[word] for word in re.findall(_ORDINAL, ordinals))
    spans = [span for span in parse_spans(rest) if isinstance(span, Weekly) and len(span.days) == 1]
    if not spans:  # the second Saturday and the second Sunday need not be one weekend
        raise ValueError(f"one day must follow {ordinals}, as in 2nd Sat 00:00..Mon 00:00")
    return [span._replace(of_month=places) for span in spans]


def _moment(text: str, is_end: bool) -> datetime:
    """A date alone stands for its whole day."""
    try:
        midnight = datetime.fromisoformat(text[:10])
        if not 1971 <= midnight.year <= 9000:
            raise ValueError
        if re.fullmatch(CLOCK, text[11:]):
            return midnight + time_of_day(text[11:])
        return datetime.fromisoformat(text) if text[11:] else midnight + is_end * _DAY
    except ValueError:
        raise ValueError(f"there is no such time as {text}") from None


def _hours(text: str) -> tuple[timedelta, timedelta]:
    start, end = (time_of_day(part.strip()) for part in text.split("-"))
    return start, end + _DAY * (end <= start)


def _days(text: str) -> frozenset[int]:
    days: set[int] = set()
    for part in text.split(","):
        first, *rest = (weekday(name.strip()) for name in part.split("-"))
        if len(rest) > 1:
            raise ValueError(f"{part} is no range of days; separate days with commas")
        days.update((first + n) % 7 for n in range(([*rest, first][0] - first) % 7 + 1))
    return frozenset(days)

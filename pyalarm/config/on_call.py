"""The lines of `Schedules`, `OnCall` and `OnCallOverrides`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pyalarm.base.schedules import MOMENT, Dated, Schedule, Weekly, parse_spans
from pyalarm.base.secrets import mask_url
from pyalarm.base.text import did_you_mean, strip_comment, unquote
from pyalarm.base.times import instant
from pyalarm.config.items import mask_item
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Row, parse_rows
from pyalarm.config.settings import Settings

ALWAYS = "*"
CALENDAR_BACK, CALENDAR_AHEAD = 31 * 86400.0, 400 * 86400.0  # how far a copy reaches
_NAME = r"[\w.\-]+"
_CALENDAR = re.compile(r"(?i)calendar\s*:\s*(.*)")
_LOOKS_LIKE_A_CALENDAR = re.compile(r"(?i)^webcals?://|\.ics$|\?export$")


class Calendar(NamedTuple):
    address: str
    time_zone: str  # in which its whole days begin

    def __str__(self) -> str:
        return self.address if self.address.startswith("/") else mask_url(self.address)


class Shift(NamedTuple):
    """One occurrence of an event in a calendar."""

    start: float
    end: float
    title: str
    fault: str = ""  # of an event that cannot be placed, and so is never in force


class RotaLine(NamedTuple):
    place: str
    number: int
    alias: str
    label: str  # what puts it in force, in words
    schedule: Schedule | None  # None is always
    items: str
    calendar: Calendar | None = None

    @property
    def span(self) -> tuple[float, float]:
        """Of an override."""
        assert self.schedule is not None
        [span], zone = self.schedule.spans, self.schedule.zone
        assert isinstance(span, Dated)
        return instant(span.start, zone), instant(span.end, zone)


def read_schedules(settings: Settings, problems: list[Problem]) -> dict[str, Schedule]:
    """By upper-case name."""
    spans: dict[str, list[Weekly | Dated]] = {}
    mistakes: dict[str, str] = {}
    for number, name, text in parse_rows(settings.schedules):
        try:
            if text is None or not re.fullmatch(_NAME, name):
                raise ValueError("the line does not start with a name and a colon")
            spans.setdefault(name.upper(), []).extend(parse_spans(text))
        except ValueError as error:
            mistakes[name.upper()] = f"line {number} of Schedules cannot be read"
            problems.append(Problem("Schedules", number, str(error), "write it as NAME:span"))
    return {n: Schedule(tuple(s), settings.zone, mistakes.get(n, "")) for n, s in spans.items()}


def read_lines(
    settings: Settings, schedules: Mapping[str, Schedule], problems: list[Problem]
) -> list[RotaLine]:
    """In the order in which they win."""
    lines = []
    for place, texts in (("OnCallOverrides", settings.overrides), ("OnCall", settings.on_call)):
        for row in parse_rows(texts):
            try:
                if not re.fullmatch(f"%{_NAME}", row.tag):
                    raise ValueError("the line does not start with an alias such as %VACUUM")
                is_override = place == "OnCallOverrides"
                line = _override(row, settings) if is_override else _line(row, settings, schedules)
                if not line.items.strip(",; "):
                    raise ValueError("the line names no receivers")
                lines.append(line)
            except ValueError as error:
                fix = f"write it as %NAME:{'from..until' if is_override else 'schedule'}:receivers"
                problems.append(Problem(place, row.line, str(error), fix))
    return lines


def _line(row: Row, settings: Settings, schedules: Mapping[str, Schedule]) -> RotaLine:
    name, _, items = (part.strip() for part in (row.value or "").partition(":"))
    if name != ALWAYS and name.upper() not in schedules:
        hint = did_you_mean(name, schedules) or f"; {ALWAYS} is always"
        shown = name if re.fullmatch(_NAME, name) else mask_item(name)
        raise ValueError(f"there is no schedule {shown[:40]}{hint}")
    line = RotaLine("OnCall", row.line, row.tag.upper(), name, schedules.get(name.upper()), items)
    if match := _CALENDAR.fullmatch(items):
        address = unquote(match[1])
        if not re.match(r"(?i)(https?|webcals?)://[^/]|file:///|/|\$\{", address):
            raise ValueError("a calendar needs an http, https or webcal URL, or a path from /")
        return line._replace(calendar=Calendar(address, settings.time_zone))
    if _LOOKS_LIKE_A_CALENDAR.search(items):
        raise ValueError("write calendar: before the address of a calendar")
    return line


def _override(row: Row, settings: Settings) -> RotaLine:
    match = re.fullmatch(rf"({MOMENT} ?\.\. ?{MOMENT}) *:(.*)", row.value or "")
    if not match:
        raise ValueError("the line lacks a span such as 2027-01-12 18:00..2027-01-13 08:00")
    schedule = Schedule(tuple(parse_spans(match[1])), settings.zone)
    text = settings.overrides[row.line - 1].strip()
    label = " ".join(filter(None, ("override", text[len(strip_comment(text)) :].lstrip(" #"))))
    return RotaLine("OnCallOverrides", row.line, row.tag.upper(), label, schedule, match[2].strip())

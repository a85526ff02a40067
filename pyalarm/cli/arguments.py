"""Arguments that several commands share."""

import math
import re
import time
from datetime import tzinfo
from typing import Annotated

import typer

from pyalarm.api import AlarmAPI, AlarmError, site_zone
from pyalarm.base.times import CLOCK, DATE, parse_coming, parse_duration, parse_recent, parse_time
from pyalarm.base.zones import use_zone


def _complete_tag(incomplete: str) -> list[str]:
    try:
        return [tag for tag in AlarmAPI() if tag.lower().startswith(incomplete.lower())]
    except AlarmError:
        return []


def _complete_device(incomplete: str) -> list[str]:
    try:
        return [device for device in AlarmAPI().devices if device.startswith(incomplete.lower())]
    except AlarmError:
        return []


_NAMES = "Tags, patterns such as 'VC_*', or @area."
_MOMENT = "A date, a time ago such as 2h, 04:00 or yesterday."
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Tag = Annotated[str, typer.Argument(help="The alarm's tag.", autocompletion=_complete_tag)]
OptionalTag = Annotated[
    str | None, typer.Argument(help="A tag, a pattern or @area.", autocompletion=_complete_tag)
]
Names = Annotated[list[str], typer.Argument(help=_NAMES, autocompletion=_complete_tag)]
Filters = Annotated[list[str] | None, typer.Argument(help=_NAMES, autocompletion=_complete_tag)]
Device = Annotated[str, typer.Argument(help="A PyAlarm device.", autocompletion=_complete_device)]
Comment = Annotated[str, typer.Option("--message", "-m", help="Why; it goes into the history.")]
Since = Annotated[str, typer.Option(help=_MOMENT)]
Start = Annotated[str, typer.Option("--from", help="Such as 22:00, 'Tue 06:00' or a date.")]
Duration = Annotated[str, typer.Option("--for", help="Such as 2h.")]
Until = Annotated[str, typer.Option(help="Its end, in place of --for.")]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1250.")]


def connect() -> AlarmAPI:
    """From here on, times are read and shown in the site's zone, as in its messages."""
    use_zone(site_zone(api := AlarmAPI()))
    return api


def last_moment(text: str) -> float | None:
    """A day or a minute counts in whole."""
    is_day = re.fullmatch(rf"(?i){DATE}|today|yesterday", text.strip())
    found = moment(f"{text} 23:59" if is_day else text)
    return found and found + 59.999 * bool(is_day or re.search(rf"(^|[ T]){CLOCK}$", text.strip()))


def moment(text: str) -> float | None:
    if not text:
        return None
    try:
        if (recent := parse_recent(text, time.time())) is not None:
            return recent
        try:
            seconds = parse_duration(text.removesuffix(" ago").removeprefix("-"))
        except ValueError:
            return parse_time(text)
    except ValueError as error:
        raise AlarmError(str(error)) from None
    return seconds if seconds > 1e9 else time.time() - seconds


def coming(text: str, zone: tzinfo | None, after: float | None = None) -> float:
    try:
        return parse_coming(text, after or time.time(), zone)
    except ValueError as error:
        raise AlarmError(str(error)) from None


def span(start: str, duration: str, until: str, zone: tzinfo | None) -> tuple[float, float]:
    """Its start, and its seconds, which may be infinite."""
    begins = coming(start or "now", zone)
    if duration and until:
        raise AlarmError("give either --for or --until")
    if until:
        until += " 24:00" * bool(re.fullmatch(DATE, until.strip()))  # as in a schedule
        is_from_today = until.strip().lower().startswith(("to", "in "))
        if (seconds := coming(until, zone, None if is_from_today else begins + 61) - begins) <= 0:
            raise AlarmError("--until must be after the start")
        return begins, seconds
    try:
        return begins, parse_duration(duration) if duration else math.inf
    except ValueError as error:
        raise AlarmError(str(error)) from None


def seconds_in(text: str) -> float | None:
    try:
        return parse_duration(text) if text else None
    except ValueError as error:
        raise AlarmError(str(error)) from None

"""Who is on call at a given time, why, and who is next."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from pyalarm.base.text import did_you_mean
from pyalarm.base.times import format_zoned
from pyalarm.config import (
    CALENDAR_AHEAD,
    CALENDAR_BACK,
    Calendar,
    GroupConfig,
    Rota,
    RotaLine,
    Shifts,
    mask_lines,
)

_LOOK_AHEAD = 31 * 86400.0


class CalendarCopy(NamedTuple):
    """Of a calendar."""

    read_at: float | None
    error: str | None


def describe_on_call(
    config: GroupConfig,
    alias: str,
    moment: float,
    shifts: Shifts,
    copies: Mapping[Calendar, CalendarCopy],
) -> dict[str, Any]:
    """Of that alias, or of each that has a line in `OnCall`. Raises LookupError."""
    rota, alias = config.rota, alias.upper()
    if alias and alias not in rota.book.names:
        raise LookupError(f"there is no alias {alias}{did_you_mean(alias, rota.book.names)}")
    aliases = [alias] if alias else sorted(rota.book.duties)
    return {
        "time": moment,
        "time_zone": config.settings.time_zone,
        "aliases": [_describe(rota, name, moment, shifts) for name in aliases],
        "problems": sorted(_problems(config, alias, moment, shifts, copies)),
    }


def _describe(rota: Rota, alias: str, moment: float, shifts: Shifts) -> dict[str, Any]:
    turn, *later = islice(rota.turns(alias, moment, moment + _LOOK_AHEAD, shifts), 2)
    duty = rota.book_at(moment, shifts).duty_of(alias)
    return {
        "alias": alias,
        "receivers": list(map(str, turn.receivers)),
        "items": mask_lines(duty.items if duty else rota.book.aliases.get(alias, "")),
        "because": duty.label if duty else "PhoneBook" * (alias in rota.book.aliases),
        "until": turn.end if later else None,
        "next": [str(receiver) for each in later for receiver in each.receivers],
        "overrides": [
            {
                "from": n.span[0],
                "until": n.span[1],
                "items": mask_lines(n.items),
                "because": n.label,
            }
            for n in rota.lines
            if n.place == "OnCallOverrides" and n.alias == alias and n.span[1] > moment
        ],
    }


def _problems(
    config: GroupConfig,
    alias: str,
    moment: float,
    shifts: Shifts,
    copies: Mapping[Calendar, CalendarCopy],
) -> Iterator[str]:
    places = ("TimeZone", "Schedules", "OnCall", "OnCallOverrides")
    yield from (str(problem) for problem in config.problems if problem.property in places)
    for line in config.rota.lines:
        if line.calendar and (not alias or config.rota.depends_on(alias, line.alias)):
            name, copy = f"the calendar of {line.alias}", copies[line.calendar]
            if copy.read_at and not -CALENDAR_BACK <= moment - copy.read_at <= CALENDAR_AHEAD:
                yield f"the copy of {name} does not reach that time"
            elif trouble := calendar_trouble(config, line, moment, shifts, copy):
                yield f"{name} {': '.join(trouble)}"
            elif not copy.read_at:
                yield f"{name} has not been read yet"


def calendar_trouble(
    config: GroupConfig, line: RotaLine, moment: float, shifts: Shifts, copy: CalendarCopy
) -> tuple[str, str] | None:
    """What it is, and the details."""
    if not copy.error:
        return config.rota.trouble(line, moment, shifts)
    when = copy.read_at and format_zoned(copy.read_at, zone=config.settings.zone)
    outcome = f"the copy of {when} is used" if when else "there is no copy"
    return "cannot be read", f"{line.calendar}: {copy.error}; {outcome}"

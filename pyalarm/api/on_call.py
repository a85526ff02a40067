"""Asks a site who is on call, and overrides that for a while."""

import json
import time
from collections.abc import Collection
from datetime import UTC, datetime

from pyalarm.api import settings
from pyalarm.api.client import AlarmError, Client, DeviceRefusedError
from pyalarm.api.stored import stored_configs
from pyalarm.api.turns import editing
from pyalarm.base.data import Json
from pyalarm.base.text import did_you_mean, listing, one_line
from pyalarm.calendars import CALENDAR_TIMEOUT, CalendarCopy, describe_on_call, read_calendar
from pyalarm.concurrency import in_parallel
from pyalarm.config import (
    CALENDAR_AHEAD,
    CALENDAR_BACK,
    Calendar,
    GroupConfig,
    RotaLine,
    Settings,
    Shift,
    read_lines,
)
from pyalarm.editing import SITE_OWNER

_OVERRIDES = "OnCallOverrides"


def read_calendars(
    calendars: Collection[Calendar], start: float, end: float
) -> tuple[dict[Calendar, list[Shift]], dict[Calendar, Exception]]:
    """On this host. Returns the shifts, and why the others could not be read."""
    answers = in_parallel(
        lambda each: read_calendar(each, start, end), calendars, CALENDAR_TIMEOUT + 5
    )
    shifts = {each: found for each, found in answers.items() if not isinstance(found, Exception)}
    return shifts, {each: found for each, found in answers.items() if isinstance(found, Exception)}


def who_is_on_call(client: Client, alias: str, moment: float) -> Json:
    """As the running devices see it, each with its own copy of the calendars."""
    with client.errors():
        devices = client.database.alarm_devices()

    def ask(device: str) -> Json | None:
        if not client.has_command(device, "OnCall"):
            return None
        return dict(json.loads(client.call(device, "OnCall", f"{alias} {moment:.3f}")))

    replies = client.ask_running(ask, devices)
    answers = {device: reply for device, reply in replies.items() if isinstance(reply, dict)}
    errors = {device: reply for device, reply in replies.items() if isinstance(reply, Exception)}
    silent = sorted(d for d, error in errors.items() if not isinstance(error, DeviceRefusedError))
    problems = [f"there is no answer from {listing(silent, 3)}"] * bool(silent)
    if not answers:
        answers = _as_stored(client, alias, moment)
    rows: dict[str, Json] = {}
    for device, answer in answers.items():
        problems += answer["problems"]
        for row in answer["aliases"]:
            rows.setdefault(json.dumps(row), row | {"devices": []})["devices"].append(device)
    aliases = sorted(rows.values(), key=lambda row: row["alias"])
    return {"time": moment, "aliases": aliases, "problems": list(dict.fromkeys(problems))}


def _as_stored(client: Client, alias: str, moment: float) -> dict[str, Json]:
    configs, now = _knowing(alias, client), time.time()
    calendars = {calendar for config in configs for calendar in config.rota.calendars}
    shifts, errors = read_calendars(calendars, now - CALENDAR_BACK, now + CALENDAR_AHEAD)
    copies = {
        c: CalendarCopy(now, None) if c in shifts else CalendarCopy(None, str(errors[c]))
        for c in calendars
    }
    return {c.device: describe_on_call(c, alias, moment, shifts, copies) for c in configs}


def _knowing(alias: str, client: Client) -> list[GroupConfig]:
    configs = list(stored_configs(client).values())
    found = [config for config in configs if alias in ("", *config.rota.book.names)]
    if alias and not found:
        names = {name for config in configs for name in config.rota.book.names}
        raise AlarmError(f"there is no alias {alias}{did_you_mean(alias, names)}")
    return found


def override_on_call(
    client: Client, alias: str, items: str, start: float, end: float, why: str
) -> None:
    """It goes before all earlier ones."""
    if end <= max(start, time.time()):
        raise AlarmError("an override must end after it starts, and in the future")
    with editing(client) as editor:
        configs = _knowing(alias, client)
        for config in configs:
            found = config.rota.book.expand(items)
            if found.errors or not (found.receivers or found.is_timed):
                raise AlarmError([*found.errors, f"{items} reaches nobody"][0])
        zone = configs[0].settings.zone
        ends = (datetime.fromtimestamp(int(t), UTC).astimezone(zone) for t in (start, end))
        note = one_line(f"by {editor.user}{why and ': '}{why}")
        line = (
            f"{alias}:{'..'.join(each.isoformat(' ') for each in ends)}:{one_line(items)}  # {note}"
        )
        kept = [text for text, old in _overrides(client, configs[0]) if not _is_over(old)]
        settings.write_settings(
            client, {SITE_OWNER: {_OVERRIDES: list(dict.fromkeys([line, *kept]))}}
        )


def cancel_overrides(client: Client, alias: str, moment: float | None, items: str = "") -> None:
    """All of that alias, or those in force at that moment; of any stand-in, or of those `items`."""

    def is_named(line: RotaLine | None) -> bool:
        is_of_alias = line and line.alias == alias and items in ("", line.items)
        schedule = line.schedule if line and is_of_alias else None
        return schedule is not None and (moment is None or schedule.holds(moment))

    with editing(client):
        config, *_ = _knowing(alias, client)
        lines = [(text, line) for text, line in _overrides(client, config) if not _is_over(line)]
        if not any(is_named(line) for _, line in lines):
            raise AlarmError(f"{alias} has no override" + " at that time" * (moment is not None))
        kept = [text for text, line in lines if not is_named(line)]
        settings.write_settings(client, {SITE_OWNER: {_OVERRIDES: kept}})


def _overrides(client: Client, config: GroupConfig) -> list[tuple[str, RotaLine | None]]:
    texts = settings.lines_to_extend(client, SITE_OWNER, _OVERRIDES)
    own = Settings(overrides=tuple(texts), time_zone=config.settings.time_zone)
    lines = {line.number: line for line in read_lines(own, {}, [])}
    return [(text, lines.get(number)) for number, text in enumerate(texts, 1)]


def _is_over(line: RotaLine | None) -> bool:
    return line is not None and line.span[1] <= time.time()

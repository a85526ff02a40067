"""The command that tells who is on call, and swaps a shift."""

import math
import time
from collections import Counter
from datetime import tzinfo
from typing import Annotated

import typer

from pyalarm.api import (
    AlarmError,
    Client,
    cancel_overrides,
    editing,
    override_on_call,
    who_is_on_call,
    zone_of,
)
from pyalarm.base.data import Json
from pyalarm.base.text import listing
from pyalarm.base.times import format_span, format_zoned
from pyalarm.cli.arguments import AsJson, Comment, Duration, Start, Until, coming, span
from pyalarm.cli.output import complain, fail_if, print_json, print_table, say

_LAYOUT = "%a %Y-%m-%d %H:%M"


def oncall(
    alias: Annotated[str, typer.Argument(help="Such as %VACUUM. Else all of OnCall.")] = "",
    at: Annotated[str, typer.Option(help="Such as 22:00, 'Tue 06:00' or a date.")] = "",
    receivers: Annotated[str, typer.Option("--override", help="Who stands in.")] = "",
    duration: Duration = "",
    start: Start = "",
    until: Until = "",
    cancels: Annotated[
        bool, typer.Option("--cancel", help="Remove its overrides, or that of --at.")
    ] = False,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    client, alias = Client(), alias and "%" + alias.strip().upper().removeprefix("%")
    with client.errors():
        devices = client.database.alarm_devices()
    if not devices:
        raise AlarmError("there is no PyAlarm device")
    zone = zone_of(client, devices[0])
    moment = coming(at, zone) if at else None
    if (receivers or cancels) and not alias:
        raise AlarmError("name the alias, such as %VACUUM")
    if receivers and not (cancels or at):
        moment, seconds = span(start, duration, until, zone)
        if seconds == math.inf:
            raise AlarmError("an override needs --for or --until")
        with editing(client, comment):
            override_on_call(client, alias, receivers, moment, moment + seconds, comment)
    elif receivers or start or duration or until:
        raise AlarmError("--override goes with --from, --for and --until, and with nothing else")
    elif cancels:
        with editing(client, comment):
            cancel_overrides(client, alias, moment)
    answer = who_is_on_call(client, alias, moment or time.time())
    if as_json:
        print_json(answer)
    else:
        _print(answer, zone)
    nobody = dict.fromkeys(row["alias"] for row in answer["aliases"] if not row["receivers"])
    problems = [*answer["problems"], *(f"{name} reaches nobody at that time" for name in nobody)]
    if not (receivers or cancels):
        return fail_if(problems)
    for problem in problems:
        complain(f"warning: {problem}")


def _print(answer: Json, zone: tzinfo | None) -> None:
    rows = answer["aliases"]
    say(
        f"On call at {format_zoned(answer['time'], _LAYOUT, zone)}:"
        if rows
        else "OnCall is not set."
    )
    views = Counter(row["alias"] for row in rows)
    cells = [
        (
            row["alias"] + f" on {listing(row['devices'], 2)}" * (views[row["alias"]] > 1),
            _who(row),
            row["because"],
            format_zoned(row["until"], _LAYOUT, zone) if row["until"] else "",
            ", ".join(row["next"]) or "nobody" * bool(row["until"]),
        )
        for row in rows
    ]
    if cells:
        print_table(("ALIAS", "RECEIVERS", "BECAUSE", "UNTIL", "THEN"), cells)
    overrides = (
        f"{row['alias']} is {o['items']} {format_span(o['from'], o['until'], zone)}: {o['because']}"
        for row in rows
        for o in row["overrides"]
    )
    for line in dict.fromkeys(overrides):
        say(line)


def _who(row: Json) -> str:
    receivers = ", ".join(row["receivers"]) or "nobody"
    return f"{row['items']} ({receivers})" if "%" in row["items"] else receivers

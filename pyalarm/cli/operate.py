"""Commands that act on running alarms."""

import math
import sys
import time
from collections.abc import Callable
from typing import Annotated

import typer

from pyalarm.api.alarm import Alarm
from pyalarm.api.alarm_api import AlarmAPI
from pyalarm.api.client import AlarmError
from pyalarm.api.operating import Verb, operate
from pyalarm.cli.arguments import AsJson, Comment, Names
from pyalarm.cli.output import complain, fail_if, print_json, progress, say
from pyalarm.text import counted
from pyalarm.times import format_duration, format_zoned, parse_duration

_MANY, _LONG = 20, 7 * 86400.0
_DONE = {
    "acknowledge": "acknowledged",
    "reset": "reset",
    "disable": "disabled",
    "enable": "enabled",
}


def _seconds(duration: str) -> float:
    try:
        return parse_duration(duration) if duration else math.inf
    except ValueError as error:
        raise AlarmError(str(error)) from None


def _end_of(duration: str) -> str:
    if (seconds := _seconds(duration)) == math.inf:
        return " without end"
    hint = "; M is a month, m a minute" * ("M" in duration.replace("MIN", ""))
    return f" until {format_zoned(time.time() + seconds)} ({format_duration(seconds)}{hint})"


def _is_far_reaching(count: int, duration: str) -> bool:
    """One alarm that is disabled without end is the plain command, and not asked about."""
    seconds = _seconds(duration)
    return count > _MANY or (seconds > _LONG and (count > 1 or seconds < math.inf))


def _run(
    verb: Verb,
    names: list[str],
    as_json: bool,
    comment: str = "",
    duration: str = "",
    asks: bool = False,
) -> None:
    api = AlarmAPI()
    alarms: dict[Alarm, bool] = {}  # and whether each was named itself
    for name in names:
        alarms |= {a: alarms.get(a, False) or name in api for a in api.select(name)}
    end = _end_of(duration) if verb == "disable" else ""
    if asks and sys.stdin.isatty() and _is_far_reaching(len(alarms), duration):
        typer.confirm(f"Disable {counted(len(alarms), 'alarm')}{end}?", abort=True, err=True)
    with progress(f"{len(alarms)} alarms"):
        done, errors = operate(api, verb, alarms, comment, duration)
    if as_json:
        print_json({"done": done, "errors": errors})
        if done and end:
            complain(f"disabled{end}")
    else:
        for tag in done:
            say(f"{tag} {_DONE[verb]}{end}")
        if not done and not errors:
            say(f"There was nothing to {verb}.")
    fail_if(errors)


def ack(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    """Acknowledge alarms."""
    _run("acknowledge", names, as_json, comment)


def reset(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    """Clear alarms. A condition that still holds raises its alarm anew."""
    _run("reset", names, as_json, comment)


def disable(
    names: Names,
    comment: Comment = "",
    duration: Annotated[str, typer.Option("--for", help="Such as 2h. Else it has no end.")] = "",
    is_sure: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: AsJson = False,
) -> None:
    """Shelve alarms; shelve does the same. A terminal asks first if it is for many or for long."""
    _run("disable", names, as_json, comment, duration, asks=not is_sure)


def enable(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    """Watch disabled alarms again."""
    _run("enable", names, as_json, comment)


COMMANDS: dict[str, Callable[..., None]] = {f.__name__: f for f in (ack, reset, disable, enable)}
OTHER_NAMES: dict[str, Callable[..., None]] = {
    "shelve": disable,
    "unshelve": enable,
    "acknowledge": ack,
}

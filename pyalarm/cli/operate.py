"""Commands that act on running alarms."""

from collections.abc import Callable
from typing import Annotated

import typer

from pyalarm.api.alarm import Alarm
from pyalarm.api.alarm_api import AlarmAPI
from pyalarm.api.operating import Verb, operate
from pyalarm.cli.arguments import AsJson, Comment, Names
from pyalarm.cli.output import fail_if, print_json, progress, say

_DONE = {
    "acknowledge": "acknowledged",
    "reset": "reset",
    "disable": "disabled",
    "enable": "enabled",
}


def _run(
    verb: Verb, names: list[str], as_json: bool, comment: str = "", duration: str = ""
) -> None:
    api = AlarmAPI()
    alarms: dict[Alarm, bool] = {}  # and whether each was named itself
    for name in names:
        alarms |= {a: alarms.get(a, False) or name in api for a in api.select(name)}
    with progress(f"{len(alarms)} alarms"):
        done, errors = operate(api, verb, alarms, comment, duration)
    if as_json:
        print_json({"done": done, "errors": errors})
    else:
        for tag in done:
            say(f"{tag} {_DONE[verb]}")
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
    as_json: AsJson = False,
) -> None:
    """Shelve alarms."""
    _run("disable", names, as_json, comment, duration)


def enable(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    """Watch disabled alarms again."""
    _run("enable", names, as_json, comment)


COMMANDS: dict[str, Callable[..., None]] = {f.__name__: f for f in (ack, reset, disable, enable)}

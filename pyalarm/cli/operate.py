"""Commands that act on running alarms."""

import math
import sys
import time
from datetime import tzinfo
from typing import Annotated

import typer

from pyalarm.api import (
    Alarm,
    AlarmAPI,
    Order,
    client_of,
    disablings,
    failing_journals,
    operate,
    retire_members,
    states_of,
    zone_of,
)
from pyalarm.base.data import Json
from pyalarm.base.text import counted, listing
from pyalarm.base.times import format_duration, format_span, format_zoned
from pyalarm.cli.arguments import AsJson, Comment, Duration, Names, Start, Until, span
from pyalarm.cli.output import (
    complain,
    disabling_text,
    fail_if,
    fail_if_unreachable,
    print_json,
    print_table,
    progress,
    say,
)

_MANY, _LONG = 20, 7 * 86400.0
_DONE = {"acknowledge": "acknowledged", "reset": "reset"}
IsSure = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]


def _select(api: AlarmAPI, names: list[str]) -> dict[Alarm, str]:
    """Each with the pattern or area that chose it, unless it was named itself."""
    chosen = {a: name for name in reversed(names) if name not in api for a in api.select(name)}
    return chosen | {a: "" for name in names if name in api for a in api.select(name)}


def _run(api: AlarmAPI, order: Order, alarms: dict[Alarm, str], as_json: bool, did: str) -> None:
    client = client_of(api)
    with progress(f"{len(alarms)} alarms"):
        done, errors = operate(client, order, alarms)
        states = states_of(client, done) if order.verb in ("disable", "enable") else {}
    if as_json:
        print_json({"done": [alarm.tag for alarm in done], "errors": errors})
    tell = complain if as_json else say
    zone = zone_of(client, done[0].device) if states else None
    for alarm in done:
        last = next(iter(_in_force(states[alarm])), None) if alarm in states else None
        if last and order.start is None and not _is_made_by(order, last):
            tell(f"{alarm.tag} stays {disabling_text(last, zone)}")
        elif not as_json:
            tell(f"{alarm.tag} {did}")
    if done and order.verb == "disable" and as_json:
        tell(did)
    planned = [each for each in disablings(states.values()) if each["planned"]]
    if order.start and (ids := [each["id"] for each in planned if _is_made_by(order, each)]):
        tell(f"To take it back: alarmctl cancel {' '.join(ids)}")
    if not (done or errors or as_json):
        say(f"There was nothing to {order.verb}.")
    fail_if(errors)


def _in_force(alarm: Json) -> list[Json]:
    return [each for each in alarm["disablings"] if not each["planned"]]


def _is_made_by(order: Order, each: Json) -> bool:
    length = each["until"] and round(each["until"] - each["from"])
    wanted = round(float(order.duration)) if order.duration else None
    is_same = (each["comment"], length) == (order.comment, wanted)
    return (
        order.verb == "disable"
        and is_same
        and abs(each["from"] - (order.start or each["from"])) < 1
    )


def _operate(order: Order, names: list[str], as_json: bool) -> None:
    api = AlarmAPI()
    _run(api, order, _select(api, names), as_json, _DONE[order.verb])


def ack(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    _operate(Order("acknowledge", comment), names, as_json)


def reset(names: Names, comment: Comment = "", as_json: AsJson = False) -> None:
    _operate(Order("reset", comment), names, as_json)


def enable(
    names: Names, comment: Comment = "", is_sure: IsSure = False, as_json: AsJson = False
) -> None:
    api = AlarmAPI()
    alarms, client = _select(api, names), client_of(api)
    states = states_of(client, [alarm for alarm, scope in alarms.items() if scope])
    found = {alarm: _in_force(state) for alarm, state in states.items()}
    own = {a: each[0] for a, each in found.items() if each and not any(d["scope"] for d in each)}
    zone = zone_of(client, next(iter(own)).device) if own else None
    for alarm, each in own.items():
        complain(f"note: {alarm.tag} was itself {disabling_text(each, zone)}")
    if own and not is_sure and sys.stdin.isatty():
        typer.confirm(f"Enable {counted(len(own), 'such alarm')} too?", abort=True, err=True)
    _run(api, Order("enable", comment), alarms, as_json, "enabled")


def disable(
    names: Names,
    comment: Comment = "",
    duration: Duration = "",
    start: Start = "",
    until: Until = "",
    is_sure: IsSure = False,
    as_json: AsJson = False,
) -> None:
    api = AlarmAPI()
    alarms = _select(api, names)
    zone = zone_of(client_of(api), next(iter(alarms)).device)
    begins, seconds = span(start, duration, until, zone)
    words = _in_words(begins if start else None, seconds, zone, duration)
    if not is_sure and sys.stdin.isatty() and _is_far_reaching(len(alarms), seconds):
        typer.confirm(f"Disable {counted(len(alarms), 'alarm')} {words}?", abort=True, err=True)
    timeout = f"{seconds:.3f}" if seconds < math.inf else ""
    order = Order("disable", comment, timeout, begins if start else None)
    _run(api, order, alarms, as_json, f"{'will be ' * (begins > time.time())}disabled {words}")


def _in_words(start: float | None, seconds: float, zone: tzinfo | None, duration: str) -> str:
    if seconds == math.inf:
        return "without end"
    hint = "; M is a month, m a minute" * ("M" in duration.replace("MIN", ""))
    end = f"until {format_zoned(time.time() + seconds, zone=zone)}"
    times = format_span(start, start + seconds, zone) if start else end
    return f"{times} ({format_duration(seconds)}{hint})"


def _is_far_reaching(count: int, seconds: float) -> bool:
    """One alarm that is disabled without end is the plain command, and not asked about."""
    return count > _MANY or (seconds > _LONG and (count > 1 or seconds < math.inf))


def list_disablings(as_json: AsJson = False) -> None:
    api = AlarmAPI()
    alarms = api.describe()
    found = disablings(alarms)
    zone = zone_of(client_of(api), found[0]["devices"][0]) if found else None
    if as_json:
        print_json(found)
    else:
        rows = (
            (
                each["id"],
                "planned" if each["planned"] else "in force",
                format_span(each["from"], each["until"], zone),
                f"{each['scope']}: " * bool(each["scope"]) + listing(each["tags"], 3),
                each["user"],
                each["comment"],
            )
            for each in found
        )
        print_table(("ID", "STATE", "WHEN", "ALARMS", "USER", "COMMENT"), rows)
    fail_if_unreachable(alarms)
    fail_if(failing_journals(client_of(api), {alarm["device"] for alarm in alarms}))


def cancel(
    ids: Annotated[list[str], typer.Argument(help="As alarmctl disablings lists them.")],
    comment: Comment = "",
) -> None:
    api = AlarmAPI()
    for name in ids:
        say(f"{name} is cancelled for {listing(api.cancel_disabling(name, comment), _MANY)}")


def retire(
    names: Annotated[list[str], typer.Argument(help="Attributes, or whole devices.")],
    comment: Comment = "",
) -> None:
    api, errors = AlarmAPI(), list[str]()
    for name in names:
        retired, failures = retire_members(client_of(api), api.devices, name, comment)
        errors += failures
        if retired:
            say(f"Retired: {listing(retired, _MANY)}")
        else:
            errors.append(f"no FIND holds {name} as a member that cannot be read")
    fail_if(errors)

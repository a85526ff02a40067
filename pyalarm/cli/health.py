"""Commands about the alarm system itself."""

import time
from typing import Annotated, Literal

import typer

from pyalarm.api import AlarmAPI, AlarmError, Client, site_health, site_outbox, try_receivers
from pyalarm.base.data import Json
from pyalarm.base.text import counted, listing
from pyalarm.base.times import format_duration
from pyalarm.cli.arguments import AsJson
from pyalarm.cli.output import complain, fail_if, print_json, print_table, progress, say, when

_LISTED = 10
_ID_LENGTH = 8


def status(as_json: AsJson = False) -> None:
    if not (servers := site_health(Client())):
        raise AlarmError("this Tango database has no PyAlarm device")
    if as_json:
        print_json(servers)
    else:
        for server in servers:
            say(f"{server['server']}: {_summary(server)}")
            for cause in server["causes"]:
                say(f"  {_cause_line(cause)}")
        _point_out(servers)
    raise typer.Exit(any(server["causes"] for server in servers))


def _summary(server: Json) -> str:
    if not server["answers"]:
        return "DOWN"
    if not server["tells"]:
        return "running, but it does not tell its health: it is PANIC's"

    def total(name: str) -> int:
        return sum(device[name] for device in server["devices"])

    facts = [
        counted(len(server["causes"]), "cause") if server["causes"] else "healthy",
        counted(len(server["devices"]), "device"),
        counted(total("alarms"), "alarm"),
        f"{total('active')} active, {total('blind_alarms')} blind",
        f"{counted(total('pending_messages'), 'message')} waiting",
    ]
    return "; ".join(facts + [f"standby: {server['standby']}"] * bool(server["standby"]))


def _cause_line(cause: Json) -> str:
    age = cause["since"] and f", for {format_duration(time.time() - cause['since'])}"
    shown, count = cause["affects"][:_LISTED], cause["count"]
    names = ", ".join(shown) + (f" and {count - len(shown)} more" if count > len(shown) else "")
    affects = " on ".join(filter(None, (names, listing(cause["devices"], 3))))
    return f"{cause['kind']}{age or ''}: {cause['text']}; affects {affects}"


def _point_out(servers: list[Json]) -> None:
    devices = [device for server in servers for device in server["devices"]]
    if off := [device["device"] for device in devices if device["state"] == "DISABLE"]:
        say(f"Not enabled, so their alarms reach nobody: {listing(off, _LISTED)}")
    if waiting := [device["device"] for device in devices if not device["has_begun"]]:
        say(f"Not watching yet, as during StartupDelay: {listing(waiting, _LISTED)}")
    if unheard := [device["device"] for device in devices if not device["health_receivers"]]:
        where = "" if len(unheard) == len(devices) else f" for {listing(unheard, _LISTED)}"
        say(f"HealthReceivers is not set{where}, so the alarms' own receivers hear of causes.")


def outbox(
    verb: Annotated[Literal["list", "retry", "drop"], typer.Argument(help="What to do.")] = "list",
    names: Annotated[list[str] | None, typer.Argument(help="Ids, tags or receivers.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Drop every message.")] = False,
    as_json: AsJson = False,
) -> None:
    if verb == "drop" and bool(names) == everything:
        raise AlarmError("name the messages to drop, or give --all")
    rows, errors = site_outbox(AlarmAPI(), verb, names or ["*"])
    if names and not rows and verb != "list":
        errors.append(f"no message matches {', '.join(names)}")
    errors += [
        f"{_name(row)} is not sent again: {row['error']}" for row in rows if row.get("error")
    ]
    if as_json:
        print_json(rows)
    elif not (rows or errors):
        say("There are no such messages." if names else "There are no messages.")
    elif rows and verb == "list":
        print_table(("ID", "CREATED", "MESSAGE", "RECEIVER", "STATE", "CAUSE"), map(_row, rows))
    else:
        for row in rows:
            if not row["error"]:
                say(f"{_name(row)} {'is being tried again' if verb == 'retry' else 'dropped'}")
    fail_if(errors)


def _what(row: Json) -> str:
    return f"{row['tag']} {row['event']}".strip() or "by hand"


def _name(row: Json) -> str:
    return f"{row['id'][:_ID_LENGTH]} ({_what(row)} to {row['receiver']})"


def _row(row: Json) -> tuple[str, ...]:
    facts = (row["receiver"], row["state"], row["cause"] or "")
    return row["id"][:_ID_LENGTH], when(row["created"]), _what(row), *facts


def send_test(
    name: Annotated[str, typer.Argument(help="An alarm's tag, or a receiver such as %ONCALL.")],
    device: Annotated[str | None, typer.Option(help="Send through this device.")] = None,
    wait: Annotated[float, typer.Option(min=0, help="The most seconds to wait.")] = 70,
    as_json: AsJson = False,
) -> None:
    with progress("Sending"):
        outcome = try_receivers(AlarmAPI(), name, device, wait)
    results = outcome["results"]
    if as_json:
        print_json(outcome)
    else:
        print_table((), ((r["receiver"], r["result"], r["cause"] or "") for r in results))
    for note in outcome["notes"]:
        complain(f"note: {note}")
    if not any(result["result"] != "skipped" for result in results):
        raise AlarmError(f"{name} reaches nobody")
    if any(result["result"] == "waiting" for result in results):
        raise AlarmError(f"not all have answered within {wait:g} s")
    raise typer.Exit(any(result["result"] == "failed" for result in results))

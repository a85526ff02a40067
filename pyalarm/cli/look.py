"""Commands that only look."""

import json
import queue
import time
from typing import Annotated

import typer

from pyalarm.analysis import site_areas, site_kpis, urgency_of
from pyalarm.api import AlarmError, LiveView, client_of, message_text, uses_of
from pyalarm.base.data import Json
from pyalarm.cli.arguments import (
    AsJson,
    Filters,
    OptionalTag,
    Since,
    Tag,
    connect,
    last_moment,
    moment,
)
from pyalarm.cli.output import (
    at_most,
    complain,
    disabling_text,
    fail_if_missing,
    fail_if_unreachable,
    print_json,
    print_table,
    progress,
    say,
    when,
)
from pyalarm.editing import masked

_TIMES = ("since", "last_time", "acknowledged_at", "disabled_until")


def list_alarms(
    names: Filters = None,
    device: Annotated[str, typer.Option(help="Only devices that match this pattern.")] = "",
    active: Annotated[bool, typer.Option("--active", help="Only active or failed alarms.")] = False,
    uses: Annotated[
        str, typer.Option(help="Only those that use such an attribute or device.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    api = connect()
    alarms = api.describe()
    if names or device:
        chosen = {alarm for name in names or ["*"] for alarm in api.select(name)}
        chosen &= set(api.filter_alarms(device=device))
        places = {(alarm.device, alarm.tag.lower()) for alarm in chosen}
        alarms = [a for a in alarms if (a["device"].lower(), a["tag"].lower()) in places]
    alarms = [alarm for alarm in alarms if not active or alarm["active"] or alarm["error"]]
    alarms.sort(key=urgency_of, reverse=True)
    if uses:
        found = uses_of(client_of(api), uses)
        alarms = [
            alarm | {"uses": how}
            for alarm in alarms
            if (how := found.get((alarm["device"].lower(), alarm["tag"].lower())))
        ]
    if as_json:
        print_json(alarms)
    elif uses:
        rows = ((a["tag"], a["state"], a["device"], "; ".join(a["uses"])) for a in alarms)
        print_table(("TAG", "STATE", "DEVICE", "USES"), rows)
    else:
        print_table(
            ("TAG", "STATE", "PRIORITY", "SINCE", "AREA", "MESSAGE"),
            (
                (
                    a["tag"],
                    a["state"],
                    a["priority"],
                    when(a["since"]),
                    a["area"],
                    _message(a),
                )
                for a in alarms
            ),
        )
    fail_if_unreachable(alarms)


def _message(alarm: Json) -> str:
    pending = "pending" if alarm["pending"] else ""
    parts = [pending, alarm["description"], alarm["text"], alarm["error"]]
    parts += [disabling_text(each, None) for each in alarm["disablings"]]
    return " - ".join(filter(None, parts))


def show(tag: Tag, as_json: AsJson = False) -> None:
    api = connect()
    found = [
        alarm.describe()
        | {field: masked(field, getattr(alarm, field)) for field in ("receivers", "options")}
        for alarm in api.select(tag)
    ]
    if as_json:
        return print_json(found if len(found) > 1 else found[0])
    for number, facts in enumerate(found):
        if number:
            say()
        _print_alarm(facts)


def _print_alarm(facts: Json) -> None:
    disablings = [("disabling", disabling_text(d, None)) for d in facts.pop("disablings", ())]
    facts["former_tags"] = ", ".join(each["tag"] for each in facts["former_tags"])
    if by := "; ".join(facts.pop("suppressed_by")):
        truth = {True: "yes", False: "no", None: "not known"}[facts.pop("true_underneath")]
        facts |= {"suppressed_by": by, "true_underneath": truth}
    facts["for_want_of_value"] = facts["for_want_of_value"] or None
    values, tripped, links = facts.pop("values"), facts.pop("tripped"), facts.pop("links")
    live, unknown = facts.pop("live_tripped", ()), facts.pop("unknown", None)
    facts |= {name: when(facts[name]) for name in _TIMES}
    if unknown and not facts["error"]:
        facts["in_doubt"] = unknown["cause"]
    rows = [(name.replace("_", " "), v) for name, v in facts.items() if v not in (None, "")]
    rows += disablings
    blame = dict.fromkeys(live, "  (to blame now)") | dict.fromkeys(tripped, "  (tripped)")
    rows += [("input", f"{name} = {v}{blame.get(name, '')}") for name, v in values.items()]
    print_table((), rows + [("link", f"{link['name']}: {link['level']}") for link in links])


def areas(as_json: AsJson = False) -> None:
    alarms = connect().describe()
    found = site_areas(alarms)
    if as_json:
        print_json(found)
    else:
        header = ("AREA", "STATUS", "ACTIVE", "UNACKED", "FAILED", "DISABLED")
        print_table(header, (list(area.values()) for area in found))
    fail_if_unreachable(alarms)


def event_row(event: Json) -> tuple[str, ...]:
    inputs = ", ".join(f"{name}={event['values'].get(name)}" for name in event["tripped"][:3])
    skipped = ", ".join(f"{count} {kind}" for kind, count in event.get("skipped", {}).items())
    parts = (event["user"], event["comment"], event["text"], inputs, skipped and f"after {skipped}")
    details = "; ".join([*filter(None, parts), *map(message_text, event.get("messages", ()))])
    return when(event["time"]) or "0", event["tag"], event["event"], event["state"], details


def history(
    tag: OptionalTag = None,
    since: Since = "",
    until: Since = "",
    limit: Annotated[int, typer.Option(min=1, help="The most events to show.")] = 100,
    as_json: AsJson = False,
) -> None:
    api = connect()
    events, missing = api.history(tag, moment(since), last_moment(until), limit + 1)
    events = at_most(events, limit, "events")
    if tag and not events:
        api.select(tag)
    if as_json:
        print_json(events)
    else:
        print_table(("TIME", "TAG", "EVENT", "STATE", "DETAILS"), map(event_row, events))
    fail_if_missing(missing)


def watch(as_json: AsJson = False) -> None:
    events: queue.SimpleQueue[Json] = queue.SimpleQueue()
    view = LiveView(connect(), events.put)
    complain(f"Watching {len(view.alarms())} alarms on {len(view.mirrors)} devices")
    errors: dict[str, str | None] = {}
    try:
        while True:
            for health in view.devices():
                device, error = health["device"], health["error"] or health["fault"]
                if errors.get(device) != error:
                    complain(f"{when(time.time())}  {device}: {error or 'it is back'}")
                errors[device] = error
            try:
                event = events.get(timeout=0.5)
            except queue.Empty:
                continue
            say(json.dumps(event) if as_json else "  ".join(event_row(event)))
    except KeyboardInterrupt:
        view.close()


def evaluate(
    formula: Annotated[str, typer.Argument(help="A formula, or an alarm's tag.")],
    device: Annotated[str | None, typer.Option(help="Use this device's settings.")] = None,
    as_json: AsJson = False,
) -> None:
    outcome = connect().evaluate(formula, device)
    if as_json:
        print_json(outcome)
    else:
        say(str(outcome["result"]))
        print_table((), ((f"  {name}", value) for name, value in outcome["values"].items()))
    if outcome["error"]:
        raise AlarmError(outcome["error"])


def kpi(since: Since = "24h", until: Since = "", as_json: AsJson = False) -> None:
    api, now = connect(), time.time()
    with progress("Reading the history") as on_step:
        start, end = moment(since) or 0, last_moment(until) or now
        figures = site_kpis(api, start, end, lambda done: on_step(f"Reading history: {done:.0%}"))
    if as_json:
        print_json(figures)
    else:
        _print_kpis(figures)
    fail_if_missing(figures["missing"])


def _print_kpis(figures: Json) -> None:
    begins = ", where history begins," * figures["is_cut"]
    say(f"{when(figures['since'])}{begins} to {when(figures['until'])}")
    if figures["missing"]:
        say(f"{figures['activations']} alarms were counted, but history is missing: no verdict")
    else:
        say(f"{figures['activations']} alarms, at most {figures['peak']} in 10 minutes")
    if figures["caveat"]:
        say(figures["caveat"])
    say()
    verdicts = {True: "yes", False: "no", None: ""}
    rows = ((s["name"], s["value"], s["target"], verdicts[s["met"]]) for s in figures["scores"])
    print_table(("MEASURE", "VALUE", "TARGET", "MET"), rows)
    if figures["missing"]:
        return
    if figures["top_ten"]:
        say()
        print_table(("MOST FREQUENT", "COUNT"), (list(row.values()) for row in figures["top_ten"]))
    for name in ("chattering", "stale"):
        if figures[name]:
            say()
            say(f"{name.capitalize()}: {', '.join(figures[name])}")

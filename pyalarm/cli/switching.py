"""Commands for the way from another alarm system to ours."""

import contextlib
import json
import math
from pathlib import Path
from typing import Annotated

import typer

from pyalarm.analysis import Shadow
from pyalarm.api import (
    AlarmAPI,
    AlarmError,
    Client,
    adopt_states,
    check_document,
    client_of,
    export_site,
    hand_back,
    in_order,
    plan_import,
)
from pyalarm.base.text import counted, listing
from pyalarm.base.times import format_duration
from pyalarm.cli.arguments import AsJson, Encoding, seconds_in
from pyalarm.cli.files import DefaultDevice, about, tally
from pyalarm.cli.output import complain, fail_if, print_findings, print_json, say, when
from pyalarm.editing import CLASS_OWNER, HANDOVER_LIFE, SITE_OWNER
from pyalarm.files import (
    MAX_SIZE,
    DeviceEntry,
    Document,
    FileError,
    FileProblem,
    decode,
    from_achtung,
    is_elettra,
    read_bytes,
    read_document,
    read_rules,
    write_document,
)


def shadow(
    file: Annotated[
        Path | None, typer.Argument(help="A new configuration. Else the stored one.")
    ] = None,
    duration: Annotated[str, typer.Option("--for", help="Such as 7d. Else until Ctrl-C.")] = "",
    grace: Annotated[
        str, typer.Option(help="How long a disagreement must last. By default a few cycles.")
    ] = "",
    device: DefaultDevice = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    api, count, seconds = AlarmAPI(), 0, seconds_in(duration) or math.inf
    document = present = export_site(client_of(api), False)
    if file:
        with about(file):
            plan = plan_import(
                client_of(api), read_document(file, encoding, device), "PyAlarm/shadow"
            )
        if errors := [each for each in plan.findings if not each.is_warning]:
            print_findings(errors, complain)
            raise typer.Exit(1)
        devices = {name: DeviceEntry("", plan.after[name]) for name in plan.after if "/" in name}
        document = Document(devices, plan.after[CLASS_OWNER], plan.after[SITE_OWNER])
    with client_of(api).errors():
        run = Shadow(api, document, present, seconds_in(grace))
    complain(f"Shadowing {counted(len(document.records()), 'alarm')}. Nothing is written or sent.")
    with contextlib.closing(run), contextlib.suppress(KeyboardInterrupt):
        for count, each in enumerate(run.disagreements(seconds), 1):  # noqa: B007
            values = listing([f"{name} = {v}" for name, v in each["values"].items()], 10)
            states = f"{each['tag']} is {each['shadow']} in the shadow, and {each['live']} live"
            line = "; ".join(filter(None, (states, values, each["error"])))
            say(json.dumps(each) if as_json else f"{when(each['since'])}  {line}")
    (complain if as_json else say)(counted(count, "disagreement") + ".")
    fail_if([f"{name} was not compared in full: {why}" for name, why in run.uncompared.items()])
    raise typer.Exit(bool(count))


def adopt(
    devices: Annotated[list[str], typer.Argument(help="PyAlarm devices.")],
    back: Annotated[bool, typer.Option("--back", help="From our server to PANIC's.")] = False,
) -> None:
    client, names = Client(), [device.lower() for device in devices]
    if back:
        return hand_back(client, names, say)
    for name in names:
        counts = adopt_states(client, name)
        say(
            f"{name}: "
            + ", ".join(f"{counts[n]} {n}" for n in ("active", "acknowledged", "disabled"))
        )
    say(f"Now stop PANIC's server, and start ours within {format_duration(HANDOVER_LIFE)}.")


def convert(
    old: Annotated[Path, typer.Argument(help="Achtung's configuration, or AlarmHandler's rules.")],
    new: Annotated[Path, typer.Argument(help="Ours: .yaml, .json or .jive")],
    device: Annotated[str, typer.Option(help="The device for AlarmHandler's rules.")] = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    with about(old):
        document, findings = _converted(old, encoding, device)
    if new.exists() and new.samefile(old):
        raise AlarmError("give another file to write, since the old one is your way back")
    findings = in_order(findings + check_document(document))
    with about(new):
        if new.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise FileError("a table cannot hold settings; name a .yaml, .json or .jive file")
        write_document(new, document)
    count = len(document.records())
    if as_json:
        print_json({"file": str(new), "alarms": count, "problems": [f.as_json() for f in findings]})
    else:
        print_findings(findings)
        say(f"{counted(count, 'alarm')} written to {new}: {tally(findings)}")
    raise typer.Exit(not all(finding.is_warning for finding in findings))


def _converted(old: Path, encoding: str | None, device: str) -> tuple[Document, list[FileProblem]]:
    text, doubts = decode(read_bytes(old, MAX_SIZE), encoding)
    if is_elettra(text):
        if not device:
            raise FileError("these are AlarmHandler's rules; give --device for their alarms")
        return read_rules(text, device), doubts
    document = read_document(old, encoding)
    if document.columns is not None or not document.devices:
        raise FileError("it holds no devices of class PyAlarm with their properties")
    return from_achtung(document)

"""Commands that change alarm definitions."""

from typing import Annotated

import typer

from pyalarm.api import (
    OUT_OF_SERVICE,
    AlarmAPI,
    AlarmError,
    client_of,
    editing,
    interrupted_moves,
    record_of,
    warnings_on,
)
from pyalarm.cli.arguments import AsJson, Comment, Device, Tag
from pyalarm.cli.output import complain, print_changes, print_findings, print_json, say
from pyalarm.config import with_options
from pyalarm.editing import Change, masked_record

Description = Annotated[str | None, typer.Option("--description", "-d", help="Text for operators.")]
Severity = Annotated[
    str | None, typer.Option("--severity", "-s", help="DEBUG, INFO, WARNING, ALARM or ERROR.")
]
Receivers = Annotated[
    str | None, typer.Option("--receivers", "-r", help="Such as ops@example.org,%ONCALL.")
]
Options = Annotated[
    str | None, typer.Option("--options", "-o", help="Such as 'Latch=ack;Area=Vacuum'.")
]


def _report(
    api: AlarmAPI, tag: str, deed: str, changes: list[Change], as_json: bool, checks: bool = True
) -> None:
    alarm = api[tag]
    warnings = warnings_on(client_of(api), alarm.device, alarm.tag) if checks else []
    if as_json:
        fields = masked_record(record_of(alarm))
        problems = [warning.as_json() for warning in warnings]
        print_json(fields | {"changes": [c.as_json() for c in changes], "problems": problems})
    else:
        say(f"{alarm.tag} {deed} {alarm.device}")
        print_changes(changes, alarm.tag)
        print_findings(warnings, complain)


def _point_out_silence(api: AlarmAPI, tag: str) -> None:
    try:
        state = api[tag].get_state()
    except AlarmError:
        state = OUT_OF_SERVICE
    if state == "SHLVD":
        complain(f"note: {tag} is disabled, as it was when it was removed; see alarmctl enable")
    elif state == OUT_OF_SERVICE:
        complain(
            f"note: {api[tag].device} does not answer, and {tag} is watched only while that runs"
        )


def add(
    tag: Annotated[str, typer.Argument(help="A new tag.")],
    device: Device,
    formula: Annotated[str, typer.Argument(help="Such as 'sr/vc/gauge-1/p > 1e-6'.")],
    description: Description = None,
    severity: Severity = None,
    receivers: Receivers = None,
    options: Options = None,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    api, fields = AlarmAPI(), (description or "", receivers or "", severity or "WARNING")
    with editing(client_of(api), comment) as editor:
        api.add(tag, device, formula, *fields, options or "")
    _report(api, tag, "added to", editor.changes, as_json)
    _point_out_silence(api, tag)


def edit(
    tag: Tag,
    formula: Annotated[str | None, typer.Option("--formula", "-f", help="The formula.")] = None,
    description: Description = None,
    severity: Severity = None,
    receivers: Receivers = None,
    options: Options = None,
    to_set: Annotated[
        list[str] | None, typer.Option("--set", help="NAME=VALUE. The other options stay.")
    ] = None,
    to_unset: Annotated[list[str] | None, typer.Option("--unset", help="An option's name.")] = None,
    rename: Annotated[str, typer.Option(help="A new tag. Formulas that name it follow.")] = "",
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    api, fields = AlarmAPI(), (formula, description, receivers, severity)
    has_fields = any(field is not None for field in (*fields, options, to_set, to_unset))
    if not (has_fields or rename):
        raise AlarmError("say what to change; see alarmctl edit --help")
    with editing(client_of(api), comment) as editor:
        api.load()
        begun = interrupted_moves(client_of(api)) if rename else []
        if has_fields and not any(
            (m.tag.lower(), m.new_tag) == (tag.lower(), rename) for m in begun
        ):
            if to_set or to_unset:
                options = api.select(tag)[0].options if options is None else options
                try:
                    options = with_options(options, to_set or (), to_unset or ())
                except ValueError as error:
                    raise AlarmError(str(error)) from None
            api.modify(tag, None, *fields, options)
        if rename:
            api.rename(tag, rename)
    deed = "changed on" if editor.changes or begun else "is unchanged on"
    _report(api, rename or _full_name(api, tag), deed, editor.changes, as_json)


def _full_name(api: AlarmAPI, name: str) -> str:
    alarm = api.select(name)[0]
    return f"{alarm.device}/{alarm.tag}"


def remove(tag: Tag, comment: Comment = "", as_json: AsJson = False) -> None:
    api = AlarmAPI()
    with editing(client_of(api), comment) as editor:
        api.remove(tag)
    changes = editor.changes
    tag, device = (changes[0].tag, changes[0].owner) if changes else (tag, "")
    if as_json:
        print_json({"tag": tag, "device": device, "changes": [c.as_json() for c in changes]})
    else:
        say(f"{tag} removed from {device or 'the device that still watched it'}")
        print_changes(changes, tag)


def move(tag: Tag, device: Device, comment: Comment = "", as_json: AsJson = False) -> None:
    api = AlarmAPI()
    name = tag.rpartition("/")[2] if "/" in tag else api.select(tag)[0].tag
    with editing(client_of(api), comment) as editor:
        api.move(tag, device)
    _report(api, f"{device}/{name}", "is now on", editor.changes, as_json, checks=False)

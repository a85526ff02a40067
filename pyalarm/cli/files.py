"""Commands that read and write files."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Literal

import typer

from pyalarm.analysis import Replay
from pyalarm.api import (
    AlarmError,
    Client,
    Import,
    apply_import,
    check_document,
    check_running_site,
    export_site,
    in_order,
    move_journal,
    plan_import,
)
from pyalarm.base.data import Json
from pyalarm.base.text import counted
from pyalarm.cli.arguments import AsJson, Comment, Encoding
from pyalarm.cli.look import event_row
from pyalarm.cli.output import complain, print_findings, print_json, print_table, progress, say
from pyalarm.editing import AlarmRecord, masked_record
from pyalarm.files import (
    Document,
    FileError,
    FileProblem,
    from_achtung,
    read_document,
    read_recording,
    write_document,
)

_FORMATS = "A table (CSV, TSV, xlsx), dsconfig JSON or a Jive property file."
File = Annotated[Path, typer.Argument(help=_FORMATS)]
DefaultDevice = Annotated[str, typer.Option(help="The device for a table's rows that name none.")]
_SHOWN_LINES = 200


@contextlib.contextmanager
def _about(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise AlarmError(f"{path}: {error}") from None


def _alarm_json(record: AlarmRecord) -> Json:
    return masked_record(record) | {"severity": record.severity.upper() or "WARNING"}


def _tally(findings: list[FileProblem]) -> str:
    warnings = sum(finding.is_warning for finding in findings)
    return f"{counted(len(findings) - warnings, 'error')}, {counted(warnings, 'warning')}"


def check(
    file: Annotated[Path | None, typer.Argument(help=f"{_FORMATS} Else the live site.")] = None,
    live: Annotated[bool, typer.Option("--live", help="Also read a file's inputs.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    device: DefaultDevice = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Find every problem in a file, or in the live configuration."""
    client = Client()
    with progress("Checking"), client.errors():
        try:
            document = read_document(file, encoding, device) if file else export_site(client, False)
        except FileError as error:
            cause = f"{file}: {error}"
            document = Document(findings=[FileProblem(cause, "correct the file", line=error.line)])
        database = client.database if live or not file else None
        findings = check_document(document, database.directory() if database else {}, database)
        findings += check_running_site(client) if not file else []
        findings = in_order([finding.judged() for finding in findings])
    records = document.records()
    if as_json:
        problems = [finding.as_json() for finding in findings]
        print_json({"alarms": [_alarm_json(record) for record in records], "problems": problems})
    else:
        print_findings(findings)
        say(f"{counted(len(records), 'alarm')}: {_tally(findings)}")
    raise typer.Exit(any(strict or not finding.is_warning for finding in findings))


def import_file(
    file: File,
    write: Annotated[bool, typer.Option("--write", help="Apply the changes.")] = False,
    server: Annotated[str, typer.Option(help="Create missing devices in PyAlarm/<instance>.")] = "",
    device: DefaultDevice = "",
    encoding: Encoding = None,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    """Show what a file would change, and apply it with --write."""
    with progress(f"Reading {file}") as on_step, _about(file):
        document = read_document(file, encoding, device)
        if write:
            plan = apply_import(Client(), document, server, on_step, comment or file.name)
        else:
            plan = plan_import(Client(), document, server)
    differences = list(plan.differences())
    if as_json:
        print_json(
            {
                "written": write and not plan.has_errors,
                "new_devices": plan.new_devices,
                "caught_up": plan.caught_up,
                "changes": [{"owner": o, "property": p, "lines": ls} for o, p, ls in differences],
                "problems": [finding.as_json() for finding in plan.findings],
            }
        )
    else:
        _print_import(plan, differences, write)
    raise typer.Exit(plan.has_errors)


def _print_import(plan: Import, differences: list[tuple[str, str, list[str]]], write: bool) -> None:
    if plan.has_errors:
        print_findings(plan.findings)
        return say(f"Nothing was changed: {_tally(plan.findings)}.")
    for name, server in plan.new_devices.items():
        say(f"new device {name} in {server}")
    for owner, name, lines in differences:
        say(f"{owner} {name}")
        for line in lines[:_SHOWN_LINES]:
            say(f"  {line}")
        if len(lines) > _SHOWN_LINES:
            say(f"  and {len(lines) - _SHOWN_LINES} more lines, which --json shows")
    print_findings(plan.findings)
    if plan.caught_up:
        say(f"Now running what was already stored: {', '.join(plan.caught_up)}.")
    if not (differences or plan.new_devices):
        say("No changes.")
    elif not write:
        say("Nothing was changed. Add --write to apply this.")
    else:
        servers = ", ".join(sorted({*plan.new_devices.values(), *plan.from_achtung.values()}))
        say(
            "Written." + (f" Start or restart {servers} to run the new devices." if servers else "")
        )


def export(
    file: Annotated[
        Path, typer.Argument(help="Its ending picks the format: .csv .tsv .xlsx .json .jive")
    ],
    as_json: AsJson = False,
) -> None:
    """Write the site's alarms to a file."""
    with progress("Exporting"), _about(file):
        document = export_site(Client())
        write_document(file, document)
    count = len(document.records())
    if as_json:
        print_json({"file": str(file), "alarms": count})
    else:
        say(f"{counted(count, 'alarm')} written to {file}")
    if file.suffix.lower() == ".json" and document.site:
        complain("note: dsconfig has no place for the site's settings; a .jive file holds them too")


def convert(
    old: Annotated[Path, typer.Argument(help="Achtung's configuration: dsconfig JSON or Jive.")],
    new: Annotated[Path, typer.Argument(help="Ours: .json or .jive")],
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Turn an Achtung configuration into ours, and list what needs your attention."""
    with _about(old):
        document = read_document(old, encoding)
        if document.columns is not None or not document.devices:
            raise FileError("it holds no devices of class PyAlarm with their properties")
    if new.exists() and new.samefile(old):
        raise AlarmError("give another file to write, since the old one is your way back")
    document, findings = from_achtung(document)
    findings = in_order(findings + check_document(document))
    with _about(new):
        if new.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise FileError("a table cannot hold settings; name a .json or .jive file")
        write_document(new, document)
    count = len(document.records())
    if as_json:
        print_json({"file": str(new), "alarms": count, "problems": [f.as_json() for f in findings]})
    else:
        print_findings(findings)
        say(f"{counted(count, 'alarm')} written to {new}: {_tally(findings)}")
    raise typer.Exit(not all(finding.is_warning for finding in findings))


def replay(
    file: File,
    recording: Annotated[Path, typer.Argument(help="Recorded values, as CSV, TSV or xlsx.")],
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2026.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="How to read 1,234.")] = None,
    device: DefaultDevice = "",
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Run a configuration over a recording, and list what would have happened. Sends nothing."""
    with progress("Reading") as on_step:
        with _about(file):
            document = read_document(file, encoding, device)
        with _about(recording):
            samples, doubts = read_recording(recording, encoding, day_first, decimal)
        findings = check_document(document) + doubts
        run = Replay(document, samples)
        events = list(run.events(lambda done: on_step(f"Replaying: {done:.0%}")))
    print_findings(findings, complain)
    for calendar, why in run.unread.items():
        complain(f"warning: the calendar {calendar} counts as empty: {why}")
    for name in run.unrecorded:
        complain(f"warning: {name} is not in the recording, so it counts as unreadable")
    if as_json:
        print_json(events)
    else:
        rows = ((*event_row(event), ", ".join(event["sent"])) for event in events)
        print_table(("TIME", "TAG", "EVENT", "STATE", "DETAILS", "WOULD GO TO"), rows)
        say()
        raised = Counter(e["tag"] for e in events if e["event"] in ("ALARM", "REACTIVATED"))
        for tag, number in raised.most_common():
            say(f"{tag} was raised {counted(number, 'time')}.")
        messages = sum(len(event["sent"]) for event in events)
        say(f"{counted(messages, 'message')} would have been sent.")
    raise typer.Exit(not all(finding.is_warning for finding in findings))


def copy_journal(
    source: Annotated[str, typer.Argument(help="A stopped device, a SQLite file, or a URL.")],
    target: Annotated[str, typer.Argument(help="Such as postgresql://user@host/database.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite the target's rows.")
    ] = False,
) -> None:
    """Copy state, history and pending messages to another database."""
    with progress("Copying"):
        copied = move_journal(source, target, replace)
    for device, rows in copied.items():
        say(f"{device}: {counted(rows, 'row')} copied")


COMMANDS: dict[str, Callable[..., None]] = {
    "check": check,
    "import": import_file,
    "export": export,
    "convert": convert,
    "replay": replay,
    "copy-journal": copy_journal,
}

"""Commands that read and write files."""

import contextlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from pyalarm.analysis import run_tests
from pyalarm.api import (
    AlarmError,
    Client,
    Import,
    apply_import,
    check_document,
    check_running_site,
    drift,
    export_site,
    in_order,
    large_removals,
    move_journal,
    outdated,
    plan_import,
)
from pyalarm.base.data import Json
from pyalarm.base.text import counted
from pyalarm.cli.arguments import AsJson, Comment, Encoding
from pyalarm.cli.output import complain, print_findings, print_json, progress, say
from pyalarm.cli.plans import plan_json, print_plan
from pyalarm.config import Properties
from pyalarm.editing import CLASS_OWNER, SITE_OWNER, AlarmRecord, masked_line, masked_record
from pyalarm.files import (
    FILE_SETTINGS,
    SITE_SCHEMA,
    Document,
    FileError,
    FileProblem,
    read_document,
    settings_in,
    write_document,
)

_FORMATS = "A site file or its folder, a table (CSV, TSV, xlsx), dsconfig JSON or a Jive file."
File = Annotated[Path, typer.Argument(help=_FORMATS)]
DefaultDevice = Annotated[str, typer.Option(help="The device for a table's rows that name none.")]


@contextlib.contextmanager
def about(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise AlarmError(f"{path}: {error}") from None


def _alarm_json(record: AlarmRecord) -> Json:
    return masked_record(record) | {"severity": record.severity.upper() or "WARNING"}


def tally(findings: list[FileProblem]) -> str:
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
    client = Client()
    with progress("Checking"), client.errors():
        try:
            document = read_document(file, encoding, device) if file else export_site(client, False)
        except FileError as error:
            cause = f"{file}: {error}"
            document = Document(findings=[FileProblem(cause, "correct the file", line=error.line)])
        database = client.database if live or not file else None
        if database and file:  # what the file does not set comes from the site
            klass, site = database.shared_properties()
            document.klass, document.site = (
                Properties({**klass, **document.klass}),
                Properties({**site, **document.site}),
            )
        findings = check_document(document, database.directory() if database else {}, database)
        failures = run_tests(document) if all(each.is_warning for each in findings) else []
        findings += chain(*failures)
        findings += check_running_site(client) if not file else []
        findings = in_order([finding.judged() for finding in findings])
    records = document.records()
    if as_json:
        problems = [finding.as_json() for finding in findings]
        print_json({"alarms": [_alarm_json(record) for record in records], "problems": problems})
    else:
        print_findings(findings)
        passed = f", {failures.count([])} of {counted(len(document.tests), 'test')} passed"
        say(f"{counted(len(records), 'alarm')}: {tally(findings)}" + passed * bool(failures))
    raise typer.Exit(any(strict or not finding.is_warning for finding in findings))


def import_file(
    file: File,
    write: Annotated[bool, typer.Option("--write", help="Apply the changes.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Even if it removes many alarms.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Even alarms with mistakes, such as PANIC's formulas.")
    ] = False,
    server: Annotated[str, typer.Option(help="Create missing devices in PyAlarm/<instance>.")] = "",
    device: DefaultDevice = "",
    encoding: Encoding = None,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    with progress(f"Reading {file}") as on_step, about(file):
        document = read_document(file, encoding, device)
        if not any(not each.is_warning for each in document.findings):
            document.findings += chain(*run_tests(document))
        if write:
            why = comment or file.name
            plan = apply_import(Client(), document, server, on_step, why, yes, force)
        else:
            plan = plan_import(Client(), document, server, force)
    plan.findings = in_order(plan.findings)
    if as_json:
        facts = {
            "written": write and not plan.has_errors,
            "id": plan.id,
            "caught_up": plan.caught_up,
        }
        print_json(
            facts | plan_json(plan) | {"problems": [each.as_json() for each in plan.findings]}
        )
    else:
        _print_import(plan, write)
        if not document.site_file and any(e.tag and not e.is_warning for e in plan.findings):
            say("To restore a saved configuration as it was, add --force.")
    raise typer.Exit(plan.has_errors)


def _print_import(plan: Import, write: bool) -> None:
    removals = list(large_removals((change for change, _ in plan.changes), plan.before))
    has_mistakes = any(not each.is_warning and each not in removals for each in plan.findings)
    has_changes = not has_mistakes and print_plan(plan)
    print_findings(plan.findings)
    if plan.caught_up:
        say(f"Now running what was already stored: {', '.join(plan.caught_up)}.")
    if plan.has_errors:
        say(f"Nothing was changed: {tally(plan.findings)}.")
    elif not has_changes:
        say("No changes.")
    elif not write:
        flags = "--write and, since it removes many alarms, --yes" if removals else "--write"
        say(f"Nothing was changed. Add {flags} to apply this.")
    else:
        servers = ", ".join(sorted({*plan.new_devices.values(), *plan.from_achtung.values()}))
        say("Written." + f" Start or restart {servers} to run the new devices." * bool(servers))
        if plan.id:
            say(f"To take it back: alarmctl undo {plan.id}")


def diff(
    file: File, device: DefaultDevice = "", encoding: Encoding = None, as_json: AsJson = False
) -> None:
    with progress(f"Reading {file}"), about(file), (client := Client()).errors():
        document = read_document(file, encoding, device)
        if errors := [each for each in in_order(document.findings) if not each.is_warning]:
            print_findings(errors, complain)
            raise typer.Exit(1)
        plan = drift(client, document)
        notes = [f"{each.device}: {each.message}" for each in plan.findings]
        notes += [f"{name} belongs to {server}" for name, server in plan.other_servers.items()]
        notes += [
            f"{name} runs other than what is stored" for name in outdated(client, document.devices)
        ]
    for owner, own in ((SITE_OWNER, document.site), (CLASS_OWNER, document.klass)):
        others = [
            name for name in settings_in(plan.before[owner], FILE_SETTINGS) if name not in own
        ]
        if document.site_file and others:
            complain(
                f"note: the {owner} also sets {', '.join(others)}, which the file does not own"
            )
    if as_json:
        print_json(facts := plan_json(plan) | {"notes": notes})
        raise typer.Exit(any(facts.values()))
    has_drift = print_plan(plan) or notes
    for line in notes if has_drift else ["No drift."]:
        say(line)
    raise typer.Exit(bool(has_drift))


def schema() -> None:
    print_json(SITE_SCHEMA)


def export(
    file: Annotated[
        Path, typer.Argument(help="Its ending picks the format: .yaml .csv .tsv .xlsx .json .jive")
    ],
    as_json: AsJson = False,
) -> None:
    with progress("Exporting"), about(file):
        document = export_site(Client())
        write_document(file, document)
    count = len(document.records())
    if as_json:
        print_json({"file": str(file), "alarms": count})
    else:
        say(f"{counted(count, 'alarm')} written to {file}")
    owners = (document.site, document.klass, *(e.properties for e in document.devices.values()))
    lines = ((name, line) for own in owners for name in own for line in own[name])
    if file.suffix.lower() in (".yaml", ".yml") and (
        secret := next(
            (n for n, line in lines if "${" not in line and masked_line(n, line) != line), None
        )
    ):
        complain(f"note: {secret} may hold a secret; for git, write ${{PYALARM_SECRET_NAME}}")
    if file.suffix.lower() == ".json" and document.site:
        complain("note: dsconfig has no place for the site's settings; a .jive file holds them too")


def copy_journal(
    source: Annotated[str, typer.Argument(help="A stopped device, a SQLite file, or a URL.")],
    target: Annotated[str, typer.Argument(help="Such as postgresql://user@host/database.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite the target's rows.")
    ] = False,
) -> None:
    with progress("Copying"):
        copied = move_journal(source, target, replace)
    for device, rows in copied.items():
        say(f"{device}: {counted(rows, 'row')} copied")

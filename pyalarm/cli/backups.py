"""Commands that save a running site, and bring it back."""

from pathlib import Path
from typing import Annotated

import typer

from pyalarm.api import (
    AlarmError,
    Client,
    Return,
    history_pages,
    in_order,
    plan_restore,
    plan_returns,
    restore_definitions,
    restore_states,
    take_backup,
)
from pyalarm.base.text import counted, listing
from pyalarm.base.times import format_span
from pyalarm.cli.arguments import Comment
from pyalarm.cli.files import about
from pyalarm.cli.output import fail_if, print_findings, progress, say, when
from pyalarm.cli.plans import print_plan
from pyalarm.files import is_replaceable, pages_in, read_backup, write_backup


def backup(file: Annotated[Path, typer.Argument(help="Such as site.backup.")]) -> None:
    client = Client()
    with progress("Saving") as on_step, about(file):
        saved, gaps = take_backup(client)
        if not saved.document.devices:
            raise AlarmError("there is no PyAlarm device, so nothing was saved")
        if file.exists() and not is_replaceable(file):
            raise AlarmError(f"{file} is left as it is, since it is no backup")
        if file.exists() and gaps:
            raise AlarmError(f"{file} is left as it is, since {gaps[0]}")
        write_backup(file, saved, history_pages(client, saved, on_step))
    alarms, devices = len(saved.document.records()), len(saved.document.devices)
    say(f"{counted(alarms, 'alarm')} of {counted(devices, 'device')} saved in {file}")
    fail_if(gaps)


def restore(
    file: Annotated[Path, typer.Argument(help="From alarmctl backup.")],
    write: Annotated[bool, typer.Option("--write", help="Do it.")] = False,
    comment: Comment = "",
) -> None:
    client = Client()
    with progress(f"Reading {file}") as on_step, about(file):
        saved = read_backup(file)
        if write:
            plan = restore_definitions(client, saved, comment or f"from {file.name}", on_step)
        else:
            plan = plan_restore(client, saved)
        if write and not plan.has_errors:
            returns = restore_states(client, saved, pages_in(file), on_step)
        else:
            returns = plan_returns(client, saved)
    say(f"The backup is of {when(saved.time)}.")
    if not print_plan(plan):
        say("The definitions are as they were.")
    for move in plan.moves:
        say(f"{move.tag} on {move.source} goes back to {move.new_tag} on {move.target}.")
    print_findings([each for each in in_order(plan.findings) if not each.is_warning])
    for each in returns:
        _print_return(each)
    if whole := sorted(saved.states.keys() - {each.device for each in returns}):
        say(f"States and history stay, where the journal lacks nothing of it: {listing(whole, 5)}.")
    if lacking := sorted(saved.document.devices.keys() - saved.states.keys()):
        say(f"The backup has no states or history of {listing(lacking, 5)}.")
    if plan.has_errors or not write:
        say("Nothing was changed." + " Add --write to do this." * (not plan.has_errors))
        raise typer.Exit(plan.has_errors)
    say("Written.")
    if silent := [each.device for each in returns if not each.is_running]:
        fail_if([f"start {listing(silent, 5)}, and then run this again for its states and history"])


def _print_return(found: Return) -> None:
    condition = "" if found.is_running else ", once it runs and if it has lost its journal"
    say(f"{found.device} gets back its history{condition}, and:")
    for alarm in found.acknowledged:
        by = f"by {alarm['acknowledged_by'] or 'somebody'} at {when(alarm['acknowledged_at'])}"
        say(f"  {alarm['tag']} acknowledged {by}: {alarm['acknowledgement']}")
    for tag, each in found.disablings:
        span = format_span(each["from"], each["until"])
        say(f"  {tag} disabled {span}, by {each['user'] or 'somebody'}: {each['comment']}")
    for alarm in found.returned:
        say(f"  {alarm['tag']} listed as returned and unacknowledged")
    if found.messages:
        say(f"  {counted(len(found.messages), 'unsent message')}, unless later news has gone out")

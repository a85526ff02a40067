"""Commands for settings, and for the trail of changes."""

import re
from typing import Annotated

import typer

from pyalarm.api import (
    AlarmError,
    Client,
    client_of,
    editing,
    lines_to_extend,
    of_hosts,
    outdated,
    read_settings,
    setting_named,
    site_changes,
    undo_change,
    write_settings,
)
from pyalarm.base.data import Json
from pyalarm.base.text import did_you_mean, nearest
from pyalarm.cli.arguments import AsJson, Comment, Since, connect, moment
from pyalarm.cli.output import (
    at_most,
    complain,
    fail_if,
    print_changes,
    print_json,
    print_table,
    say,
    when,
)
from pyalarm.cli.plans import grouped
from pyalarm.config import Setting
from pyalarm.editing import CLASS_OWNER, SETTING_BY_NAME, SITE_OWNER
from pyalarm.files import is_device_name

_ASSIGNMENT = re.compile(r"(\w+)\s*([+-]?)=(.*)", re.DOTALL)


def set_settings(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[DEVICE] [NAME | NAME=VALUE | NAME+=LINE | NAME-=LINE]...",
            help="A name alone reads. += adds a line to a list, and -= removes one.",
        ),
    ] = None,
    device: Annotated[str, typer.Option(help="Of this device.")] = "",
    of_class: Annotated[bool, typer.Option("--class", help="The default of all devices.")] = False,
    of_site: Annotated[bool, typer.Option("--site", help="Of the site.")] = False,
    to_unset: Annotated[list[str] | None, typer.Option("--unset", help="A setting's name.")] = None,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    client, words = Client(), list(words or ())
    if words and is_device_name(words[0]):
        device = words.pop(0)
    with client.errors():
        devices = client.database.alarm_devices()
    if device and device.lower() not in devices:
        raise AlarmError(f"there is no PyAlarm device {device}{did_you_mean(device, devices)}")
    owners = [device.lower()] * bool(device) + [CLASS_OWNER] * of_class + [SITE_OWNER] * of_site
    if len(owners) > 1:
        raise AlarmError("give only one of a device, --class and --site")
    assignments = [match for word in words if (match := _ASSIGNMENT.fullmatch(word))]
    if not (assignments or to_unset):
        rows = read_settings(client, device.lower(), [_setting_to_read(word) for word in words])
        return _print_settings(
            [r for r in rows if device or r["owner"] in (*(owners or [r["owner"]]), "default")],
            as_json,
        )
    if len(assignments) < len(words):
        raise AlarmError("write each setting as NAME=VALUE, in quotes if it holds a space")
    with editing(client, comment) as editor:
        edits: dict[str, dict[str, list[str]]] = {}
        for name, sign, value in [
            *((n, "", "") for n in to_unset or ()),
            *(a.groups() for a in assignments),
        ]:
            setting = setting_named(name)
            own = edits.setdefault(owner := _owner(setting, owners, devices), {})
            if sign and not setting.is_list:
                raise AlarmError(f"{setting.name} is not a list, so write {setting.name}=VALUE")
            kept = lines_to_extend(client, owner, setting.name) if sign else []
            kept = own.get(setting.name, kept) if setting.is_list else []
            own[setting.name] = _edited(kept, sign, value.strip().splitlines())
        warnings = [str(problem) for problem in write_settings(client, edits)]
        lacking = of_hosts(client, devices if edits.keys() - devices else edits)
    named = {name for own in edits.values() for name in own}
    warnings += sorted({f"{f.property}: {f.message}" for f in lacking if f.property in named})
    if as_json:
        return print_json({"changes": [c.as_json() for c in editor.changes], "warnings": warnings})
    say("Changed:" if editor.changes else "No changes.")
    print_changes(editor.changes)
    for warning in warnings:
        complain(f"warning: {warning}")


def _edited(kept: list[str], sign: str, lines: list[str]) -> list[str]:
    if sign != "-":
        return [*kept, *(line for line in lines if line not in kept)]
    if not set(lines) <= set(map(str.strip, kept)):
        raise AlarmError("there is no such line to remove; give it whole")
    return [line for line in kept if line.strip() not in lines]


def _setting_to_read(word: str) -> Setting:
    try:
        return setting_named(word)
    except AlarmError as error:
        hint = "" if nearest(word, SETTING_BY_NAME) else "; to write one, give NAME=VALUE"
        raise AlarmError(f"{error}{hint}") from None


def _owner(setting: Setting, given: list[str], devices: list[str]) -> str:
    if given == [SITE_OWNER] and not setting.site_wide:
        raise AlarmError(
            f"{setting.name} is not read from the site; name a device, or give --class"
        )
    if not (given or setting.site_wide or len(devices) == 1):
        raise AlarmError(
            f"{setting.name} is a setting of a device; name one, or give --class for all"
        )
    return given[0] if given else SITE_OWNER if setting.site_wide else devices[0]


def _print_settings(rows: list[Json], as_json: bool) -> None:
    if as_json:
        return print_json(rows)
    lines = (
        (r["name"], r["owner"], line) for r in rows for line in r["value"].splitlines() or [""]
    )
    print_table(("SETTING", "FROM", "VALUE"), lines)


def changes(
    name: Annotated[str | None, typer.Argument(help="A tag, setting, device or pattern.")] = None,
    since: Since = "",
    limit: Annotated[int, typer.Option(min=1, help="The most changes to show.")] = 50,
    as_json: AsJson = False,
) -> None:
    api = connect()
    found, missing = site_changes(api, name, moment(since), limit + 1)
    found = at_most(found, limit, "changes")
    if as_json:
        print_json(found)
    else:
        rows = (
            (c["id"], when(c["time"]), c["user"], _place(c), c["text"], c["comment"]) for c in found
        )
        print_table(("ID", "LOADED", "USER", "OF", "CHANGE", "COMMENT"), rows)
    with client_of(api).errors():
        for device in outdated(client_of(api), api.devices):
            complain(f"note: {device} has changes that it has not loaded; run its Init")
    fail_if([f"the changes of {device} are missing: {why}" for device, why in missing.items()])


def _place(change: Json) -> str:
    return str(change["tag"] or change["owner"])


def undo(
    name: Annotated[
        str | None, typer.Argument(help="A change's id, or a tag or setting for its latest.")
    ] = None,
    comment: Comment = "",
    as_json: AsJson = False,
) -> None:
    api = connect()
    with editing(client_of(api), comment or "undo") as editor:
        change = undo_change(api, name)
    if as_json:
        print_json({"undone": change, "changes": [c.as_json() for c in editor.changes]})
    else:
        say(f"Change {change['id']} of {_place(change)} is taken back:")
        if len(editor.changes) > 1:
            for line in grouped([(each, "") for each in editor.changes]):
                say(f"  {line}")
        else:
            print_changes(editor.changes)
        for device in change.get("emptied", ()):
            say(f"{device} now has no alarms. If it is not needed, delete it in Jive.")

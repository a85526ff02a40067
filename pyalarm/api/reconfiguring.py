"""Changes to alarm definitions: validated, written as Jive writes them, then reloaded."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

from pyalarm.api.client import AlarmError, Client
from pyalarm.config.editing import (
    AlarmRecord,
    changed,
    give_lines,
    put_records,
    read_records,
    take_lines,
)
from pyalarm.config.loader import load_group
from pyalarm.config.properties import Properties
from pyalarm.formula.tokens import COMMENT, STRING

_NAMING_PROPERTIES = (
    "AlarmList",
    "AlarmsList",
    "AlarmConfigurations",
    "Enabled",
    "SuppressWhen",
    "EndWhen",
)


def check_tag(tag: str) -> None:
    if not re.fullmatch(r"\w[\w.\-]*", tag, re.ASCII):
        raise AlarmError(f"{tag!r} cannot be a tag: use letters, digits and _")


class Edit:
    """One device's properties, changed in memory until `write`."""

    def __init__(self, client: Client, device: str) -> None:
        self.device = device
        self._client = client
        self._sources = client.database.sources(device)
        self.properties = Properties(self._sources.device)

    def find(self, tag: str) -> AlarmRecord | None:
        records = read_records(self.device, self.properties)
        return next((record for record in records if record.tag.lower() == tag.lower()), None)

    def validate(self, tag: str) -> None:
        """Errors of other alarms, which were there before, do not block this one."""
        sources = replace(self._sources, device=self.properties)
        config = load_group(self.device, sources, cache(self._client.database.directory))
        errors = [p for p in config.problems if not p.is_warning and p.tag.lower() == tag.lower()]
        if errors or tag.lower() not in config.alarms:
            causes = "; ".join(problem.cause for problem in errors) or "it has no formula"
            raise AlarmError(f"{tag} is refused: {causes}")

    def write(self) -> bool:
        changes = changed(self._sources.device, self.properties)
        self._client.database.write(self.device, changes)
        self._sources = replace(self._sources, device=Properties(self.properties))
        return bool(changes)


def put(client: Client, record: AlarmRecord) -> None:
    edit = Edit(client, record.device)
    if not record.formula.strip():
        raise AlarmError(f"{record.tag} is refused: it has no formula")
    put_records(edit.properties, [record])
    edit.validate(record.tag)
    edit.write()
    client.reload([record.device])


def remove(client: Client, tag: str, device: str) -> None:
    edit = Edit(client, device)
    take_lines(edit.properties, tag)
    edit.write()
    client.reload([device])


def move(
    client: Client,
    tag: str,
    source: str,
    new_tag: str,
    target: str,
    adjust: Callable[[Properties], None] = lambda properties: None,
) -> None:
    """The alarm runs in its new place before it leaves the old, so no step leaves it unwatched.

    Cut short, it stands in both places, and the same move finishes the job.
    """
    running = client.running({source, target})
    if source in running and target not in running:
        raise AlarmError(f"{target} is not running, so {tag} would not be watched there")
    lines = take_lines(Edit(client, source).properties, tag)
    arrival = Edit(client, target)
    take_lines(arrival.properties, new_tag)
    give_lines(arrival.properties, new_tag, lines)
    adjust(arrival.properties)
    arrival.validate(new_tag)
    if source in running and client.is_ours(source):
        [state] = client.call(source, "GetAlarmInfo", [tag, "HANDOVER"])
        arrival.properties["AlarmHandover"] = [f"{new_tag}:{state}"]
    arrival.write()
    client.reload([target])
    if target in running:
        client.describe(target, [], new_tag)  # raises unless it is really watched there
    client.database.write(target, {"AlarmHandover": []})
    others = _redirect(client, tag, source, new_tag, target)
    departure = Edit(client, source)
    if source != target or tag.lower() != new_tag.lower():
        take_lines(departure.properties, tag)
    departure.write()
    client.reload(others - {source})
    client.reload([source])


def _redirect(client: Client, tag: str, source: str, new_tag: str, target: str) -> set[str]:
    """Rewrite formulas that name the alarm. Returns the devices that must look for it anew."""
    start, end = r"(?<![\w/.\-])", r"(?![\w/(]|-\w)"
    names = re.compile(
        rf"(?P<path>{start}{re.escape(f'{source}/{tag}')}{end})|{STRING}|{COMMENT}"
        rf"|(?P<tag>{start}{re.escape(tag)}{end}(?!\s*=[^=]))",
        re.IGNORECASE,
    )

    def rename(match: re.Match[str]) -> str:
        if match["path"]:
            return f"{target}/{new_tag}"
        return new_tag if match["tag"] and new_tag != tag else match[0]

    affected = set()
    for device in client.database.alarm_devices():
        edit = Edit(client, device)
        for name in _NAMING_PROPERTIES:
            lines = edit.properties.get(name, [])
            if any(
                tag.lower() in line.lower() or "GROUP" in line for line in _formulas(name, lines)
            ):
                affected.add(device)
                edit.properties[name] = [_rewrite(name, line, names, rename) for line in lines]
        edit.write()
    return affected


def _formulas(name: str, lines: Iterable[str]) -> list[str]:
    return [line.partition(":")[2] if name.startswith("Alarm") else line for line in lines]


def _rewrite(
    name: str, line: str, names: re.Pattern[str], rename: Callable[[re.Match[str]], str]
) -> str:
    [formula] = _formulas(name, [line])
    head = line[: len(line) - len(formula)]
    if line.lstrip().startswith("#"):
        return line
    if name != "AlarmConfigurations":
        return head + names.sub(rename, formula)
    switches = re.compile(r"(?i)((?:^|;)\s*(?:EndWhen|SuppressWhen)\s*=)((?:\([^()]*\)|[^;])*)")
    return head + switches.sub(lambda m: m[1] + names.sub(rename, m[2]), formula)

"""AlarmHandler's rules, one to a line, as the alarms of one device."""

import re
from collections.abc import Iterator, Mapping

from pyalarm.base.text import listing, unquote
from pyalarm.config import Properties, option_item
from pyalarm.editing import AlarmRecord, put_records
from pyalarm.files.document import Document, FileProblem
from pyalarm.files.elettra.formulas import RuleFormula

# AlarmHandler acts on each event at once, and an alarm stays until it is acknowledged.
_SETTINGS = {
    "UseEvents": ["true"],
    "AlarmThreshold": ["1"],
    "PollingPeriod": ["1"],
    "Latch": ["ack"],
}
_PRIORITIES = {
    "highest": "ERROR",
    "fault": "ERROR",
    "high": "ALARM",
    "medium": "WARNING",
    "warning": "WARNING",
    "low": "INFO",
    "lowest": "DEBUG",
    "log": "DEBUG",
    "": "",
}
_CARRIED = (
    *("tag", "formula", "on_delay", "off_delay", "priority", "group", "message", "url"),
    *("on_command", "off_command", "enabled", "receivers"),
)
_FIELD = re.compile(
    r"""\s*(\w+)\s*=\s*("[^"]*"(?=\s*(?:;|$))|(?:\\;|;;(?!\s*(?:\w+=|$))|[^;])*)[;\s]*"""
)


def is_elettra(text: str) -> bool:
    return re.search(r"(?m)^\W{0,10}tag\s*=[^;\n]*;\s*formula\s*=", text) is not None


def read_rules(text: str, device: str) -> Document:
    document, rules, records = Document(), {}, []
    entry, left_out = document.entry(device), dict[str, list[str]]()
    entry.server, entry.properties = f"PyAlarm/{device.rpartition('/')[2]}", Properties(_SETTINGS)

    def refuse(cause: str, number: int) -> None:
        document.findings.append(FileProblem(cause, "write it by hand", line=number))

    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if line and not line.startswith("#"):
            try:
                rules[number] = _fields(unquote(line))
            except ValueError as error:
                refuse(f"the line is left out: {error}", number)
    tags, seen = {rule["tag"].lower(): rule["tag"] for rule in rules.values()}, set[str]()
    for number, rule in rules.items():
        try:
            if (tag := rule["tag"]).lower() in seen:
                raise ValueError("an earlier rule has this tag")
            formula = RuleFormula(rule["formula"], tags)
            records.append(_record(rule, formula.text, device))
        except ValueError as error:
            refuse(f"{tag} is left out: {error}", number)
            continue
        seen.add(tag.lower())
        for cause in (*formula.doubts, *_not_carried(rule)):
            left_out.setdefault(cause, []).append(tag)
    put_records(entry.properties, records)
    document.findings += [
        FileProblem(f"{cause} ({listing(some, 5)})", "see whether that matters", True)
        for cause, some in left_out.items()
    ]
    return document


def _fields(line: str) -> dict[str, str]:
    fields, at = {}, 0
    while at < len(line):
        if not (match := _FIELD.match(line, at)):
            raise ValueError(f"{line[at : at + 30]!r} is no name=value")
        fields[match[1]], at = re.sub(r"[\\;];", ";", match[2]).strip(), match.end()
    if not (re.fullmatch(r"[\w.\-]+", fields.get("tag", "")) and fields.get("formula")):
        raise ValueError("it needs a tag and a formula")
    return fields


def _areas(rule: Mapping[str, str]) -> list[str]:
    groups = (group.strip().removeprefix("gr_") for group in rule.get("group", "").split("|"))
    return [group for group in groups if group not in ("", "all", "none")]


def _record(rule: Mapping[str, str], formula: str, device: str) -> AlarmRecord:
    if rule.get("enabled") == "0":
        raise ValueError("it is not enabled")
    if (priority := rule.get("priority", "").lower()) not in _PRIORITIES:
        raise ValueError(f"there is no priority {priority}")
    options = {"OnDelay": rule.get("on_delay"), "OffDelay": rule.get("off_delay")}
    options |= {"Area": next(iter(_areas(rule)), ""), "Guidance": unquote(rule.get("url", ""))}
    commands = {"alarm": rule.get("on_command"), "recovered": rule.get("off_command")}
    receivers = [f"ACTION({event}:command,{name})" for event, name in commands.items() if name]
    return AlarmRecord(
        rule["tag"],
        device,
        formula,
        unquote(rule.get("message", "")),
        _PRIORITIES[priority],
        ",".join(filter(None, (unquote(rule.get("receivers", "")), *receivers))),
        ";".join(option_item(name, v) for name, v in options.items() if v and v != "0"),
    )


def _not_carried(rule: Mapping[str, str]) -> Iterator[str]:
    yield from (f"{name} is not carried" for name, v in rule.items() if v and name not in _CARRIED)
    if len(_areas(rule)) > 1:
        yield "only the first group becomes the Area"
    if rule.get("on_command") or rule.get("off_command"):
        yield "a command gets no argument here; add $REPORT to its action if it takes a text"

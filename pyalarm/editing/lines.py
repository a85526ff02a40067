"""Edits one alarm's lines in a device's properties, and leaves every other line as it is."""

from collections.abc import Mapping
from typing import NamedTuple

from pyalarm.base.text import strip_comment
from pyalarm.config import Properties, Row, without_comments

FIELD_TABLES = {
    "formula": "AlarmList",
    "description": "AlarmDescriptions",
    "severity": "AlarmSeverities",
    "receivers": "AlarmReceivers",
    "options": "AlarmConfigurations",
}
# In these tables several lines for one tag add up; elsewhere the first one counts.
_JOINERS = {"AlarmReceivers": ",", "AlarmConfigurations": ";"}


class AlarmRecord(NamedTuple):
    """An alarm as it is written in its device's properties."""

    tag: str
    device: str
    formula: str
    description: str = ""
    severity: str = ""
    receivers: str = ""
    options: str = ""


def _rows_by_tag(properties: Properties, table: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in properties.rows(table):
        rows.setdefault(row.tag.lower(), []).append(row)
    return rows


def _value(table: str, rows: list[Row]) -> str:
    if len(rows) > 1 and table in _JOINERS:
        return _JOINERS[table].join(dict.fromkeys(row.value for row in rows if row.value))
    return (rows and rows[0].value) or ""


def read_value(properties: Properties, table: str, tag: str) -> str:
    return _value(table, _rows_by_tag(properties, table).get(tag.lower(), []))


def read_records(device: str, properties: Properties, repeats: bool = False) -> list[AlarmRecord]:
    """One for each tag; with `repeats`, one for each line of `AlarmList`."""
    tables = {table: _rows_by_tag(properties, table) for table in FIELD_TABLES.values()}
    listed = tables.pop("AlarmList")
    columns = (
        [_value(table, by_tag[key]) if key in by_tag else "" for key in listed]
        for table, by_tag in tables.items()
    )
    return [
        AlarmRecord(row.tag, device, row.value or "", *others)
        for (key, rows), *others in zip(listed.items(), *columns, strict=True)
        for row in (rows if repeats else rows[:1])
        if key
    ]


def set_value(properties: Properties, table: str, tag: str, value: str) -> None:
    set_values(properties, table, {tag: value})


def set_values(properties: Properties, table: str, values: Mapping[str, str]) -> None:
    """Rewrite these tags' lines in place, with their comments. An empty value removes the line."""
    name = properties.table_name(table)
    lines: list[str | None] = [*properties.get(name, ())]
    if properties.is_none(name) and any(values.values()):
        lines = []
    existing = _rows_by_tag(properties, table)
    for tag, value in values.items():
        rows = existing.get(tag.lower(), [])
        must_go = not value and rows and table == "AlarmList"
        bare = value if table == "AlarmDescriptions" else without_comments(value)
        if _value(table, rows) == bare and not must_go:
            continue
        old = lines[rows[0].line - 1] if rows else None
        for row in rows:
            lines[row.line - 1] = None
        if value and rows:
            lines[rows[0].line - 1] = f"{tag}:{value}{_comment(table, old or '') * (bare == value)}"
        elif value:
            lines.append(f"{tag}:{value}")
    if lines or name in properties:
        properties[name] = [line for line in lines if line is not None]


def _comment(table: str, line: str) -> str:
    if table == "AlarmDescriptions" or "\n" in line:
        return ""
    return line.strip()[len(strip_comment(line)) :]


def record_in(device: str, properties: Properties, tag: str) -> AlarmRecord | None:
    return next((r for r in read_records(device, properties) if r.tag.lower() == tag.lower()), None)


def put_records(properties: Properties, records: list[AlarmRecord]) -> None:
    for field, table in FIELD_TABLES.items():
        set_values(properties, table, {record.tag: getattr(record, field) for record in records})


def take_lines(properties: Properties, tag: str) -> dict[str, list[str]]:
    """Remove an alarm, and return its lines as they were written, by table."""
    taken = {}
    for table in FIELD_TABLES.values():
        name = properties.table_name(table)
        numbers = {row.line for row in _rows_by_tag(properties, table).get(tag.lower(), [])}
        if numbers:
            lines = list(enumerate(properties[name], 1))
            taken[table] = [line for number, line in lines if number in numbers]
            properties[name] = [line for number, line in lines if number not in numbers]
    return taken


def give_lines(properties: Properties, tag: str, lines: Mapping[str, list[str]]) -> None:
    """Add what `take_lines` returned, under this tag."""
    for table, taken in lines.items():
        name = properties.table_name(table)
        renamed = [f"{tag}:{line.partition(':')[2]}" for line in taken]
        kept = () if properties.is_none(name) else properties.get(name, ())
        properties[name] = [*kept, *renamed]


def changed(before: Properties, after: Properties) -> dict[str, list[str]]:
    return {name: after[name] for name in after if after[name] != before.get(name, [])}

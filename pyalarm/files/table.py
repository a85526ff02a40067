"""PANIC's table: one alarm to a row."""

import io
import re

from pyalarm.base.extras import require
from pyalarm.base.text import nearest
from pyalarm.editing import FIELD_TABLES
from pyalarm.files.document import Document, FileError, FileProblem
from pyalarm.files.grid import Grid

_COLUMNS = ("tag", "device", "description", "severity", "receivers", "formula", "options")
_OTHER_NAMES = {"alarm_name": "tag", "priority": "severity"}
# Where a spreadsheet could take text for a formula: at the start of a cell, or after a comma or
# semicolon, since it may split a file named .csv there. An apostrophe there prevents it.
_RISK = r"""(?:^|(?<=[,;\n]))(?='*+"?(?:[=@]|[+-](?![\d.]++(?:e[+-]?\d+)?[,;)\]])))"""
_GUARD, _GUARDED = re.compile(_RISK), re.compile(_RISK + "'")


def _column(name: str) -> str:
    key = re.sub(r"[\s\-]+", "_", name.strip("#*: \t").lower())
    return _OTHER_NAMES.get(key, key)


def is_header(cells: list[str]) -> bool:
    return {"tag", "formula"} <= set(map(_column, cells))


def read_table(grids: list[Grid], device: str) -> Document:
    if not grids:
        raise FileError(
            "it is neither dsconfig JSON, a Jive file, nor a table whose header has TAG and FORMULA"
        )
    document = Document()
    shared = set(FIELD_TABLES)
    for grid in grids:
        columns = _find_columns(grid.header, document)
        shared &= columns.keys()
        if "device" not in columns and not device:
            raise FileError("the table has no DEVICE column; add one, or give --device")
        for number, cells in grid.rows:
            row = {name: cells[index] for name, index in columns.items()}
            if grid.is_text:
                row = {name: _GUARDED.sub("", v) if "'" in v else v for name, v in row.items()}
            if row["tag"].startswith("#"):
                continue
            if cells[0].startswith("#") and not _is_alarm(document, row, grid.header[0], number):
                continue
            if any(row.values()):
                _add_row(document, row, row.get("device") or device, number)
    document.columns = tuple(shared)
    return document


def _is_alarm(document: Document, row: dict[str, str], first_column: str, number: int) -> bool:
    """Whether a row that starts with # is one, as with the description `#1 pump`."""
    is_text = _column(first_column) not in ("tag", "device", "formula", "severity", "receivers")
    if is_alarm := bool(is_text and row["formula"] and re.fullmatch(r"[\w.\-]+", row["tag"])):
        cause = f"the row starts with #, but is read as the alarm {row['tag']}"
        document.findings.append(
            FileProblem(cause, "to leave it out, put # before its tag", True, number)
        )
    return is_alarm


def _find_columns(header: list[str], document: Document) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, name in enumerate(map(_column, header)):
        if name in columns:
            raise FileError(f"the header has two {name.upper()} columns")
        if name in _COLUMNS:
            columns[name] = index
        elif name:
            meant = nearest(name, set(_COLUMNS) - set(map(_column, header)), cutoff=0.7)
            fix = f"rename it to {meant.upper()}" if meant else "remove it to silence this"
            cause = f"the column {header[index]} is not one that is read"
            document.findings.append(FileProblem(cause, fix, is_warning=not meant))
    return columns


def _add_row(document: Document, row: dict[str, str], device: str, number: int) -> None:
    tag = row["tag"]
    if not tag or re.search(r"[:#\n]", tag):
        cause = f"{tag!r} cannot be a tag" if tag else "the row has no tag"
        fix = "use letters, digits and _; start a note's row with #"
        document.findings.append(FileProblem(cause, fix, line=number))
        return
    entry = document.entry(device, number)
    entry.check_size(device)
    for field, table in FIELD_TABLES.items():
        if row.get(field) or field == "formula":
            entry.properties.setdefault(table, []).append(f"{tag}:{row[field]}")
            entry.origins.setdefault(table.lower(), []).append(number)


def _rows(document: Document) -> list[list[str]]:
    records = document.records()
    columns = _COLUMNS if any(record.options for record in records) else _COLUMNS[:-1]
    return [[name.upper() for name in columns]] + [
        [getattr(record, name) for name in columns] for record in records
    ]


def write_text(document: Document) -> bytes:
    """With tabs, as PANIC writes it, and quotes only where needed, since PANIC misreads `""`."""

    def cell(text: str) -> str:
        text = _GUARD.sub("'", text)
        needs_quotes = re.search(r'^"|[\t\n\r]', text)
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    return "".join("\t".join(map(cell, row)) + "\n" for row in _rows(document)).encode()


def write_workbook(document: Document) -> bytes:
    openpyxl = require("openpyxl", "xlsx")
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Alarms", "A2"
    for number, row in enumerate(_rows(document), 1):
        for column, text in enumerate(row, 1):
            if len(text) > 32_767 or re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
                raise FileError(f"a workbook cannot hold the text of {row[0]}; export to .tsv")
            if text:
                sheet.cell(number, column, text).data_type = "s"  # never a formula
    for letter, width in zip("ABCDEFG", (28, 24, 50, 12, 36, 60, 36), strict=True):
        sheet.column_dimensions[letter].width = width
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()

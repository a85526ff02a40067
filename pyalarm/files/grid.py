"""Rows and columns, from delimited text or a workbook, starting at their header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from pyalarm.base.extras import require
from pyalarm.files.document import FileError

_DELIMITERS = "\t,;|"
_ROWS_ABOVE_HEADER = 50
_MAX_UNPACKED = 200 * 2**20
_MAX_COLUMNS = 16_384
_MAX_ROWS = 2**20

Line = tuple[int, list[str]]
IsHeader = Callable[[list[str]], bool]


class Grid(NamedTuple):
    header: list[str]
    rows: Iterator[Line]  # without blank rows, notes and repeated headers
    is_text: bool = True


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def text_grids(text: str, is_header: IsHeader) -> list[Grid]:
    """One grid, or none if there is no header."""
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    offset = 0
    for number, line in enumerate(islice(io.StringIO(text), _ROWS_ABOVE_HEADER)):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if is_header([cell.strip() for cell in cells]):
                return _from_header(_split(text[offset:], delimiter, number), is_header, True)
        offset += len(line)
    return []


def _split(text: str, delimiter: str, above: int) -> Iterator[Line]:
    source = io.StringIO(text)
    quote_end = re.compile(rf'"(?:[^"]|"")*+" *(?:{re.escape(delimiter)}|\n|$)')
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    while True:
        number, start = above + reader.line_num + 1, source.tell()
        cells = next(reader, None)
        if cells is None:
            return
        raw = text[start : source.tell()]
        if '"' in raw and not _is_well_quoted(raw, delimiter, quote_end):
            if delimiter != "\t" or "\n" in raw.rstrip("\n"):
                raise FileError("a cell's quotes do not close where the cell ends", number)
            cells = raw.split("\t")  # PANIC writes its cells as they are
        yield number, [cell.strip() for cell in cells]


def _is_well_quoted(row: str, delimiter: str, quote_end: re.Pattern[str]) -> bool:
    at = 0
    while at < len(row) and not row.startswith("#"):
        while row.startswith(" ", at):
            at += 1
        if row.startswith('"', at):
            if not (match := quote_end.match(row, at)):
                return False
            at = match.end()
        else:
            at = row.find(delimiter, at) + 1 or len(row)
    return True


def workbook_grids(content: bytes, is_header: IsHeader) -> list[Grid]:
    """One grid for each sheet that has a header."""
    openpyxl = require("openpyxl", "xlsx")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED:
                raise FileError(f"it unpacks to over the limit of {_MAX_UNPACKED // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [list(_sheet_lines(sheet)) for sheet in book.worksheets]
    except FileError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for damage
        raise FileError(f"it is not a readable .xlsx workbook ({error})") from None
    return [grid for lines in sheets for grid in _from_header(lines, is_header, False)]


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs write a wrong size
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if any(cell is not None for cell in row):
            yield number, [_cell_text(cell) for cell in row[:_MAX_COLUMNS]]
        elif number > _MAX_ROWS:
            raise FileError("the sheet has too many rows")


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    text = "" if cell is None else str(cell)
    return text.replace("_x000D_", "").replace("\r\n", "\n").strip()


def _from_header(lines: Iterable[Line], is_header: IsHeader, is_text: bool) -> list[Grid]:
    lines = iter(lines)
    for _, header in islice(lines, _ROWS_ABOVE_HEADER):
        if is_header(header):
            return [Grid(header, _body(lines, header), is_text)]
    return []


def _body(lines: Iterator[Line], header: list[str]) -> Iterator[Line]:
    width = 1 + max(index for index, name in enumerate(header) if name)
    for number, cells in lines:
        is_note = (
            any(cells) and cells[0].startswith("#") and (any(cells[width:]) or not any(cells[1:]))
        )
        if any(cells) and cells != header and not is_note:
            if any(cells[width:]):
                cause = (
                    "the row has more cells than the header; quote cells that hold the separator"
                )
                raise FileError(cause, number)
            yield number, cells + [""] * (len(header) - len(cells))

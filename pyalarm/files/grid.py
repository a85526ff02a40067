"""Rows and columns, from delimited text or a workbook, starting at their header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, islice, repeat
from typing import Any, NamedTuple

from pyalarm.base.extras import require
from pyalarm.files.document import FileError

_DELIMITERS = "\t,;|"
_ROWS_ABOVE_HEADER = 50
_MAX_UNPACKED = 200 * 2**20
_MAX_COLUMNS = 16_384
_MAX_ROWS = 2**20
_LONGEST_CELL = 2**26
_CELLS_AT_ONCE, _FEWEST_ROWS = 100_000, 100

Line = tuple[int, list[str]]
IsHeader = Callable[[list[str]], bool]


class Grid(NamedTuple):
    header: list[str]
    rows: Iterator[Line]  # without blank rows, notes and repeated headers
    is_text: bool = True


class Block(NamedTuple):
    """Some rows of a grid, by column."""

    header: list[str]
    lines: Sequence[int]
    columns: list[Sequence[str]]

    def where(self, wanted: Sequence[object]) -> "Block":
        if all(wanted):
            return self
        columns: list[Sequence[str]] = [list(compress(each, wanted)) for each in self.columns]
        return Block(self.header, list(compress(self.lines, wanted)), columns)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def text_grids(text: str, is_header: IsHeader) -> list[Grid]:
    """One grid, or none if there is no header."""
    lines = io.StringIO(text)
    if not (found := _find_header(lines, is_header)):
        return []
    line, delimiter, above = found
    return _from_header(_split(line + lines.read(), delimiter, above), is_header, True)


def _find_header(lines: Iterator[str], is_header: IsHeader) -> tuple[str, str, int] | None:
    """Its line, its delimiter, and how many lines stand above it."""
    csv.field_size_limit(_LONGEST_CELL)
    for number, line in enumerate(islice(lines, _ROWS_ABOVE_HEADER)):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if is_header([cell.strip() for cell in cells]):
                return line, delimiter, number
    return None


def text_blocks(lines: Iterator[str], is_header: IsHeader) -> Iterator[Block] | None:
    """Of a text that may be too long to hold. None if there is no header."""
    found = _find_header(lines, is_header)
    return found and _text_blocks(lines, *found)


def _text_blocks(lines: Iterator[str], head: str, delimiter: str, above: int) -> Iterator[Block]:
    [(number, header)] = _split(head, delimiter, above)
    width = len(header)
    while rows := list(islice(lines, max(_CELLS_AT_ONCE // width, _FEWEST_ROWS))):
        if (text := "".join(rows)).count('"') % 2:  # a cell has several lines
            for line in islice(lines, _FEWEST_ROWS):
                rows.append(line)
                text += line
                if line.count('"') % 2:
                    break
        cells = list(map(str.strip, text.rstrip("\n").replace("\n", delimiter).split(delimiter)))
        is_even = set(map(str.count, rows, repeat(delimiter))) == {width - 1}
        if is_even and '"' not in text and head not in text and all(cells[::width]):
            numbers = range(number + 1, number + 1 + len(rows))
            yield Block(header, numbers, [cells[at::width] for at in range(width)])
        else:
            yield from blocks_of(Grid(header, _body(_split(text, delimiter, number), header)))
        number += len(rows)


def blocks_of(grid: Grid) -> Iterator[Block]:
    while rows := list(islice(grid.rows, max(_CELLS_AT_ONCE // len(grid.header), _FEWEST_ROWS))):
        columns = zip(*(cells for _, cells in rows), strict=False)
        yield Block(grid.header, [number for number, _ in rows], list(columns))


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

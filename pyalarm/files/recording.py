"""Recorded values: a time column and one per attribute, or rows of time, attribute and value."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from pyalarm.base.names import attribute_name, is_state
from pyalarm.files.content import decode, read_bytes
from pyalarm.files.document import FileError, FileProblem
from pyalarm.files.grid import Grid, is_workbook, text_grids, workbook_grids
from pyalarm.files.spellings import Numbers, Times
from pyalarm.readings import DeviceState, Enumerated, Quality, Reading

MAX_SIZE = 64 * 2**20
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_TIME_NAMES = ("time", "timestamp", "datetime", "date", "t", "epoch")
_WORDS: dict[str, Any] = {"true": True, "false": False, "nan": float("nan"), "inf": float("inf")}
_UNREADABLE = ("none", "null", "error", "n/a", "na", "-", "--", "?")
_SPREADSHEET_ERROR = re.compile(r"#+|#[^\s\d]\S*|(?i:err):\d+")
# As people write them, and as spreadsheets do in other languages.
_NO = """no n off falsch faux falso falskt falsk usann onwaar fałsz nepravda hamis epätosi
    nein non nej"""
_YES = """yes y on wahr vrai verdadero verdadeiro vero sant sand sann waar prawda pravda igaz tosi
    ja oui si sí"""
_SWITCHES = {**dict.fromkeys(_NO.split(), 0), **dict.fromkeys(_YES.split(), 1)}


class Sample(NamedTuple):
    time: float
    name: str
    reading: Reading


class _Cell(NamedTuple):
    line: int
    time: str
    name: str
    value: str
    quality: str = ""


def _word(name: str) -> str:
    """A header without its unit, as in `Time (s)`."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name.strip("#: ")).lower()


def _is_header(cells: list[str]) -> bool:
    words = [re.sub(r"[\s_]", "", _word(cell)) for cell in cells]
    has_values = "value" in words or any(word.count("/") >= 2 for word in words)
    return has_values and any(word in _TIME_NAMES for word in words)


def read_recording(
    path: Path,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> tuple[list[Sample], list[FileProblem]]:
    """The samples in order of time. Raises `FileError`."""
    content, doubts = read_bytes(path, MAX_SIZE), list[FileProblem]()
    if is_workbook(content):
        grids = workbook_grids(content, _is_header)
    else:
        text, doubts = decode(content, encoding)
        grids = text_grids(text, _is_header)
    if not grids:
        raise FileError("no header was found: time and attribute names, or time, attribute, value")
    cells = [cell for grid in grids for cell in _cells(grid)]
    if not cells:
        raise FileError("it holds no values")
    numbers = Numbers({text for cell in cells for text in (cell.time, cell.value)}, decimal)
    times = Times((cell.time for cell in cells), numbers, day_first)
    samples, switches = [], _switches(cells)
    parse_time = lru_cache(maxsize=1)(times.parse)
    for cell in cells:
        try:
            time = parse_time(cell.time)
            name = attribute_name(_word(cell.name))
            samples.append(
                Sample(time, name, _reading(cell, name, numbers, switches.get(cell.name)))
            )
        except (ValueError, OverflowError) as error:
            raise FileError(str(error), cell.line) from None
    samples.sort(key=lambda sample: sample.time)
    if _SPREADSHEET_DAYS[0] < samples[0].time <= samples[-1].time < _SPREADSHEET_DAYS[1]:
        cause = (
            f"{cells[0].time} could be seconds or a spreadsheet's day number; format it as a date"
        )
        raise FileError(cause, cells[0].line)
    return samples, doubts


def _cells(grid: Grid) -> Iterator[_Cell]:
    words = [re.sub(r"[\s_]", "", _word(name)) for name in grid.header]
    # A date and a time may stand in two columns.
    clock = [words.index(name) for name in ("date", "time") if name in words]
    clock = clock or [next(index for index, word in enumerate(words) if word in _TIME_NAMES)]
    named = next((words.index(name) for name in ("attribute", "name") if name in words), None)
    if "value" in words and named is None:
        raise FileError("the header has a value column, but none named attribute")
    columns = [index for index, word in enumerate(words) if "/" in word]
    if len({words[index] for index in columns}) < len(columns):
        raise FileError("the header names an attribute twice")
    for line, cells in grid.rows:
        if cells[0].startswith("#") and (0 in (*clock, named) or not _is_unreadable(cells[0])):
            continue
        time = " ".join(cells[index] for index in clock)
        if named is not None and "value" in words:
            quality = cells[words.index("quality")] if "quality" in words else ""
            yield _Cell(line, time, cells[named], cells[words.index("value")], quality)
        else:
            yield from (_Cell(line, time, grid.header[i], cells[i]) for i in columns if cells[i])


def _is_unreadable(text: str) -> bool:
    return not text or text.lower() in _UNREADABLE or bool(_SPREADSHEET_ERROR.fullmatch(text))


def _switches(cells: list[_Cell]) -> dict[str, tuple[str, str]]:
    """The columns whose only words are a yes and a no, with those as labels."""
    words: dict[str, set[str]] = {}
    for name, text in {(cell.name, cell.value) for cell in cells if cell.value[:1].isalpha()}:
        if not _is_unreadable(text) and text.lower() not in _WORDS:
            words.setdefault(name, set()).add(text)
    labels = {}
    for name, own in words.items():
        if all(word.lower() in _SWITCHES for word in own):
            given = {_SWITCHES[word.lower()]: word for word in sorted(own)}
            other = ("Off", "On") if {"on", "off"} & set(map(str.lower, own)) else ("No", "Yes")
            labels[name] = given.get(0, other[0]), given.get(1, other[1])
    return labels


def typed_reading(name: str, text: str, quality: str = "") -> Reading:
    """Of one value that somebody has typed."""
    cell = _Cell(0, "", name, text, quality)
    return _reading(cell, name, Numbers((), "."), _switches([cell]).get(name))


def _reading(cell: _Cell, name: str, numbers: Numbers, labels: tuple[str, str] | None) -> Reading:
    word = "ATTR_" + (cell.quality.upper().removeprefix("ATTR_") or "VALID")
    if word not in Quality.__members__:
        raise ValueError(f"{cell.quality!r} is not a quality such as VALID or ALARM")
    if Quality[word] is Quality.ATTR_INVALID:
        return Reading.invalid(0.0)
    if _is_unreadable(cell.value):
        return Reading.unreadable("the recording has no value here", 0.0)
    value: Any = numbers.parse(cell.value)
    if value is None:
        value = _WORDS.get(cell.value.lower(), cell.value)
    if labels and cell.value.lower() in _SWITCHES and not is_state(name):
        value = Enumerated(_SWITCHES[cell.value.lower()], labels)  # so that == 'Off' holds too
    if is_state(name):
        value = next((s for s in DeviceState if value == s.value), value)
        value = DeviceState.__members__.get(cell.value.upper(), value)
    return Reading(value, Quality[word], 0.0)

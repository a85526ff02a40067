"""Which columns of a recording hold what."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from pyalarm.base.names import attribute_name
from pyalarm.files.document import FileError

_TIME_NAMES = ("time", "timestamp", "datetime", "date", "t", "epoch")
_EPOCH = re.compile(r"\d{10}(\.\d*)?")


class Track(NamedTuple):
    """The numbers of some columns."""

    clock: tuple[int, ...]  # a date and a time may stand in two
    value: int
    name: str | int  # the attribute, or the column that names one in each row
    quality: int | None = None
    is_filled: bool = True  # each row is a sample, so an empty cell is a failed read


def _word(name: str) -> str:
    """A header without its unit, as in `Time (s)`."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", name.strip("#: ")).lower()


def _words(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s_]", "", _word(cell)) for cell in cells]


def name_in(cell: str) -> str:
    return attribute_name(_word(cell))


def _are_curves(cells: list[str]) -> bool:
    """As a Taurus trend exports them: each with its own times."""
    return cells[1:2] == [cells[0].removesuffix("_x") + "_y"] if cells else False


def is_header(cells: list[str]) -> bool:
    words = _words(cells)
    has_values = "value" in words or any(word.count("/") >= 2 for word in words)
    return _are_curves(cells) or (has_values and any(word in _TIME_NAMES for word in words))


def with_header(lines: Iterator[str]) -> Iterator[str]:
    """Taurus's ASCII export names its columns in a comment."""
    first = "".join(islice(lines, 1))
    if first.startswith("# DATASET"):
        names = [name for name in re.findall('"(.*?)"', first) if name != "abscissa"]
        first = "\t".join(["time", *names]) + "\n"
    return chain([first], lines)


def tracks_of(header: list[str], row: list[str]) -> list[Track]:
    """`row` is the first. Raises ValueError."""
    if _are_curves(header):
        curves = [(n, name) for n, name in enumerate(header) if name.endswith("_y")]
        return [Track((n - 1,), n, name_in(name[:-2]), is_filled=False) for n, name in curves]
    words = _words(header)
    clock = tuple(words.index(name) for name in ("date", "time") if name in words)
    clock = clock or (next(index for index, word in enumerate(words) if word in _TIME_NAMES),)
    is_hdb2csv = len(clock) == 2 and _EPOCH.fullmatch(row[clock[1]]) is not None
    if "value" in words:
        named = next((words.index(name) for name in ("attribute", "name") if name in words), None)
        if named is None:
            raise FileError("the header has a value column, but none named attribute")
        quality = words.index("quality") if "quality" in words else None
        return [Track(clock[is_hdb2csv:], words.index("value"), named, quality)]
    names = {index: name_in(cell) for index, cell in enumerate(header) if "/" in words[index]}
    if len(set(names.values())) < len(names):
        raise FileError("the header names an attribute twice")
    is_filled = is_hdb2csv or len(names) == 1
    return [Track(clock[is_hdb2csv:], n, name, None, is_filled) for n, name in names.items()]

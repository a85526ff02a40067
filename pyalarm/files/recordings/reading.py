"""Reads a recording's file a block at a time, and each column of a block at once."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pyalarm.files.content import open_text, read_bytes
from pyalarm.files.document import FileError, FileProblem
from pyalarm.files.grid import Block, blocks_of, text_blocks, workbook_grids
from pyalarm.files.recordings.layouts import Track, is_header, name_in, tracks_of, with_header
from pyalarm.files.recordings.recording import Recording, Series
from pyalarm.files.recordings.values import (
    WHOLE,
    is_unreadable,
    quality_named,
    value_in,
    with_quality,
)
from pyalarm.files.spellings import MILLISECONDS_FROM, Numbers, Times

_LARGEST_WORKBOOK = 64 * 2**20
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
Result = TypeVar("Result")


def read_recording(
    path: Path,
    encoding: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    on_progress: Callable[[float], None] = lambda done: None,
) -> tuple[Recording, list[FileProblem]]:
    """Of a file, or of a folder of Taurus's `.dat` files. Raises `FileError`."""
    recording, doubts = Recording(), list[FileProblem]()
    with contextlib.ExitStack() as undo:
        undo.callback(recording.close)
        for file in sorted(path.glob("*.dat")) if path.is_dir() else [path]:
            blocks = partial(_blocks, file, encoding, doubts, on_progress)
            parser = _Parser(Numbers((), decimal), blocks, day_first)
            for block in blocks():
                recording.add(parser.series_in(block))
        if not recording.names:
            raise FileError("it holds no values")
        if _SPREADSHEET_DAYS[0] < recording.start <= recording.end < _SPREADSHEET_DAYS[1]:
            cause = "could be seconds or a spreadsheet's day number; format it as a date"
            raise FileError(f"the time {recording.start} {cause}")
        undo.pop_all()
    return recording, list(dict.fromkeys(doubts))


def _blocks(
    path: Path,
    encoding: str | None,
    doubts: list[FileProblem],
    on_progress: Callable[[float], None],
) -> Iterator[Block]:
    with open_text(path, encoding, doubts, on_progress) as lines:
        blocks: Iterator[Block] | None
        if lines is None:
            grids = workbook_grids(read_bytes(path, _LARGEST_WORKBOOK), is_header)
            blocks = chain.from_iterable(map(blocks_of, grids)) if grids else None
        else:
            blocks = text_blocks(with_header(lines), is_header)
        if blocks is None:
            cause = "no header was found: time and attribute names, or time, attribute, value"
            raise FileError(cause)
        yield from blocks


class _Parser:
    """Each step first tries the quick way, which takes only the plainest cells."""

    def __init__(
        self, numbers: Numbers, blocks: Callable[[], Iterator[Block]], day_first: bool | None
    ) -> None:
        self._numbers, self._blocks, self._day_first = numbers, blocks, day_first
        self._times: Times | None = None
        self._name_in = cache(name_in)

    def series_in(self, block: Block) -> dict[str, Series]:
        if not (block := _without_notes(block)).lines:
            return {}
        tracks, found = _tracks(block), dict[str, Series]()
        used = [block.columns[n] for track in tracks for n in (*track.clock, track.value)]
        if any("," in "".join(column) for column in used):
            self._numbers.learn(chain(*used))
        times_in = cache(partial(self._times_in, block))
        for track in tracks:
            own = block if track.is_filled else block.where(block.columns[track.value])
            if not own.lines:
                continue
            is_whole = own is block
            times = times_in(track.clock) if is_whole else self._times_in(own, track.clock)
            found |= self._by_name(own, track, self._series(own, track, times))
        return found

    def _by_name(self, block: Block, track: Track, series: Series) -> dict[str, Series]:
        if isinstance(track.name, str):
            return {track.name: series}
        names = _each(self._name_in, block.columns[track.name], block)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        which = np.array(list(map(numbers.__getitem__, names)))
        rows = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        return {name: series.part(own) for name, own in zip(numbers, rows, strict=True)}

    def _times_in(self, block: Block, clock: tuple[int, ...]) -> NDArray[np.float64]:
        cells = _clock_cells(block, clock)
        with contextlib.suppress(ValueError):
            times = self._numbers.floats(cells)
            times = np.where(times >= MILLISECONDS_FROM, times / 1000, times)
            if ((times >= 0) & (times < MILLISECONDS_FROM)).all():
                return times
        with contextlib.suppress(ValueError, OverflowError):
            return np.array(list(map(datetime.timestamp, map(datetime.fromisoformat, cells))))
        if self._times is None:  # a later row may tell whether days come first
            every = (_clock_cells(each, clock) for each in self._blocks())
            self._times = Times(chain.from_iterable(every), self._numbers, self._day_first)
        return np.array(_each(self._times.parse, cells, block), float)

    def _series(self, block: Block, track: Track, times: NDArray[np.float64]) -> Series:
        cells = block.columns[track.value]
        try:
            series = Series(times, self._numbers.floats(cells), np.empty(len(cells), object))
            for row in np.flatnonzero(series.numbers == np.floor(series.numbers)).tolist():
                if cells[row].lstrip("+-").isdecimal():
                    series.notes[row] = WHOLE
        except ValueError:
            series = Series.of(times, _each(partial(value_in, numbers=self._numbers), cells, block))
        if track.quality is not None:
            qualities = _each(quality_named, block.columns[track.quality], block)
            series.notes[:] = np.fromiter(map(with_quality, series.notes, qualities), object)
        return series


def _without_notes(block: Block) -> Block:
    """A spreadsheet's #N/A in the first column is no note."""
    first = block.columns[0]
    if "#" not in "".join(first):
        return block
    has_values = "/" in block.header[0] or block.header[0].lower() == "value"
    return block.where([c[:1] != "#" or (has_values and is_unreadable(c)) for c in first])


def _tracks(block: Block) -> list[Track]:
    try:
        return tracks_of(block.header, [column[0] for column in block.columns])
    except ValueError as error:
        raise FileError(str(error)) from None


def _clock_cells(block: Block, clock: tuple[int, ...]) -> Sequence[str]:
    columns = [block.columns[number] for number in clock]
    return list(map(" ".join, zip(*columns, strict=True))) if len(clock) > 1 else columns[0]


def _each(parse: Callable[[str], Result], cells: Sequence[str], block: Block) -> list[Result]:
    parsed = {}
    for cell in dict.fromkeys(cells):
        try:
            parsed[cell] = parse(cell)
        except (ValueError, OverflowError) as error:
            raise FileError(str(error), block.lines[cells.index(cell)]) from None
    return list(map(parsed.__getitem__, cells))

"""A recording of any length. It waits in a temporary file, and comes back in order of time."""

import math
import pickle
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyalarm.files.recordings.values import GAP, Note, Value, reading_of
from pyalarm.readings import Reading

_MOST_WORDS = 20  # more than a switch has spellings
_REGULAR_SHARE, _FEWEST_STEPS, _STEPS_IN_A_GAP = 0.15, 20, 10


class Series(NamedTuple):
    """Samples of one attribute. A number is NaN where the note holds the value."""

    times: NDArray[np.float64]
    numbers: NDArray[np.float64]
    notes: NDArray[np.object_]

    @classmethod
    def of(cls, times: Any, values: Sequence[Value]) -> "Series":
        notes = np.fromiter((note for _, note in values), object, len(values))
        return cls(np.array(times, float), np.array([n for n, _ in values], float), notes)

    @classmethod
    def joined(cls, parts: Iterable["Series"]) -> "Series":
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        is_in_order = (whole.times[1:] >= whole.times[:-1]).all()
        return whole if is_in_order else whole.part(np.argsort(whole.times, kind="stable"))

    def part(self, which: Any) -> "Series":
        return Series(self.times[which], self.numbers[which], self.notes[which])


class Window(NamedTuple):
    """The samples that follow those of the last one."""

    end: float  # they are before it
    series: Mapping[str, Series]


class Recording:
    """A value holds until the next, or for `max_gap`. By default that follows from their pace."""

    def __init__(self) -> None:
        self.names: set[str] = set()
        self.start, self.end = math.inf, -math.inf
        self.max_gap: float | None = None
        self.gaps: Counter[str] = Counter()  # of the windows so far
        self._words: dict[str, set[str]] = defaultdict(set)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._blocks: list[tuple[float, int]] = []  # each one's first time, and its place

    def close(self) -> None:
        self._file.close()

    def add(self, block: Mapping[str, Series]) -> None:
        """In any order."""
        if not (block := {name: own for name, own in block.items() if len(own.times)}):
            return
        first = min(float(own.times.min()) for own in block.values())
        self.start = min(self.start, first)
        self.end = max(self.end, *(float(own.times.max()) for own in block.values()))
        self.names.update(block)
        for name, own in block.items():
            if len(self._words[name]) < _MOST_WORDS:
                notes: Iterable[Note] = filter(None, set(own.notes[np.isnan(own.numbers)]))
                self._words[name].update(n.content for n in notes if isinstance(n.content, str))
        self._blocks.append((first, self._file.seek(0, 2)))
        pickle.dump(block, self._file)

    def reading(self, name: str, series: Series, index: int) -> Reading:
        return reading_of(name, series.numbers[index], series.notes[index], self._words[name])

    def windows(self) -> Iterator[Window]:
        self.gaps.clear()
        blocks, waiting = sorted(self._blocks), dict[str, Series]()
        paces = defaultdict[str, _Pace](lambda: _Pace(self.max_gap))
        ends = [*(first for first, _ in blocks[1:]), math.nextafter(self.end, math.inf)]
        for (_, place), end in zip(blocks, ends, strict=False):
            self._file.seek(place)
            for name, new in pickle.load(self._file).items():
                waiting[name] = Series.joined([waiting[name], new] if name in waiting else [new])
            due = {}
            for name, own in waiting.items():
                cut = np.searchsorted(own.times, end)
                waiting[name], due[name] = own.part(slice(cut, None)), own.part(slice(cut))
                if gaps := paces[name].gaps_in(due[name].times, end):
                    self.gaps[name] += len(gaps)
                    unknown = Series.of(gaps, [(math.nan, GAP)] * len(gaps))
                    due[name] = Series.joined([due[name], unknown])
            yield Window(end, due)


class _Pace:
    """Of one attribute. One that is recorded only when it changes has none, and so no gaps."""

    def __init__(self, given: float | None) -> None:
        self._is_given, self._longest = given is not None, given or math.inf
        self._last = math.inf  # the time of a sample whose value still holds

    def gaps_in(self, times: NDArray[np.float64], end: float) -> list[float]:
        """When each begins."""
        steps = np.diff(times)
        if not self._is_given and len(steps := steps[steps > 0]) >= _FEWEST_STEPS:
            usual = float(np.percentile(steps, 90))  # changes may come between the regular ones
            is_regular = np.mean(abs(steps - usual) <= usual / 5) >= _REGULAR_SHARE
            self._longest = _STEPS_IN_A_GAP * usual if is_regular else math.inf
        edges = np.concatenate([[self._last], times, [end]])
        is_gap = np.diff(edges) > self._longest
        self._last = math.inf if is_gap[-1] else edges[-2]
        return list((edges[:-1][is_gap] + self._longest).tolist())

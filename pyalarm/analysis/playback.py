"""Feeds a recording to a rehearsal, and leaves out the cycles in which nothing can happen."""

import math
import os
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import count

import numpy as np

from pyalarm.analysis.rehearsal import INSTANT, Rehearsal
from pyalarm.analysis.spans import Times
from pyalarm.api import AlarmError
from pyalarm.base.names import split_host
from pyalarm.config import Directory, GroupConfig, Shifts
from pyalarm.engine import Changes, Simulation
from pyalarm.files import NO_VALUE, Recording, Series, Window
from pyalarm.formula import Condition, Members, is_restless, signals
from pyalarm.readings import Input, Reading

_MOST_CYCLES = 10_000_000
_NOTHING = Series.of([-math.inf], [(math.nan, NO_VALUE)])


def _spellings(names: Collection[str]) -> set[str]:
    """With and without their hosts."""
    return {*names, *(split_host(name)[1] for name in names)}


def needed_among(
    names: Collection[str], configs: Iterable[GroupConfig], directory: Directory
) -> set[str]:
    """Those of the recorded attributes that the alarms read."""
    site = Rehearsal(configs, directory, 0.0, _spellings(names), {}, lambda *_: None)
    return set(recorded_as(site.inputs, names).values())


def recorded_as(inputs: Iterable[str], names: Collection[str]) -> dict[str, str]:
    """Each input's name among the recorded ones, which may have a `tango://host:port` more."""

    def short(host: str) -> str:
        name, _, port = host.lower().partition(":")
        return f"{name if name.replace('.', '').isdecimal() else name.partition('.')[0]}:{port}"

    by_path: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        host, path = split_host(name)
        by_path[path][host and short(host)] = name
    found, own = {}, os.environ.get("TANGO_HOST", "").partition(",")[0]
    for name in inputs:
        host, path = split_host(name)
        hosts = by_path.get(path, {})
        if match := hosts.get(short(host or own)) or hosts.get(""):
            found[name] = match
        elif len(hosts) > 1 and not host:
            raise AlarmError(f"{path} is recorded for {' and '.join(hosts)}; set TANGO_HOST to one")
        elif hosts and not host:
            [found[name]] = hosts.values()
    return found


class Playback:
    """`on_changes` hears of all that happens."""

    def __init__(
        self,
        configs: Sequence[GroupConfig],
        directory: Directory,
        recording: Recording,
        shifts: Shifts,
        on_changes: Callable[[Simulation, Changes], None],
    ) -> None:
        start, self._recording = recording.start, recording
        names = _spellings(recording.names)
        self._site = Rehearsal(configs, directory, start, names, shifts, on_changes)
        self.sources = recorded_as(self._site.inputs, recording.names)
        self.unrecorded = sorted(self._site.inputs - self.sources.keys())
        groups = [run.group for run in self._site.runs]
        self._has_events = any(group.config.settings.use_events for group in groups)
        # With whether it matters which of its inputs are to blame.
        self._conditions = [
            (c, alarm.definition.options.each_input or alarm.definition.priority < least)
            for group in groups
            for least in [group.config.settings.min_priority]
            for alarm in group.alarms.values()
            for c in alarm.conditions
        ] + [(group.gate.condition, False) for group in groups if group.gate.condition]
        self._is_restless = any(is_restless(each.formula) for each, _ in self._conditions)
        periods = [group.config.settings.period for group in groups]
        if self._is_restless and recording.end - start > _MOST_CYCLES * min(periods):
            cause = f"a formula that depends on time is limited to {_MOST_CYCLES} cycles"
            raise AlarmError(f"{cause}, and the recording is longer")
        self.end = recording.end + max(periods, default=0) - 1e-3  # a cycle sees the last values
        rotas = (group.config.rota for group in groups if group.config.rota.lines)
        self._shift_changes = [t for rota in rotas for t in rota.edges(start, self.end, shifts)]

    def play(self, windows: Iterable[Window]) -> Iterator[float]:
        """Now and then it yields the share that is done."""
        start, held = self._recording.start, dict.fromkeys(self.sources, _NOTHING)
        for end, own in windows:
            # Each series begins with the sample that holds from before.
            series = {
                name: Series.joined([held[name], own[source]]) if source in own else held[name]
                for name, source in self.sources.items()
            }
            for time in self._play(series, end):
                yield (time - start) / (self.end - start)
            held = {name: each.part([-1]) for name, each in series.items()}
            for each in held.values():
                each.times[0] = -math.inf
        for time in self._play(held, self.end):
            yield (time - start) / (self.end - start)

    def _play(self, series: Mapping[str, Series], end: float) -> Iterator[float]:
        site, marks, passed, now = self._site, self._marks(series), 0, -math.inf
        times = {name: each.times.tolist() for name, each in series.items()}
        samples = _union([s.times for s in series.values()]).tolist() if self._has_events else []
        fed = dict.fromkeys(series, 0)

        def news(until: float) -> Iterator[tuple[str, Reading]]:
            for name, own in times.items():
                if (latest := bisect_right(own, until) - 1) > fed[name]:
                    fed[name] = latest
                    yield name, self._recording.reading(self.sources[name], series[name], latest)

        def feed(time: float) -> None:
            for name, reading in news(time - INSTANT) if self._has_events else ():
                site.catch_up(name, reading)
            for name, reading in news(time + INSTANT):
                site.change(time, name, reading)

        for step in count():
            if not self._is_restless:
                mark = marks[passed] if passed < len(marks) else end
                now = max(now, site.rest_until(min(mark, end)) - 2 * INSTANT)
            following = bisect_right(samples, now + INSTANT)
            now = min([site.next_cycle, *samples[following : following + 1]])
            if now >= end - INSTANT:
                break
            feed(now)
            if passed < (passed := bisect_right(marks, now + INSTANT)):
                site.stir()
            site.run_until(now)
            if step % 1000 == 0:
                yield now
        feed(last := max((own[-1] for own in times.values()), default=-math.inf))
        if passed < bisect_right(marks, end):
            site.stir()
        yield max(last, self._recording.start)

    def _marks(self, series: Mapping[str, Series]) -> list[float]:
        """When an input changes in a way that may matter, or somebody else comes on call."""
        marks = [np.array(self._shift_changes)]
        for times, numbers, notes in series.values():
            is_missing = np.isnan(numbers)
            marks.append(times[1:][(notes[1:] != notes[:-1]) | (is_missing[1:] != is_missing[:-1])])
        marks += [_turns(each, series, is_blamed) for each, is_blamed in self._conditions]
        found = _union(marks)
        return list(found[found >= self._site.time].tolist())


def _union(times: Sequence[Times]) -> Times:
    return np.unique(np.concatenate([np.empty(0), *times]))


def _turns(condition: Condition, series: Mapping[str, Series], is_blamed: bool) -> Times:
    """When it may come out differently."""
    own = {each: series[each.name] for each in condition.inputs if each.name in series}
    if len(own) == 1:
        [(only, (times, numbers, _))] = own.items()
        aligned = {only: numbers}
    else:
        times = _union([each.times for each in own.values()])
        aligned = {
            i: s.numbers[np.searchsorted(s.times, times, "right") - 1] for i, s in own.items()
        }
    unknown = np.full(len(times), np.nan)

    def numbers_of(slot: Input | Members) -> Times | None:
        if isinstance(slot, Members):
            return np.array([aligned.get(i, unknown) for i in slot.inputs]) if slot.inputs else None
        return aligned.get(slot)

    values = list(map(numbers_of, condition.scope.slots))
    is_turn = np.zeros(max(len(times) - 1, 0), bool)
    for signal in aligned.values() if is_blamed else signals(condition.formula, values):
        if signal.ndim:
            before, after = signal[..., :-1], signal[..., 1:]
            differs = (before != after) & ~(np.isnan(before) & np.isnan(after))
            is_turn |= differs.any(axis=0) if signal.ndim > 1 else differs
    return times[1:][is_turn]

"""Several devices on one virtual clock, through the real engine. Nothing is sent."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

from pyalarm.config import Directory, GroupConfig, Shifts
from pyalarm.engine import Changes, Group, Simulation, as_reading, times_of
from pyalarm.readings import ALARM_MARK, Instant, Reading

INSTANT = 1e-6
_EARLY = 0.2  # a reminder may come that much before its time


class Rehearsal:
    """`names` are the attributes that exist. `on_changes` hears of all that happens."""

    def __init__(
        self,
        configs: Iterable[GroupConfig],
        directory: Directory,
        start: float,
        names: Collection[str],
        shifts: Shifts,
        on_changes: Callable[[Simulation, Changes], None],
    ) -> None:
        self.runs = [Simulation(config, start, directory) for config in configs if config.alarms]
        self._start, self._on_changes = start, on_changes
        for run in self.runs:
            run.search_among(names)
            run.group.context.shifts = shifts
        self._cycles = [(self._due(run, 0), index, 0) for index, run in enumerate(self.runs)]
        heapq.heapify(self._cycles)
        self._stirred = set(self.runs)  # those whose next cycle may change something
        self._links = {run: self._readers_of(run) for run in self.runs}
        for run in self.runs:
            self.report(run)

    @property
    def inputs(self) -> set[str]:
        """The attributes that are read."""
        return {
            name for run in self.runs for name in run.group.world.inputs if ALARM_MARK not in name
        }

    def change(self, time: float, name: str, reading: Reading) -> None:
        """A cycle at the same moment sees it."""
        self._run_cycles(time - INSTANT)
        for run in self.runs:
            if run.group.config.settings.use_events:
                self._advance(run, time)
                self.report(run, run.change(name, reading))
            else:
                run.readings[name] = reading

    def catch_up(self, name: str, reading: Reading) -> None:
        """With an event that was left out, since it changed nothing."""
        for run in self.runs:
            run.readings[name], source = reading, run.group.world.inputs.get(name)
            if source and run.group.config.settings.use_events:
                source.latest = reading

    def run_until(self, time: float) -> None:
        self._run_cycles(time + INSTANT)
        for run in self.runs:
            self._advance(run, time)

    @property
    def time(self) -> float:
        """Up to which all have run."""
        return min((run.now.wall for run in self.runs), default=math.inf)

    @property
    def next_cycle(self) -> float:
        return self._cycles[0][0] if self._cycles else math.inf

    def stir(self) -> None:
        """An input has changed in a way that may matter."""
        self._stirred.update(self.runs)

    def rest_until(self, time: float) -> float:
        """Leaves out the cycles that would change nothing, if no input does. Returns their end."""
        if self._stirred:
            return -math.inf
        for _, index, count in self._cycles:
            run = self.runs[index]
            ends = [t for a in run.group.alarms.values() if not a.idle for t in times_of(a)]
            if isinstance(muted_for := run.group.config.settings.enabled, float):
                ends.append(run.group.world.started + muted_for)
            last_cycle = self._due(run, count - 1) - self._start
            coming = (end for end in ends if end > last_cycle - _EARLY)
            time = min(time, self._start + min(coming, default=math.inf) - _EARLY)
        for place, (due, index, count) in enumerate(self._cycles):
            run = self.runs[index]
            count += max(math.ceil((time - due - INSTANT) / run.group.config.settings.period), 0)
            self._cycles[place] = self._due(run, count), index, count
        heapq.heapify(self._cycles)
        return time

    def report(self, run: Simulation, changes: Changes | None = None) -> None:
        """Call it after an operator's command."""
        if changes := run.group.take_changes() if changes is None else changes:
            self._on_changes(run, changes)
            self.stir()
        for other, name, attribute in self._links[run]:
            tag = attribute.removeprefix(ALARM_MARK)
            alarm = run.group.alarms[tag.lstrip(ALARM_MARK)]  # a second mark asks for its level
            other.readings[name] = as_reading(alarm, ALARM_MARK + tag)

    def _readers_of(self, run: Simulation) -> list[tuple[Simulation, str, str]]:
        return [
            (other, each.name, each.attribute)
            for other in self.runs
            for each in other.group.plan.sources.get(run.group.config.device, ())
            if each.attribute.lstrip(ALARM_MARK) in run.group.alarms
        ]

    def _due(self, run: Simulation, count: int) -> float:
        settings = run.group.config.settings
        return self._start + settings.startup_delay + count * settings.period

    def _run_cycles(self, until: float) -> None:
        while self._cycles and self._cycles[0][0] <= until:
            time, index, count = self._cycles[0]
            run = self.runs[index]
            heapq.heapreplace(self._cycles, (self._due(run, count + 1), index, count + 1))
            self._advance(run, time)
            self._stirred.discard(run)
            self.report(run, run.cycle())
            if run.group.plan.with_other_parents and any(
                a.deferred for a in run.group.alarms.values()
            ):
                self.stir()

    def _advance(self, run: Simulation, time: float) -> None:
        while (wait := run.group.next_timer - run.now.steady) <= time - run.now.wall:
            run.advance(max(wait, 1e-9))
            run.evaluator.run_timers()
            self.report(run)
        run.advance(max(time - run.now.wall, 0))


def groups_of(configs: Iterable[GroupConfig], directory: Directory) -> dict[str, Group]:
    """They are bound, so that they tell their inputs, but never run."""
    groups = {}
    for config in configs:
        groups[config.device] = Group(config.device, Instant(0, 0))
        groups[config.device].configure(config, directory)
    return groups


def needed_for(places: Iterable[tuple[str, str]], groups: Mapping[str, Group]) -> list[GroupConfig]:
    """With only those alarms, by device and key, and all that they name. A large site is slow."""
    needed: dict[str, set[str]] = defaultdict(set)
    waiting = list(places)
    while waiting:
        device, key = waiting.pop()
        group = groups.get(device)
        if group and key in group.alarms and key not in needed[device]:
            needed[device].add(key)
            inputs = (*group.alarms[key].inputs, *group.gate.inputs)
            waiting += [(each.source, each.attribute.lstrip(ALARM_MARK)) for each in inputs]
    configs = (group.config for device, group in groups.items() if needed[device])
    return [
        replace(c, alarms={k: a for k, a in c.alarms.items() if k in needed[c.device]})
        for c in configs
    ]

"""Several devices on one virtual clock, through the real engine. Nothing is sent."""

import heapq
from collections.abc import Callable, Collection, Iterable

from pyalarm.config import Directory, GroupConfig, Shifts
from pyalarm.engine import Changes, Simulation, as_reading
from pyalarm.readings import ALARM_MARK, Reading

_INSTANT = 1e-6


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
        self._run_cycles(time - _INSTANT)
        for run in self.runs:
            self._advance(run, time)
            self.report(run, run.change(name, reading))

    def run_until(self, time: float) -> None:
        self._run_cycles(time + _INSTANT)
        for run in self.runs:
            self._advance(run, time)

    def report(self, run: Simulation, changes: Changes | None = None) -> None:
        """Call it after an operator's command."""
        if changes := run.group.take_changes() if changes is None else changes:
            self._on_changes(run, changes)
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
            self.report(run, run.cycle())

    def _advance(self, run: Simulation, time: float) -> None:
        while (wait := run.group.next_timer - run.now.steady) <= time - run.now.wall:
            run.advance(max(wait, 1e-9))
            run.evaluator.run_timers()
            self.report(run)
        run.advance(max(time - run.now.wall, 0))

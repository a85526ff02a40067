"""A group on a virtual clock, fed with given readings in place of Tango's."""

from collections.abc import Iterable

from pyalarm.base.patterns import path_matches
from pyalarm.config import Directory, GroupConfig
from pyalarm.engine.binding import Found
from pyalarm.engine.evaluator import Evaluator
from pyalarm.engine.events import Changes
from pyalarm.engine.group import Group
from pyalarm.readings import Input, Instant, Reading


class Simulation:
    """`readings` holds each attribute's present value, by lower-case name."""

    def __init__(self, config: GroupConfig, start: float, directory: Directory | None = None):
        self.readings: dict[str, Reading] = {}
        self.now = Instant(start, 0.0)
        self.group = Group(config.device, self.now)
        self.group.configure(config, directory)
        self.evaluator = Evaluator(self.group)

    def search_among(self, names: Iterable[str]) -> None:
        """Give each FIND its matches."""
        known = sorted(names)
        matches = {
            pattern: Found(tuple(name for name in known if path_matches(pattern, name)))
            for pattern in self.group.patterns
        }
        self.group.bind(self.group.directory, matches)

    def advance(self, seconds: float) -> None:
        self.now = Instant(self.now.wall + seconds, self.now.steady + seconds)
        self.group.at(self.now)

    def cycle(self) -> Changes:
        for inputs in self.evaluator.plan_cycle().sources.values():
            for source in inputs:
                source.record(self._read(source), self.now.wall)
        self.evaluator.begin_cycle()
        return self.group.take_changes()

    def change(self, name: str, reading: Reading) -> Changes:
        """Set a value. With `UseEvents`, what depends on it is evaluated at once."""
        self.readings[name] = reading
        source = self.group.world.inputs.get(name)
        if source and self.group.config.settings.use_events:
            self.evaluator.inputs_changed({source: self._read(source)})
        return self.group.take_changes()

    def _read(self, source: Input) -> Reading:
        reading = self.readings.get(source.name)
        if reading is None:
            return Reading.unreadable("there is no value for it", self.now.wall)
        return reading._replace(time=self.now.wall)

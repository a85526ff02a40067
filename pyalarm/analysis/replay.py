"""Runs a configuration over a recording, through the real engine. Nothing is sent."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from itertools import product

from pyalarm.api import AlarmError, calendars_of, load_document
from pyalarm.base.data import Json
from pyalarm.engine import Changes, Simulation, as_reading
from pyalarm.files import Document, Sample
from pyalarm.notify import route
from pyalarm.readings import ALARM_MARK

_MAX_CYCLES = 10_000_000


class Replay:
    def __init__(self, document: Document, samples: Sequence[Sample]) -> None:
        configs, directory = load_document(document)
        self._samples = samples
        self._start, self._end = samples[0].time, samples[-1].time
        self._runs = [Simulation(c, self._start, directory) for c in configs.values() if c.alarms]
        recorded = {sample.name for sample in samples}
        shifts, self.unread = calendars_of(configs.values(), self._start, self._end + 1, False)
        for run in self._runs:
            run.search_among(recorded)
            run.group.context.shifts = shifts
            if (self._end - self._start) / run.group.config.settings.period > _MAX_CYCLES:
                raise AlarmError(f"the recording spans more than the limit of {_MAX_CYCLES} cycles")
        for run, other in product(self._runs, repeat=2):
            self._share(run, other)
        wanted = {name for run in self._runs for name in run.group.world.inputs}
        self.unrecorded = sorted(name for name in wanted - recorded if ALARM_MARK not in name)

    def events(self, on_progress: Callable[[float], None] = lambda done: None) -> Iterator[Json]:
        """History's objects, oldest first, each with `sent`: who would have been told."""
        schedule = [
            (self._start + run.group.config.settings.startup_delay, index, 0)
            for index, run in enumerate(self._runs)
        ]
        heapq.heapify(schedule)
        position = 0
        while schedule:
            time, index, count = heapq.heappop(schedule)
            while position < len(self._samples) and self._samples[position].time <= time + 1e-6:
                yield from self._apply(self._samples[position])
                position += 1
                on_progress(position / len(self._samples))
            run = self._runs[index]
            run.advance(time - run.now.wall)
            yield from self._report(run, run.cycle())
            if time < self._end:
                settings = run.group.config.settings
                due = self._start + settings.startup_delay + (count + 1) * settings.period
                heapq.heappush(schedule, (due, index, count + 1))

    def _apply(self, sample: Sample) -> Iterator[Json]:
        for run in self._runs:
            group = run.group
            while group.next_timer - run.now.steady <= sample.time - run.now.wall:
                run.advance(max(group.next_timer - run.now.steady, 1e-9))
                run.evaluator.run_timers()
            run.advance(max(sample.time - run.now.wall, 0))
            yield from self._report(run, run.change(sample.name, sample.reading))

    def _report(self, run: Simulation, changes: Changes) -> Iterator[Json]:
        config = run.group.config
        for event in changes.events:
            sent = [str(message.receiver) for message in route(event, config)]
            contacts = [c for c in changes.contacts if c.tag == event.definition.tag]
            changes.contacts = [c for c in changes.contacts if c not in contacts]
            sent += [f"{contact.attribute}={contact.closed}" for contact in contacts]
            described = event.as_json(config.device)
            del described["seq"]
            yield described | {"sent": sent}
        for other in self._runs:
            self._share(run, other)

    @staticmethod
    def _share(run: Simulation, other: Simulation) -> None:
        """Let another device see this one's alarms."""
        device = run.group.config.device
        for source in other.group.plan.sources.get(device, ()):
            key = source.attribute.lstrip(ALARM_MARK)
            if key in run.group.alarms:
                other.readings[source.name] = as_reading(
                    run.group.alarms[key], ALARM_MARK + source.attribute.removeprefix(ALARM_MARK)
                )

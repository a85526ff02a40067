"""Runs a configuration over a recording, through the real engine. Nothing is sent."""

from collections.abc import Callable, Sequence

from pyalarm.analysis.rehearsal import Rehearsal
from pyalarm.api import AlarmError, calendars_of, load_document
from pyalarm.base.data import Json
from pyalarm.engine import Changes, Simulation
from pyalarm.files import Document, Sample
from pyalarm.notify import route

_MAX_CYCLES = 10_000_000


class Replay:
    def __init__(self, document: Document, samples: Sequence[Sample]) -> None:
        configs, directory = load_document(document)
        self._samples, self._events = samples, list[Json]()
        start, end, recorded = samples[0].time, samples[-1].time, {s.name for s in samples}
        periods = [config.settings.period for config in configs.values() if config.alarms]
        if any((end - start) / period > _MAX_CYCLES for period in periods):
            raise AlarmError(f"the recording spans more than the limit of {_MAX_CYCLES} cycles")
        self._end = end + max(periods, default=0) - 1e-3  # so that a cycle sees the last values
        shifts, self.unread = calendars_of(configs.values(), start, end + 1, False)
        self._site = Rehearsal(configs.values(), directory, start, recorded, shifts, self._report)
        self.unrecorded = sorted(self._site.inputs - recorded)

    def events(self, on_progress: Callable[[float], None] = lambda done: None) -> list[Json]:
        """History's objects, oldest first, each with `sent`: who would have been told."""
        for number, sample in enumerate(self._samples, 1):
            self._site.change(*sample)
            on_progress(number / len(self._samples))
        self._site.run_until(self._end)
        return self._events

    def _report(self, run: Simulation, changes: Changes) -> None:
        config = run.group.config
        for event in changes.events:
            sent = [str(message.receiver) for message in route(event, config)]
            contacts = [c for c in changes.contacts if c.tag == event.definition.tag]
            changes.contacts = [c for c in changes.contacts if c not in contacts]
            sent += [f"{contact.attribute}={contact.closed}" for contact in contacts]
            described = event.as_json(config.device)
            del described["seq"]
            self._events.append(described | {"sent": sent})

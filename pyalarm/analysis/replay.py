"""Runs a configuration over a recording, through the real engine. Nothing is sent."""

from collections.abc import Callable, Iterator, Sequence

from pyalarm.analysis.playback import Playback
from pyalarm.api import calendars_of
from pyalarm.base.data import Json
from pyalarm.config import Directory, GroupConfig
from pyalarm.engine import Changes, Simulation
from pyalarm.files import Recording
from pyalarm.notify import route


class Replay:
    def __init__(
        self, configs: Sequence[GroupConfig], directory: Directory, recording: Recording
    ) -> None:
        self._recording, self._events = recording, list[Json]()
        shifts, self.unread = calendars_of(configs, recording.start, recording.end + 1, False)
        self.playback = Playback(configs, directory, recording, shifts, self._report)

    def events(self, on_progress: Callable[[float], None] = lambda done: None) -> Iterator[Json]:
        """History's objects, oldest first, each with `sent`: who would have been told."""
        for done in self.playback.play(self._recording.windows()):
            on_progress(done)
            yield from self._events
            self._events.clear()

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

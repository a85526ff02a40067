"""What the groups of a server share in reading: one connection to each source, and each read."""

from pyalarm.concurrency import Scheduler, Task
from pyalarm.sources.metronome import Metronome
from pyalarm.sources.poller import Poller
from pyalarm.sources.reader import ReaderOf
from pyalarm.sources.source import Sources
from pyalarm.sources.subscriptions import Subscriptions


class Polling:
    def __init__(self, scheduler: Scheduler, reader_of: ReaderOf) -> None:
        self._subscriptions = Subscriptions(scheduler)
        self._sources = Sources(scheduler, reader_of, self._subscriptions.source_is_up)
        self._metronome = Metronome(self._sources, scheduler)
        self.join = self._metronome.join
        self.set_serial_servers = self._sources.set_serial_servers
        self.overload_of = self._sources.overload_of

    def poller(self, task: Task) -> Poller:
        return Poller(self._sources, self._subscriptions, task)

    def stop(self) -> None:
        self._metronome.task.stop()
        self._subscriptions.task.stop()
        self._sources.readers.close()
        self._sources.connectors.close()

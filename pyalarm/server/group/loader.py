"""Gives a running group its configuration: at the start, and at each `Init`."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pyalarm.base import logs
from pyalarm.base.logs import device_log
from pyalarm.concurrency import Clock
from pyalarm.config import GroupConfig, Layers, Properties
from pyalarm.editing import Signature, snapshots_of
from pyalarm.engine import dump_state
from pyalarm.journal import DeviceJournal, Stored
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.departures import Departures
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.loading import Loaded, load
from pyalarm.server.group.members import Membership
from pyalarm.server.group.problems import Problems
from pyalarm.server.group.resumer import Resumer
from pyalarm.tangodb import Database


@dataclass(eq=False)
class Loader:
    """`on_loaded` hears of each configuration, and whether it was loaded again with no edit."""

    _database: Database
    _clock: Clock
    _live: LiveGroup
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _resumer: Resumer
    _audit: Audit
    _departures: Departures
    _membership: Membership
    _problems: Problems
    _on_loaded: Callable[[GroupConfig, bool], None]
    _reloading: threading.Lock = field(default_factory=threading.Lock)
    _up_to_date: object = None  # what was loaded and what was stored, when they last agreed

    @property
    def config(self) -> GroupConfig:
        return self._live.group.config

    def note_failure(self, cause: str) -> None:
        self._problems.reload_error = cause
        device_log(self.config.device).error("cannot reload: %s", cause)

    def reload(self) -> None:
        """Raises `tango.DevFailed` if the database does not answer."""
        with self._reloading:  # else a slow one could put back what it has read before an edit
            [loaded] = load([self.config.device], self._database, self._clock.time(), self.config)
            self._journal.set_loss(None)
            self._problems.reload_error = None
            if loaded.state_url == self._journal.url:
                self.configure(loaded, None)
            else:
                self._change_journal(loaded)

    def _change_journal(self, loaded: Loaded) -> None:
        """Present state and pending messages go along."""
        held, place = self._dispatcher.pending(), self._journal.open(loaded.state_url)
        with self._live.locked(timeout=-1) as group:
            former = self._journal.switch_to(place)
            group.context.changes.touched |= group.alarms.keys()
        self.configure(loaded, self._journal.take_content())
        moved = self._dispatcher.store_pending()
        self._journal.leave(former, {message.id for message in (*held, *moved)}, bool(moved))

    def configure(self, loaded: Loaded, stored: Stored | None) -> None:
        """`stored` is the content of a journal that has just been opened."""
        config, known, departures = loaded.config, self.config.alarms, self._departures
        is_repeat = loaded.snapshots == self._audit.loaded
        logs.print_from(config.device, config.settings.log_level)
        moved = departures.moved(known.keys() - config.alarms.keys(), known)
        with self._live.transaction(timeout=-1) as group:
            self._audit.load(loaded.snapshots, loaded.signatures)
            leaving = [alarm for key, alarm in group.alarms.items() if key not in config.alarms]
            moved |= self._audit.moved({alarm.key for alarm in leaving})
            group.configure(config, loaded.directory or {}, moved)
            states = {alarm.key: dump_state(alarm.state, alarm.now) for alarm in leaving}
            self._membership.note_configured(needs_directory=loaded.directory is not None)
            if moved:
                departures.let_go(moved, states)
            if deleted := states.keys() - moved:
                self._dispatcher.drop_actions(deleted, "its alarm was deleted")
            self._dispatcher.follow_config()
            self._journal.keep_history_for(config.settings.history)
            departures.keep(states | dict.fromkeys(moved))
            arriving = {k: s for k, s in (loaded.handover or {}).items() if k not in known}
            if stored:
                self._resumer.resume(stored, arriving)
            else:
                self._resumer.take_in(config.alarms.keys() - known.keys(), arriving, states)
            if messages := departures.take_over(arriving):
                self._dispatcher.send(messages)
            group.show_configuration_errors()
            self._live.show(k for k, d in config.alarms.items() if known.get(k) != d)
            self._membership.search()
        device_log(config.device).info("watching %d alarms", len(config.alarms))
        self._on_loaded(config, is_repeat)
        self._problems.renew(config, loaded.layers)

    def has_missed_an_edit(
        self, shared: Sequence[Properties], signatures: Callable[[], Sequence[Signature]]
    ) -> bool:
        """Of our tools. It also notes whether the database holds any other edit."""
        device, loaded = self.config.device, self._audit.loaded
        layers = self._database.device_properties(device), *shared
        seen = loaded, hash(tuple((n, *v) for layer in layers for n, v in layer.items()))
        if seen == self._up_to_date:
            return False
        stored = snapshots_of(device, Layers(*layers))
        self._audit.outdated, self._up_to_date = (
            (None, seen) if stored == loaded else (loaded, None)
        )
        return stored != loaded and self._audit.lacks(stored, signatures())

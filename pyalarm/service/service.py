"""One alarm group at work."""

import contextlib
import threading
import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from pyalarm import logs
from pyalarm.config.definitions import Directory
from pyalarm.config.receivers import Channel, PhoneBook
from pyalarm.engine import audience
from pyalarm.engine.alarm import Alarm
from pyalarm.engine.announcer import Fate, note_fate
from pyalarm.engine.binding import Matches
from pyalarm.engine.events import Changes
from pyalarm.engine.group import Group
from pyalarm.engine.resuming import States, announce_deleted, restore, resume
from pyalarm.engine.state import AlarmState, Disabling, dump_state
from pyalarm.engine.transitions import EventKind
from pyalarm.engine.views import readings_for_other_devices
from pyalarm.formula.readings import Instant, Reading
from pyalarm.inputs.finder import Search
from pyalarm.inputs.search import Listing
from pyalarm.journal.device_journal import DeviceJournal
from pyalarm.journal.entries import Entry, Stored
from pyalarm.notify.message import Message
from pyalarm.notify.routing import route_changes
from pyalarm.service.attributes import Attributes
from pyalarm.service.audit import Audit, Signed
from pyalarm.service.cycle import Cycle
from pyalarm.service.departures import Departures
from pyalarm.service.findings import Findings
from pyalarm.service.loading import Loaded, load
from pyalarm.service.membership import Membership
from pyalarm.service.pushes import Pushes
from pyalarm.service.sender import Sender
from pyalarm.service.trace import Tracer

if TYPE_CHECKING:
    from pyalarm.service.runtime import Runtime

_LOCK_TIMEOUT = 2.5  # under a client's 3 s


def _now() -> Instant:
    return Instant(time.time(), time.monotonic())


class BusyError(Exception):
    pass


class Service:
    def __init__(self, loaded: Loaded, runtime: "Runtime") -> None:
        self.device = loaded.config.device
        self.runtime, self.database = runtime, runtime.database
        self.group = Group(self.device, _now())
        self.group.context.shifts = runtime.calendars.shifts
        self.attributes = Attributes(self.group)
        self.pushes = Pushes()
        self.cycle = Cycle(self.device, partial(self.transaction, timeout=-1), runtime)
        self.poller = self.cycle.poller
        journal = self._open_journal(loaded.state_url)
        self.sender = Sender(self.device, journal, runtime.outbox, self.pushes.add_event)
        self.sender.on_fate = self._note_fate
        self.sender.alarm_of = self._alarm_of
        self.log = logs.device_log(self.device)
        self.reload_error: str | None = None
        self.broken_ways: list[str] = []  # out, of which no HealthReceivers can hear
        self.moving_to: str | None = None  # the server that the Tango database now names
        self.audit = Audit(self.device, self.sender)
        self.departures = Departures(self.device, self.database, self.sender)
        self.findings = Findings(self.device)
        self.tracer = Tracer(self.device, loaded.trace, self.database, runtime.scheduler)
        self._trace = loaded.trace
        self._copied: dict[str, tuple[Disabling, ...]] = {}  # in force until the journal opens
        self._lock, self._reloading = threading.RLock(), threading.Lock()
        self._membership = Membership(self.sender.store_notes)
        self._overruled: set[str] = set()  # by an operator, before the journal had opened
        self._has_resumed = False  # after which the states in any journal are outdated
        self._needs_directory = self._was_muted = False
        self._configured_at = 0.0
        self._flag: tuple[str, bool] | None = None

    @property
    def journal(self) -> DeviceJournal:
        return self.sender.journal

    @contextlib.contextmanager
    def locked(self, timeout: float = _LOCK_TIMEOUT) -> Iterator[Group]:
        if not self._lock.acquire(timeout=timeout):
            raise BusyError(f"{self.device} is busy or its cycle has stalled; see its Status")
        try:
            yield self.group.at(_now())
        finally:
            self._lock.release()

    @contextlib.contextmanager
    def transaction(self, timeout: float = _LOCK_TIMEOUT) -> Iterator[Group]:
        """What changes in here is stored before any client can see it or any receiver hear it."""
        with self.locked(timeout) as group:
            try:
                yield group
            finally:
                self._commit(group.take_changes())

    @property
    def phone_book(self) -> PhoneBook:
        """With those who are on call now."""
        return self.group.config.rota.book_at(time.time(), self.group.context.shifts)

    def send(self, messages: Sequence[Message], along_with: Entry | None = None) -> None:
        self.sender.send(along_with or Entry(), (), lambda: messages)

    def send_by_hand(self, messages: Sequence[Message], tag: str, text: str, user: str) -> None:
        self.sender.record_sent(messages, tag, text, user)
        self.send(messages)

    def _alarm_of(self, key: str) -> Alarm | None:
        """Also under a tag that it had before."""
        if not key or key in (alarms := self.group.alarms):
            return self.group.alarms.get(key)
        renamed = (a for a in list(alarms.values()) if key in map(str.lower, dict(a.state.former)))
        return next(renamed, None)

    def _note_fate(self, message: Message, fate: Fate) -> None:
        def note() -> None:
            if alarm := self.group.alarms.get(message.tag.lower()):
                note_fate(alarm, message.receiver, fate)

        if fate is Fate.FORGOTTEN or message.event in ("ALARM", "REMINDER"):
            self.cycle.soon(note)

    def overrule_stored_disablings(self, key: str) -> None:
        """A journal that has yet to open may hold a disabling, which must not come back."""
        if not self.journal.is_resumed:
            self._overruled.add(key)
            self.group.context.changes.touched.add(key)

    def read_alarms(self, names: Sequence[str]) -> dict[str, Reading]:
        """For formulas on other devices of this server."""
        with contextlib.suppress(BusyError), self.locked() as group:
            if self.cycle.stalled_for is None:
                return readings_for_other_devices(group.alarms, names)
        return dict.fromkeys(names, Reading.stale("its cycle has stalled", time.time()))

    # Configuration.

    def reload(self) -> None:
        """Raises `tango.DevFailed` if the database does not answer."""
        with self._reloading:  # else a slow one could put back what it has read before an edit
            self._reload()

    def _reload(self) -> None:
        [loaded] = load([self.device], self.database, self.group.config)
        old = self.journal
        old.set_loss(None)
        self.reload_error = None
        if not self.audit.differs_from(loaded.snapshots):  # an edit says nothing of the standby
            self.runtime.health.expect_standby(False)
        if loaded.state_url == old.url:
            return self.configure(loaded, None)
        held = self.sender.pending()
        self.configure(loaded, self._change_journal(loaded.state_url))
        is_apart = bool(held or old.standby) and self.journal.is_apart_from(old)
        self.sender.leave(old, held, is_apart)
        self.runtime.journals.leave(old.url, is_apart)

    def configure(self, loaded: Loaded, stored: Stored | None) -> None:
        config, known = loaded.config, self.group.config.alarms
        logs.print_from(self.device, config.settings.log_level)
        self.runtime.sources.set_serial_servers(self.device, config.settings.serial_servers)
        moved = self.departures.moved(known.keys() - config.alarms.keys(), known)
        with self.transaction(timeout=-1) as group:
            self.audit.load(loaded.snapshots, loaded.signatures)
            leaving = [alarm for key, alarm in group.alarms.items() if key not in config.alarms]
            group.configure(config, loaded.directory or {}, moved)
            states = {alarm.key: dump_state(alarm.state, alarm.now) for alarm in leaving}
            self._configured_at = time.monotonic()
            self._needs_directory = loaded.directory is not None
            if moved:
                self.departures.let_go(moved)
            if deleted := states.keys() - moved:
                self.sender.drop_actions(deleted, "its alarm was deleted")
            self.sender.configure(config)
            self.journal.keep_history_for(config.settings.history)
            self.departures.keep(states | dict.fromkeys(moved))
            arriving = {k: s for k, s in (loaded.handover or {}).items() if k not in known}
            if stored:
                self._resume(stored, arriving)
            else:
                self._take_in(config.alarms.keys() - known.keys(), arriving, states)
                if not (known or self._has_resumed):
                    self._disable_from_copy()
            if messages := self.departures.take_over(arriving):
                self.send(messages)
            group.show_configuration_errors()
            self._show(k for k, d in config.alarms.items() if known.get(k) != d)
            self._search()
        self.log.info("watching %d alarms", len(config.alarms))
        self.findings.renew(config, loaded.sources)
        self.cycle.task.wake()
        self.runtime.calendars.refresh(config)
        self.runtime.health.heartbeat.task.wake()

    def _take_in(self, new: set[str], arriving: States, leaving: States) -> None:
        changes = self.audit.changes()
        states = {**self.departures.returning(new), **self._renamed(changes, leaving), **arriving}
        states = {key: state for key, state in states.items() if key in new}
        self.group.context.changes.touched |= restore(self.group, states, self.journal.set_loss)
        self._record(changes)

    def _renamed(self, changes: list[Signed], states: States) -> States:
        """The states of alarms that got a new tag here in one go, as while the server was down."""
        moves = (m for *_, m in changes if m and m.source == m.target and m.tag.lower() in states)
        return {move.new_tag.lower(): states[move.tag.lower()] for move in moves}

    def _record(self, changes: list[Signed]) -> None:
        for change, _, move in changes:
            alarm = self.group.alarms.get(change.tag.lower())
            if alarm and move and move.tag.lower() != alarm.key:
                alarm.state.former += ((move.tag, time.time()),)
                self.group.context.changes.touched.add(alarm.key)
        self.audit.record(changes)

    def _search(self) -> None:
        lacks_alarms = self._lacks_alarms if self._needs_directory else None
        search = Search(self.group.patterns, lacks_alarms, self._on_found)
        self.runtime.finder.want(self.device, search)

    def _on_found(
        self, directory: Directory | None, listings: Mapping[str, Listing], started: float
    ) -> None:
        def bind() -> None:
            group = self.group
            is_current = started > self._configured_at
            newest = directory if is_current and directory is not None else group.directory
            self._bind(newest, self._membership.after(listings))

        self.cycle.soon(bind)

    def _bind(self, directory: Directory, matches: Matches) -> None:
        group, patterns = self.group, self.group.patterns
        if matches != group.matches or directory != group.directory:
            group.bind(directory, matches)
        if group.patterns != patterns:
            self._search()

    def retire(self, names: Collection[str], devices: Collection[str]) -> None:
        """Takes members out of every `FIND`. Call it in a transaction."""
        self._bind(self.group.directory, self._membership.retire(names, devices))
        self._search()

    def _lacks_alarms(self) -> bool:
        with contextlib.suppress(BusyError), self.locked(timeout=0.1) as group:
            return group.lacks_alarms
        return False

    # The journal.

    def _open_journal(self, url: str) -> DeviceJournal:
        def on_open(stored: Stored) -> None:
            self.cycle.soon(lambda: self._resume(stored, {}))

        return self.runtime.journals.open(url, self.device, on_open)

    def _change_journal(self, url: str) -> Stored | None:
        """Present state and pending messages go along. History stays where it was."""
        journal = self._open_journal(url)
        self.runtime.journals.wait_until_loaded()
        with self.locked(timeout=-1) as group:
            journal.continue_from(self.journal)
            self.sender.journal = journal
            group.context.changes.touched |= group.alarms.keys()
        return journal.take_content()

    def _disable_from_copy(self) -> None:
        """Nothing may act on a target at which somebody is at work."""
        keys = restore(self.group, self._trace.disabled, self.journal.set_loss)
        self._copied = {key: self.group.alarms[key].state.disablings for key in keys}
        self._trace = self._trace._replace(disabled={})
        self.group.context.changes.touched |= keys

    def _choose_states(self, stored: Stored) -> None:
        """Those of the journal count only if it is the one that was used last."""
        group = self.group
        loss = None if self._has_resumed else self._trace.loss(stored.notes, self.journal.url)
        if loss:
            self.journal.set_loss(self.journal.loss or loss)
            self._disable_from_copy()
        if loss or self._has_resumed:
            group.context.changes.touched |= stored.states.keys() | group.alarms.keys()
            stored.states.clear()
        else:
            for key in self._copied.keys() & group.alarms.keys():
                if (alarm := group.alarms[key]).state.disablings == self._copied[key]:
                    group.restore(key, dump_state(AlarmState(), alarm.now))
                    group.context.changes.touched.add(key)
        self._copied = {}

    def _resume(self, stored: Stored, arriving: States) -> None:
        self._choose_states(stored)
        told = [(k, r) for k, a in self.group.alarms.items() for r in audience.heard_by(a.state)]
        self.audit.resume(stored.notes)
        self.departures.resume(stored.notes)
        changes, alarms = self.audit.changes(), self.group.alarms
        returning = self.departures.returning(alarms.keys() - stored.states.keys())
        arriving = {**returning, **self._renamed(changes, stored.states), **arriving}
        restored = resume(
            self.group, stored.states, arriving, self._overruled, self.journal.set_loss
        )
        self._renew_waiting_states()
        self._show(restored)
        if self.group.gate and not self.cycle.completed_at:  # until its inputs tell
            self.group.context.muted = bool(stored.notes.get("muted"))
        self._membership.resume(stored.notes)
        self._overruled, self._has_resumed = set(), True
        self.sender.resume(stored, told)
        self.runtime.calendars.resume(self.group.config, stored.notes)
        self.runtime.health.resume(self.device, stored.notes)
        self.journal.resume(stored)
        self._part_with({k: s for k, s in stored.states.items() if k not in alarms}, changes)
        self._record(changes)
        self._commit(self.group.take_changes())
        for key, alarm in alarms.items():
            self.tracer.follow(key, alarm.state)
        self.tracer.renew_token(self.journal, stored.notes)
        self._search()

    def _renew_waiting_states(self) -> None:
        """They date from before the journal opened, and must not replace what it has given back."""
        alarms, now = self.group.alarms, self.group.world.now
        if keys := self.journal.waiting_states & alarms.keys():
            self.journal.submit(Entry(states={k: dump_state(alarms[k].state, now) for k in keys}))

    def _part_with(self, states: States, changes: list[Signed]) -> None:
        """Of alarms that left while the server was down."""
        moved = {change.tag.lower() for change, _, move in changes if move} & states.keys()
        moved |= self.departures.moved(states.keys() - moved, {})
        kept = {key: announce_deleted(self.group, states[key]) for key in states.keys() - moved}
        self.departures.keep(kept | dict.fromkeys(moved))

    def _commit(self, changes: Changes) -> None:
        group = self.group
        if group.context.muted != self._was_muted:
            self._was_muted = group.context.muted
            self.journal.submit(Entry(notes={"muted": self._was_muted}))
            self._show(group.alarms)
        if disabled := {e.key for e in changes.events if e.kind is EventKind.DISABLED}:
            self.sender.drop_actions(disabled, "its alarm was disabled")
        if changes:
            self._store(changes)
            self._show(changes.touched, changes)
        flag = (group.config.settings.flag_file, bool(self.attributes.active))
        if flag != self._flag and flag[0]:
            self._flag = flag
            self.send([Message(Channel.FLAG, flag[0], time.time(), body=f"{flag[1]:d}\n")])

    def _store(self, changes: Changes) -> None:
        group, now = self.group, self.group.world.now
        entry, events = Entry(), [event.as_json(self.device) for event in changes.events]
        for event, stored in zip(changes.events, events, strict=True):
            if event.trends:
                stored["trends"] = event.trends
        for key in changes.touched:
            alarm = group.alarms.get(key)
            entry.states[key] = dump_state(alarm.state, now) if alarm else None

        def messages() -> list[Message]:
            for event, numbered in zip(changes.events, events, strict=True):
                event.seq = numbered["seq"]
            for late in changes.announced:
                late.seq = late.seq or self.journal.seq
            return route_changes(changes, group.config, now.wall)

        self.sender.send(entry, events, messages)
        for key in changes.touched:
            self.tracer.follow(key, group.alarms[key].state if key in group.alarms else None)

    def _show(self, keys: Iterable[str], changes: Changes | None = None) -> None:
        pulses = self.attributes.pulses(changes.events) if changes else []
        self.pushes.add_values(pulses + self.attributes.update(keys))

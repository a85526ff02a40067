"""One alarm group at work."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from pyalarm import logs
from pyalarm.config.definitions import Directory
from pyalarm.config.receivers import Channel
from pyalarm.engine.binding import Found, Matches
from pyalarm.engine.events import Changes
from pyalarm.engine.group import Group
from pyalarm.engine.state import dump_state
from pyalarm.engine.transitions import Phase
from pyalarm.formula.readings import ALARM_MARK
from pyalarm.inputs.database import Database
from pyalarm.inputs.finder import Finder
from pyalarm.journal.entries import Entry, Json, Stored
from pyalarm.notify.message import Message
from pyalarm.notify.routing import route_changes
from pyalarm.service import clock
from pyalarm.service.board import Board
from pyalarm.service.books import Books
from pyalarm.service.cycle import Cycle
from pyalarm.service.feed import Feed
from pyalarm.service.loading import Loaded

_LOCK_TIMEOUT = 2.5  # under a client's 3 s


class BusyError(Exception):
    pass


class Service:
    """`permit` returns only while this server has the right to store and send."""

    def __init__(
        self, loaded: Loaded, database: Database, permit: Callable[[], None] = lambda: None
    ) -> None:
        self.device = loaded.config.device
        self.database = database
        self.group = Group(self.device, clock.now())
        self.board = Board(self.group)
        self.feed = Feed()
        self.cycle = Cycle(partial(self.transaction, timeout=-1))
        self.log = logs.device_log(self.device)
        self.reload_error: str | None = None
        self._permit = permit
        self._lock = threading.RLock()
        self._finder = Finder(database, self._on_found, self._lacks_alarms)
        self._needs_directory = False
        self._configured_at = 0.0
        self._was_muted = False
        self._flag: tuple[str, bool] | None = None
        self.books, stored = self._open_books(loaded.state_url)
        self._configure(loaded, stored)
        self.cycle.start()

    def stop(self) -> None:
        self.cycle.stop()
        self._finder.close()
        self.books.close()

    @contextlib.contextmanager
    def locked(self, timeout: float = _LOCK_TIMEOUT) -> Iterator[Group]:
        if not self._lock.acquire(timeout=timeout):
            raise BusyError(f"{self.device} is busy or its cycle has stalled; see its Status")
        try:
            yield self.group.at(clock.now())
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

    def send(self, messages: Sequence[Message]) -> None:
        self.books.enter(Entry(), lambda: messages)

    # Configuration.

    def reload(self, loaded: Loaded) -> None:
        stored = None
        if loaded.state_url != self.books.recorder.url:
            stored = self._change_journal(loaded.state_url)
        else:
            self.books.recorder.loss = None
        self.reload_error = None
        self._configure(loaded, stored)

    def _configure(self, loaded: Loaded, stored: Stored | None) -> None:
        config = loaded.config
        logs.print_from(self.device, config.settings.log_level)
        with self.transaction(timeout=-1) as group:
            previous = group.config.alarms
            group.configure(config, loaded.directory or {})
            self._configured_at = time.monotonic()
            self._needs_directory = loaded.directory is not None
            self.books.courier.configure(config.settings)
            self.books.recorder.keep_history_for(config.settings.history)
            arriving = {k: s for k, s in (loaded.handover or {}).items() if k not in previous}
            if stored:
                self._resume(stored, arriving)
            else:
                group.context.changes.touched |= self._restore(arriving)
            group.show_configuration_errors()
            self._show(k for k, d in config.alarms.items() if previous.get(k) != d)
            self._finder.want(group.patterns, self._needs_directory)
        self.log.info("watching %d alarms", len(config.alarms))
        for problem in config.problems[:100]:
            self.log.warning("%s", problem)
        self.cycle.wake()

    def _on_found(self, directory: Directory | None, matches: Matches, started: float) -> None:
        def bind() -> None:
            group = self.group
            is_current = directory is not None and started > self._configured_at
            newest = directory if is_current and directory is not None else group.directory
            if newest != group.directory or matches != group.matches:
                if matches != group.matches:
                    names = {pattern: found.names for pattern, found in matches.items()}
                    self.books.recorder.submit(Entry(notes={"matches": names}))
                patterns = group.patterns
                group.bind(newest, matches)
                if group.patterns != patterns:
                    self._finder.want(group.patterns, self._needs_directory)

        self.cycle.soon(bind)

    def _lacks_alarms(self) -> bool:
        """Whether an alarm that a formula names may have been added or moved."""
        with self.locked(timeout=-1) as group:
            return any(c.problems for a in group.alarms.values() for c in a.conditions) or any(
                ALARM_MARK in name and source.latest.quality is None
                for name, source in group.world.inputs.items()
            )

    # The journal.

    def _open_books(self, url: str) -> tuple[Books, Stored | None]:
        def on_open(stored: Stored) -> None:
            self.cycle.soon(lambda: self._resume(stored, {}))

        books = Books(self.device, url, on_open, self.feed.add_event, self._permit)
        return books, books.recorder.start()

    def _change_journal(self, url: str) -> Stored | None:
        """Present state and pending messages go along. History stays where it was."""
        books, stored = self._open_books(url)
        with self.locked(timeout=-1) as group:
            old, self.books = self.books, books
            group.context.changes.touched |= group.alarms.keys()
            books.courier.configure(group.config.settings)
        books.inherit(old)
        if stored:
            stored.states.clear()
        return stored

    def _resume(self, stored: Stored, arriving: Mapping[str, Json]) -> None:
        group = self.group
        # If the journal opened late, alarms that have been raised or disabled since then stand.
        moved_on = {key for key, a in group.alarms.items() if a.state.phase is not Phase.NORM}
        states = {k: s for k, s in {**arriving, **stored.states}.items() if k not in moved_on}
        restored = self._restore(states)
        is_late = self.cycle.completed_at > 0
        gone = stored.states.keys() - group.alarms.keys()
        group.context.changes.touched |= moved_on | gone | (restored if is_late else set(arriving))
        self._show(restored)
        if not group.matches:
            known = {p: Found(tuple(n)) for p, n in stored.notes.get("matches", {}).items()}
            self._finder.known = known
        self.books.take_over(stored)

    def _restore(self, states: Mapping[str, Json]) -> set[str]:
        keys = states.keys() & self.group.alarms.keys()
        for key in keys:
            try:
                self.group.restore(key, states[key])
            except ValueError as error:
                self.books.recorder.loss = f"the state of {key} was damaged: {error}"
        return keys

    def _commit(self, changes: Changes) -> None:
        group = self.group
        if group.context.muted != self._was_muted:
            self._was_muted = group.context.muted
            self._show(group.alarms)
        if changes:
            self._store(changes)
            self._show(changes.touched, changes)
        flag = (group.config.settings.flag_file, bool(self.board.active))
        if flag != self._flag and flag[0]:
            self._flag = flag
            self.send([Message(Channel.FLAG, flag[0], time.time(), body=f"{flag[1]:d}\n")])

    def _store(self, changes: Changes) -> None:
        group, now = self.group, self.group.world.now
        entry = Entry(events=[event.as_json(self.device) for event in changes.events])
        for key in changes.touched:
            alarm = group.alarms.get(key)
            entry.states[key] = dump_state(alarm.state, now) if alarm else None

        def messages() -> list[Message]:
            for event, numbered in zip(changes.events, entry.events, strict=True):
                event.seq = numbered["seq"]
            return route_changes(changes, group.config, now.wall)

        self.books.enter(entry, messages)
        for event in changes.events:
            self.log.debug("%s %s", event.definition.tag, event.kind)

    def _show(self, keys: Iterable[str], changes: Changes | None = None) -> None:
        pulses = self.board.pulses(changes.events) if changes else []
        self.feed.add_signals(pulses + self.board.update(keys))

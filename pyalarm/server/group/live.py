"""A group under its lock. What changes in it is stored, and only then shown and sent."""

import contextlib
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pyalarm.concurrency import Clock
from pyalarm.config import Channel
from pyalarm.engine import Changes, EventKind, Group, dump_state
from pyalarm.journal import DeviceJournal, Entry
from pyalarm.notify import Message, route_changes
from pyalarm.readings import Instant
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.trace import Tracer

_LOCK_TIMEOUT = 2.5  # under a client's 3 s


class BusyError(Exception):
    pass


@dataclass(eq=False)
class LockedGroup:
    """By itself it stores, shows and sends nothing."""

    group: Group  # without the lock, only for a quick look
    _clock: Clock
    _lock: threading.RLock = field(default_factory=threading.RLock, init=False)

    @contextlib.contextmanager
    def locked(self, timeout: float = _LOCK_TIMEOUT) -> Iterator[Group]:
        if not self._lock.acquire(timeout=timeout):
            device = self.group.config.device
            raise BusyError(f"{device} is busy or its cycle has stalled; see its Status")
        try:
            yield self.group.at(Instant(self._clock.time(), self._clock.monotonic()))
        finally:
            self._lock.release()

    @contextlib.contextmanager
    def transaction(self, timeout: float = _LOCK_TIMEOUT) -> Iterator[Group]:
        with self.locked(timeout) as group:
            try:
                yield group
            finally:
                self.commit()

    def commit(self) -> None:
        self.group.take_changes()


@dataclass(eq=False)
class LiveGroup(LockedGroup):
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _tracer: Tracer
    _attributes: Attributes
    _was_muted: bool = False
    _flag: tuple[str, bool] | None = None

    def show(self, keys: Iterable[str]) -> None:
        """Alarms that look different, though their state needs no storing."""
        self._attributes.update(keys)

    def commit(self) -> None:
        group, changes = self.group, self.group.take_changes()
        if group.context.muted != self._was_muted:
            self._was_muted = group.context.muted
            self._journal.store_notes({"muted": self._was_muted})
            self.show(group.alarms)
        if disabled := {e.key for e in changes.events if e.kind is EventKind.DISABLED}:
            self._dispatcher.drop_actions(disabled, "its alarm was disabled")
        if changes:
            self._store(changes)
            for key in disabled:
                self._tracer.note_unstored(key)
            self._attributes.update(changes.touched, changes.events)
        flag = (group.config.settings.flag_file, bool(self._attributes.active))
        if flag != self._flag and flag[0]:
            self._flag, now = flag, group.world.now.wall
            self._dispatcher.send([Message(Channel.FLAG, flag[0], now, body=f"{flag[1]:d}\n")])

    def _store(self, changes: Changes) -> None:
        group, now = self.group, self.group.world.now
        entry, events = Entry(), [event.as_json(group.config.device) for event in changes.events]
        for event, stored in zip(changes.events, events, strict=True):
            if event.trends:
                stored["trends"] = event.trends
            if event.withheld:
                stored["withheld"] = event.withheld
        for key in changes.touched:
            alarm = group.alarms.get(key)
            entry.states[key] = dump_state(alarm.state, now) if alarm else None

        def messages() -> list[Message]:
            for event, numbered in zip(changes.events, events, strict=True):
                event.seq = numbered["seq"]
            for late in changes.announced:
                late.seq = late.seq or self._journal.seq
            routed = route_changes(changes, group.config, now.wall)
            for message in routed:
                if self._journal.is_chatter(message.tag):  # history is spared its fate too
                    message.about = 0.0
            return routed

        self._dispatcher.store(entry, events, messages)
        for key in changes.touched:
            self._tracer.follow(key, group.alarms[key].state if key in group.alarms else None)

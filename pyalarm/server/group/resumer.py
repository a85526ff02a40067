"""Gives alarms their states: from the journal, from an earlier tag, or from another device."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pyalarm.base.data import Json
from pyalarm.engine import (
    AlarmState,
    Disabling,
    LiveAlarm,
    States,
    announce_deleted,
    dump_state,
    expect_news,
    heard_by,
    restore,
    resume,
)
from pyalarm.journal import DeviceJournal, Entry, Stored, upgrade
from pyalarm.server.group.audit import Audit, Signed
from pyalarm.server.group.departures import Departures
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.trace import Trace, Tracer


@dataclass(eq=False)
class Resumer:
    """Use it in a transaction. `on_notes` gets the journal's notes, for all who keep some."""

    _live: LiveGroup
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _audit: Audit
    _departures: Departures
    _tracer: Tracer
    _trace: Trace
    _on_notes: Callable[[Json], None]
    # The disablings that stand in until the journal opens.
    _copied: dict[str, tuple[Disabling, ...]] = field(default_factory=dict)
    _overruled: set[str] = field(default_factory=set)  # by an operator, before it had opened
    _has_resumed: bool = False  # after which the states in any journal are outdated

    def overrule_stored_disablings(self, alarm: LiveAlarm) -> None:
        """A journal that has yet to open may hold a disabling, which must not come back."""
        if not self._journal.is_resumed:
            self._overruled.add(alarm.key)
            alarm.touch()

    def take_in(self, new: set[str], arriving: States, leaving: States) -> None:
        """The alarms that a load has added, while the journal has nothing new."""
        group, changes = self._live.group, self._audit.changes()
        states = {**self._departures.returning(new), **_renamed(changes, leaving), **arriving}
        states = {key: state for key, state in states.items() if key in new}
        group.context.changes.touched |= restore(group, states, self._journal.set_loss)
        self._record(changes)
        if not self._has_resumed and self._trace.disabled:
            self._disable_from_copy()

    def resume(self, stored: Stored, arriving: States) -> None:
        group, alarms, journal = self._live.group, self._live.group.alarms, self._journal
        upgrade(stored, group.config)
        seq, unstored = stored.notes.get("seq", 0), self._tracer.unstored.copy()
        behind = {key for key, number in unstored.items() if number > seq}
        self._choose_states(stored, behind, is_adopted=bool(arriving) and self._trace.is_foreign)
        told = [(key, r) for key, alarm in alarms.items() for r in heard_by(alarm.state)]
        self._audit.resume(stored.notes)
        self._departures.resume(stored.notes)
        changes = self._audit.changes()
        returning = self._departures.returning(alarms.keys() - stored.states.keys())
        arriving = {**returning, **_renamed(changes, stored.states), **arriving}
        restored = resume(group, stored.states, arriving, self._overruled, journal.set_loss)
        self._live.show(restored)
        for key in restored & behind:
            expect_news(alarms[key])
        # What waits dates from before the journal opened, and must not replace what it gave back.
        if keys := journal.waiting_states & alarms.keys():
            states = {key: dump_state(alarms[key].state, group.world.now) for key in keys}
            journal.submit(Entry(states=dict(states)))
        self._overruled, self._has_resumed = set(), True
        self._on_notes(stored.notes)
        self._dispatcher.resume(stored, told)
        # After a loss, its numbers leave room for a backup's, whichever clock was right.
        room = max(int(group.world.now.wall * 1e6), self._trace.seq + 2**32) if journal.loss else 0
        stored.notes["seq"] = max(seq, room, *unstored.values())
        journal.resume(stored)
        self._part_with({k: s for k, s in stored.states.items() if k not in alarms})
        self._record(changes)
        self._live.commit()
        for key, alarm in alarms.items():
            self._tracer.follow(key, alarm.state)
        self._tracer.renew_token(stored.notes)

    def _choose_states(self, stored: Stored, behind: set[str], is_adopted: bool) -> None:
        """Those of the journal count only if it is the one that was used last.

        For the alarms on which it is `behind`, the copy of the disablings is newer.
        """
        group, journal = self._live.group, self._journal
        loss = None if self._has_resumed else self._trace.loss(stored.notes, journal.url)
        if loss and not is_adopted:
            journal.set_loss(journal.loss or loss)
            self._disable_from_copy()
        if loss or self._has_resumed:
            group.context.changes.touched |= stored.states.keys() | group.alarms.keys()
            stored.states.clear()
        else:
            copy = self._trace.disabled
            restore(group, {key: copy[key] for key in behind & copy.keys()}, journal.set_loss)
            for key in (self._copied.keys() - behind) & group.alarms.keys():
                if (alarm := group.alarms[key]).state.disablings == self._copied[key]:
                    group.restore(key, dump_state(AlarmState(), alarm.now))
                    alarm.touch()
        self._copied = {}

    def _disable_from_copy(self) -> None:
        """Nothing may act on a target at which somebody is at work."""
        group = self._live.group
        keys = restore(group, self._trace.disabled, self._journal.set_loss)
        self._copied = {key: group.alarms[key].state.disablings for key in keys}
        self._trace = self._trace._replace(disabled={})
        group.context.changes.touched |= keys

    def _part_with(self, states: States) -> None:
        """Of alarms that left while the server was down."""
        moved = self._audit.moved(set(states))
        moved |= self._departures.moved(states.keys() - moved, {})
        kept = {k: announce_deleted(self._live.group, states[k]) for k in states.keys() - moved}
        self._departures.keep(kept | dict.fromkeys(moved))

    def _record(self, changes: list[Signed]) -> None:
        for change, _, move in changes:
            alarm = self._live.group.alarms.get(change.tag.lower())
            if alarm and move and move.tag.lower() != alarm.key:
                alarm.state.former += ((move.tag, alarm.now.wall),)
                alarm.touch()
        self._audit.record(changes)


def _renamed(changes: list[Signed], states: States) -> States:
    """The states of alarms that got a new tag here in one go, as while the server was down."""
    moves = (m for *_, m in changes if m and m.source == m.target and m.tag.lower() in states)
    return {move.new_tag.lower(): states[move.tag.lower()] for move in moves}

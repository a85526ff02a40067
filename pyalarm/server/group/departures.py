"""Alarms that leave a device: whether they live on elsewhere, and their state if they return."""

import contextlib
import json
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import tango

from pyalarm.base.data import Json
from pyalarm.concurrency import Scheduler
from pyalarm.config import Channel, Definition
from pyalarm.editing import HANDOVER_LIFE, HOLD_TIME
from pyalarm.engine import RAISED, EventKind, Phase, States
from pyalarm.notify import Message
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.tangodb import Database

_NOTE = "removed "
_MOST_BYTES = 50_000  # of messages; a property's line holds 64 kB
_STAYING = (Channel.ACTION, Channel.CONTACT)  # which must never run on both devices
_KEPT_FOR = 24 * 3600.0


@dataclass(eq=False)
class Departures:
    """Alarms are named by lower-case tag. Use it with the group locked."""

    _device: str
    _database: Database
    _dispatcher: Dispatcher
    _store: Callable[[Json], None]
    _chores: Chores
    _scheduler: Scheduler
    _passed_on: dict[str, set[str]] = field(default_factory=dict)  # the ids of their messages
    _handed_over: dict[str, float] = field(default_factory=dict)  # since when
    _held_until: dict[str, float] = field(default_factory=dict)
    _states: dict[str, Json] = field(default_factory=dict)

    def hand_over(self, key: str) -> Json:
        """Its waiting messages go along, or could arrive after newer ones from its new home."""
        self._dispatcher.release(key)  # the state that it now gives counts them as told
        self._dispatcher.held[key], self._handed_over[key] = [], self._scheduler.clock.monotonic()
        self.hold_on(key)
        waiting = [m.dump() for m in self._waiting({key})]
        if len(json.dumps(waiting)) > _MOST_BYTES:
            return {}
        self._passed_on[key] = {message["id"] for message in waiting}
        return {"waiting": waiting, "home": [self._device, key]}

    def hold_on(self, key: str) -> None:
        """Its new home sees the same, and will tell. If it has not left in time, nobody might."""

        def release() -> None:
            if self._held_until.get(key) == until:
                self._dispatcher.release(key)

        def step() -> float:
            self._chores.add(release)
            return math.inf

        if key in self._dispatcher.held:
            until = self._held_until[key] = self._scheduler.clock.monotonic() + HOLD_TIME
            self._scheduler.task("cycle", step).wake_at(until)

    def take_over(self, arriving: Mapping[str, Any]) -> list[Message]:
        """The messages that come with these states."""
        messages: list[Message] = []
        for state in arriving.values():
            with contextlib.suppress(LookupError, TypeError, ValueError):
                device, key = state["home"]
                if device == self._device:  # it only has a new tag
                    self._passed_on.pop(key, None)
                else:
                    messages += map(Message.load, state["waiting"])
        return [message for message in messages if message.channel not in _STAYING]

    def let_go(self, moved: Collection[str], states: States) -> None:
        """The new home sends what it was given, and tells of later changes itself."""
        passed = {key: self._passed_on.pop(key) for key in self._passed_on.keys() & moved}
        waiting = self._waiting(passed)
        self._dispatcher.forget(
            {m.id for m in waiting if m.id in passed[m.tag.lower()] or not m.is_alarm}
        )
        for key in self._dispatcher.held.keys() & moved:
            was_raised = any(message.phase in RAISED for message in self._dispatcher.held[key])
            has_come_and_gone = was_raised and states[key]["phase"] not in RAISED
            self._dispatcher.release(key, is_wanted=has_come_and_gone)
        self._dispatcher.keep_sending(moved)

    def _waiting(self, keys: Collection[str]) -> list[Message]:
        own = (m for m in self._dispatcher.pending() if m.tag.lower() in keys)
        return sorted((m for m in own if m.channel not in _STAYING), key=lambda m: m.position)

    def moved(self, removed: Collection[str], known: Mapping[str, Definition]) -> set[str]:
        """Those that have not ended: `alarmctl` took their state, or another device has them."""
        now = self._scheduler.clock.monotonic()
        times = {key: self._handed_over.pop(key) for key in self._handed_over.keys() & removed}
        moved = {key for key, at in times.items() if now - at < HANDOVER_LIFE}
        if rest := set(removed) - moved:
            with contextlib.suppress(tango.DevFailed):
                site = self._database.directory()
                for key in rest & site.keys():
                    if key not in known or known[key].text == site[key].formula:
                        moved.add(key)
        return moved

    def resume(self, notes: Mapping[str, Any]) -> None:
        self.keep(dict(self._states), is_new=False)
        for name, state in notes.items():
            if name.startswith(_NOTE) and isinstance(state, dict):
                self._states.setdefault(name.removeprefix(_NOTE), state)

    def keep(self, states: Mapping[str, Any], is_new: bool = True) -> None:
        """None forgets one."""
        notes: Json = {}
        for key, state in states.items():
            if isinstance(state, dict) and (
                state.get("phase") != Phase.NORM or state.get("former") or state.get("disablings")
            ):
                # Those who heard that it was removed are to hear that it is back.
                since = (
                    {"removed_at": self._scheduler.clock.time(), "untold": EventKind.REMOVED}
                    if is_new
                    else {}
                )
                notes[_NOTE + key] = self._states[key] = state | since
            elif self._states.pop(key, None):
                notes[_NOTE + key] = None
        if notes:
            self._store(notes)

    def returning(self, keys: Collection[str]) -> dict[str, Json]:
        now = self._scheduler.clock.time()
        old = [k for k, s in self._states.items() if now - s.get("removed_at", 0) > _KEPT_FOR]
        self.keep(dict.fromkeys(old))
        return {key: self._states[key] for key in self._states.keys() & keys}

"""The values of a device's attributes, in PANIC's layouts. Use it with the group locked."""

import time
from collections.abc import Callable, Iterable
from functools import cache

from pyalarm.base.data import Json
from pyalarm.base.text import key_of, one_line
from pyalarm.base.times import format_time
from pyalarm.config import mask_lines, parse_rows
from pyalarm.engine import (
    Event,
    EventKind,
    Group,
    LiveAlarm,
    Phase,
    as_member,
    is_acknowledged,
    is_blind,
    priority_of,
    quality_for,
    quality_of,
    roll_up,
)
from pyalarm.server.group.pushes import AlarmValue, Pushes
from pyalarm.wire import to_wire

_END_OF_TIME = 2**31 - 1  # what PANIC shows for "no end"


_shared_value = cache(AlarmValue)


def _field(text: str) -> str:
    """PANIC's client splits rows at semicolons."""
    return to_wire(one_line(text).replace(";", ","))


def _summary_row(alarm: LiveAlarm) -> str:
    definition, state = alarm.definition, alarm.state
    details = (definition.description, state.held.text if alarm.is_active else "", state.error)
    fields = {
        "tag": definition.tag,
        "state": alarm.shown_state,
        "priority": priority_of(alarm).name,
        "time": format_time(state.since or state.changed_at or 0),
        "formula": definition.text,
        "message": " - ".join(filter(None, details)),
    }
    return ";".join(f"{name}={_field(value)}" for name, value in fields.items())


class Attributes:
    def __init__(self, group: Group, pushes: Pushes) -> None:
        self.active: set[str] = set()
        self.blind: set[str] = set()
        self.changes = 0
        self.values: dict[str, AlarmValue] = {}  # by lower-case attribute name
        self._group, self._pushes = group, pushes
        self._rows: dict[str, str] = {}
        self._active_rows: dict[str, str] = {}
        self._summary: list[str] | None = None

    def update(self, keys: Iterable[str], events: Iterable[Event] = ()) -> None:
        """Takes note of changed alarms, and has the attributes pushed that change with them."""
        changed = self._pulses(events)
        self.changes += 1
        for key in keys:
            self._rows.pop(key, None)
            self._active_rows.pop(key, None)
            self._summary = None
            alarm = self._group.alarms.get(key)
            (self.active.add if alarm and alarm.is_active else self.active.discard)(key)
            (self.blind.add if alarm and is_blind(alarm) else self.blind.discard)(key)
            if alarm and (name := alarm.definition.attribute):
                value = _shared_value(alarm.is_active, quality_of(alarm))
                if self.values.get(name.lower()) != value:
                    self.values[key_of(name)] = value
                    changed.append((name, value))
        self._pushes.add_values(changed)

    def _pulses(self, events: Iterable[Event]) -> list[tuple[str, AlarmValue]]:
        """An alarm that was raised and cleared at one go must still show on its attribute."""
        shown = []
        for event in events:
            name, alarm = event.definition.attribute, self._group.alarms.get(event.key)
            if event.kind is EventKind.ALARM and name and alarm and not alarm.is_active:
                self.values[name.lower()] = value = AlarmValue(True, quality_for(event.priority))
                shown.append((name, value))
        return shown

    def _tags(self, wanted: Callable[[LiveAlarm], object]) -> list[str]:
        alarms = self._group.alarms.values()
        return sorted(to_wire(alarm.definition.tag) for alarm in alarms if wanted(alarm))

    def active_alarms(self) -> list[LiveAlarm]:
        return [self._group.alarms[key] for key in sorted(self.active)]

    def summary(self) -> list[str]:
        if self._summary is None:
            for key in self._group.alarms.keys() - self._rows.keys():
                self._rows[key] = _summary_row(self._group.alarms[key])
            self._summary = sorted(self._rows.values())
        return self._summary

    def active_rows(self) -> list[str]:
        rows = self._active_rows
        for key in self.active - rows.keys():
            alarm = self._group.alarms[key]
            rows[key] = _dated_row(alarm.definition.tag, alarm.state.since, alarm.definition.text)
        return [rows[key] for key in sorted(rows)]

    def past_rows(self, cleared: Iterable[Json]) -> list[str]:
        definitions = self._group.config.alarms
        return [
            _dated_row(e["tag"], e["since"], getattr(definitions.get(e["tag"].lower()), "text", ""))
            for e in cleared
        ]

    def acknowledged(self) -> list[str]:
        return self._tags(is_acknowledged)

    def failed(self) -> list[str]:
        return self._tags(lambda alarm: alarm.state.error)

    def disabled(self) -> list[str]:
        return sorted(
            to_wire(f"{a.definition.tag}:{format_time(a.state.disabled_until or _END_OF_TIME)}")
            for a in self._group.alarms.values()
            if a.state.phase is Phase.SHLVD
        )

    def areas(self) -> list[str]:
        placed = (alarm for alarm in self._group.alarms.values() if alarm.definition.options.area)
        return [
            f"area={_field(a.area)};status={a.status.name};active={a.active};"
            f"unacked={a.unacked};failed={a.failed};disabled={a.disabled}"
            for a in roll_up(map(as_member, placed))
        ]

    def formulas(self) -> list[str]:
        return _pairs((d.tag, d.text) for d in self._group.config.alarms.values())

    def receivers(self) -> list[str]:
        definitions = self._group.config.alarms.values()
        return _pairs((d.tag, mask_lines(d.receivers_text)) for d in definitions)

    def phone_book(self) -> list[str]:
        rows = parse_rows(self._group.config.settings.phone_book)
        return _pairs((row.tag, mask_lines(row.value)) for row in rows if row.value)

    def configuration(self) -> list[str]:
        return _pairs(self._group.config.shown.items())


def _dated_row(tag: str, since: float | None, formula: str) -> str:
    return f"{_field(tag)}:{time.ctime(since)}:{_field(formula)}"


def _pairs(pairs: Iterable[tuple[str, str]]) -> list[str]:
    return sorted(to_wire(one_line(f"{name}:{value}")) for name, value in pairs)

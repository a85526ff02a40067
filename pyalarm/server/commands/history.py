"""The commands that read a device's history."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from pyalarm.base.data import Json
from pyalarm.base.patterns import matches
from pyalarm.base.text import did_you_mean
from pyalarm.base.times import parse_time
from pyalarm.engine import withheld_messages
from pyalarm.journal import DeviceJournal, HistoryFilter, Subject
from pyalarm.server.commands.surface import TEXTS, command
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.deliveries import addressee
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup

_MAX_HISTORY = 50_000
_FILTERS = ("tag", "since", "until", "limit", "before", "configured", "messages")


@dataclass
class HistoryCommands:
    _live: LiveGroup
    _journal: DeviceJournal
    _audit: Audit
    _dispatcher: Dispatcher

    @command(str, "JSON with any of tag, since, until, limit, before", str, "JSON, newest first")
    def History(self, text: str) -> str:
        """Its events pass through as they are stored."""
        try:
            given = json.loads(text.strip() or "{}")
            fields = {name: value for name, value in given.items() if value is not None}
        except (ValueError, AttributeError, RecursionError):
            raise ValueError(
                'the filter must be a JSON object, such as {"tag": "P_HIGH"}'
            ) from None
        for name, value in fields.items():
            if name not in _FILTERS:
                raise ValueError(f"there is no filter {name}{did_you_mean(name, _FILTERS)}")
            if name in ("since", "until") and isinstance(value, str):
                fields[name] = value = parse_time(value)
            if name in ("configured", "messages") and not isinstance(value, bool):
                raise ValueError(f"{name} must be true or false")
            is_number = isinstance(value, int | float) and 0 <= value < 2**62
            if not (isinstance(value, str) if name == "tag" else is_number):
                raise ValueError(
                    f"{name} must be {'text' if name == 'tag' else 'a number, 0 or more'}"
                )
        if fields.pop("configured", False):
            fields["spans"] = tuple(self._audit.spans)
        with_messages, wanted = fields.pop("messages", False), HistoryFilter(**fields)
        events = self._events(wanted._replace(limit=int(min(wanted.limit, _MAX_HISTORY))))
        if with_messages:
            return json.dumps(self._with_messages(list(map(json.loads, events))))
        return f"[{', '.join(events)}]"

    @command(TEXTS, "since, until", str, "JSON, for alarmctl's figures")
    def Timeline(self, period: Sequence[str]) -> str:
        since, until = map(float, period)
        return json.dumps(self._journal.timeline(since, until))

    def _with_messages(self, events: list[Json]) -> list[Json]:
        waiting = [  # first, so that one that goes meanwhile is not missed
            (Subject(m.tag, m.about, m.event), addressee(m.receiver) | {"why": why or ""})
            for m, why in self._dispatcher.pending().items()
        ]
        places: dict[tuple[object, ...], Json] = {}
        for event in events:
            places[event["tag"], event["time"], event["event"]] = event
            places.setdefault((event["tag"], event["time"]), event)  # for late news of it
            withheld = withheld_messages(event.pop("withheld", {}), event["event"])
            event["messages"] = event.get("messages", []) + withheld  # a restored one has its own
        fates: dict[tuple[Subject, str, int], Json] = {}
        for subject, fate in (*waiting, *self._journal.fates([each["time"] for each in events])):
            key = subject, fate["to"], fate["mark"]
            fates[key] = {"fate": "waiting", "time": None} | fate
            del fates[key]["mark"]
        for (subject, *_), fate in fates.items():
            if found := places.get(subject) or places.get(subject[:2]):
                found["messages"].append({"event": subject.event} | fate)
        return events

    def _keys_of(self, name: str) -> tuple[str, ...]:
        """Of an area's alarms, or of a pattern's, which may have gone, moved or been renamed."""
        if not name.startswith("@"):
            return tuple(key for key in self._journal.tags() if matches(name, key))
        with self._live.locked() as group:
            return tuple(alarm.key for alarm in group.select(name))

    def _events(self, wanted: HistoryFilter) -> list[str]:
        name, read = wanted.tag or "", self._journal.history
        if name.startswith("@") or "*" in name:
            keys = self._keys_of(name)
            return read(wanted._replace(tag=None, among=keys)) if keys else []
        events, alarm = read(wanted), self._live.group.alarms.get(name.strip().lower())
        for tag, until in reversed(alarm.state.former if alarm else ()):
            if len(events) < wanted.limit:  # its events under a former tag are older
                until = until if wanted.until is None else min(until, wanted.until)
                events += read(
                    wanted._replace(tag=tag, until=until, limit=wanted.limit - len(events))
                )
        if name and not events and not read(HistoryFilter(name, limit=1)):
            with self._live.locked() as group:
                group.select(name)
        return events

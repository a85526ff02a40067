"""The command that reads a device's history."""

import json
from dataclasses import dataclass

from pyalarm.base.patterns import matches
from pyalarm.base.text import did_you_mean
from pyalarm.base.times import parse_time
from pyalarm.journal import DeviceJournal, HistoryFilter
from pyalarm.server.commands.surface import command
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.live import LiveGroup

_MAX_HISTORY = 50_000
_FILTERS = ("tag", "since", "until", "limit", "before", "configured")


@dataclass
class HistoryCommand:
    _live: LiveGroup
    _journal: DeviceJournal
    _audit: Audit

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
            if name == "configured" and not isinstance(value, bool):
                raise ValueError("configured must be true or false")
            is_number = isinstance(value, int | float) and 0 <= value < 2**62
            if not (isinstance(value, str) if name == "tag" else is_number):
                raise ValueError(
                    f"{name} must be {'text' if name == 'tag' else 'a number, 0 or more'}"
                )
        if fields.pop("configured", False):
            fields["spans"] = tuple(self._audit.spans)
        wanted = HistoryFilter(**fields)
        wanted = wanted._replace(limit=int(min(wanted.limit, _MAX_HISTORY)))
        return f"[{', '.join(self._events(wanted))}]"

    def _events(self, wanted: HistoryFilter) -> list[str]:
        name, read = wanted.tag or "", self._journal.history
        if name.startswith("@") or "*" in name:
            with self._live.locked() as group:
                alarms = group.select(name) if name.startswith("@") else group.alarms.values()
                keys = [a.key for a in alarms if name.startswith("@") or matches(name, a.key)]
            return read(wanted._replace(tag=None, among=tuple(keys))) if keys else []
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

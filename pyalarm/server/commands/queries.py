"""The commands that tell how alarms stand."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pyalarm.base.data import Json, as_json
from pyalarm.base.times import format_time, parse_coming
from pyalarm.calendars import Calendars, describe_on_call
from pyalarm.config import PANIC_VERSION, Channel, mask_lines
from pyalarm.engine import (
    EventKind,
    LiveAlarm,
    Phase,
    describe_alarm,
    is_acknowledged,
    priority_of,
)
from pyalarm.formula import trends_of
from pyalarm.notify import Wording
from pyalarm.server.commands.surface import TEXTS, command
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.live import LiveGroup

_DESCRIBED_AT_ONCE = 500
_HEADINGS = {"DETAILS", *EventKind}
_SETTINGS = ("tag", "device", "priority", "formula", "message", "annunciators")
_STATUS = (
    *("state", "time", "counter", "active", "disabled"),
    *("acknowledged", "updated", "last_sent", "last_error"),
)


@dataclass
class Queries:
    _live: LiveGroup
    _cycle: Cycle
    _calendars: Calendars
    _describe_health: Callable[[], Json]

    @command(None, "", str, "JSON: the causes of the whole server, and each device's figures")
    def Health(self) -> str:
        return json.dumps(self._describe_health())

    @command(None, "", str, "the version of PANIC whose interface is served")
    def GetRelease(self) -> str:
        return PANIC_VERSION

    @command(TEXTS, "tag, attributes...", "int32", "an error, since there are no snapshots")
    def CreateAlarmContext(self, arguments: list[str]) -> int:
        raise ValueError(
            "there are no snapshot contexts: History stores every event's input values"
        )

    @command(str, "tag, @area, or nothing for all", str, "a JSON list of alarms")
    def Describe(self, name: str) -> str:
        """It is made in parts, so that the cycle need not wait for thousands of alarms."""
        with self._live.locked() as group:
            alarms = group.select(name) if name.strip() else list(group.alarms.values())
        parts = []
        for start in range(0, len(alarms), _DESCRIBED_AT_ONCE):
            with self._live.locked():
                some = alarms[start : start + _DESCRIBED_AT_ONCE]
                described = [
                    describe_alarm(alarm, self._live.group.config.device) for alarm in some
                ]
            parts.append(as_json(described)[1:-1])
        return f"[{','.join(parts)}]"

    @command(str, "tag", str, "JSON: time, and the recent values of its inputs")
    def Trend(self, name: str) -> str:
        with self._live.locked() as group:
            alarm = group.select(name)[0]
            blamed = (*alarm.state.held.tripped * alarm.is_active, *alarm.blamed(alarm.live))
            labels, now = list(dict.fromkeys(blamed or alarm.values())), alarm.now.wall
            trends = trends_of(alarm.condition, labels, now) if alarm.condition else []
        return json.dumps({"time": now, "trends": trends})

    @command(str, "[%ALIAS] [time]", str, "JSON: who is on call")
    def OnCall(self, text: str) -> str:
        with self._live.locked() as group:
            config, calendars, now = group.config, self._calendars, group.world.now.wall
        alias, _, when = text.strip().partition(" ") if text.strip()[:1] == "%" else ("", "", text)
        moment = parse_coming(when.strip() or "now", now, config.settings.zone)
        copies = {c: calendars.copy_of(c) for c in config.rota.calendars}
        return json.dumps(describe_on_call(config, alias, moment, calendars.shifts, copies))

    @command(None, "", TEXTS, "the tags neither raised nor found false since the start")
    def GetUnsettled(self) -> list[str]:
        """For formulas on other servers."""
        with self._live.locked() as group:
            return [alarm.definition.tag for alarm in group.alarms.values() if alarm.is_unsettled]

    @command(str, "tag", bool, "whether it is acknowledged")
    def CheckAcknowledged(self, name: str) -> bool:
        with self._live.locked() as group:
            return all(map(is_acknowledged, group.select(name)))

    @command(str, "tag", bool, "whether it is disabled")
    def CheckDisabled(self, name: str) -> bool:
        with self._live.locked() as group:
            return all(alarm.state.phase is Phase.SHLVD for alarm in group.select(name))

    @command(TEXTS, "tag[, event][, addresses...]", TEXTS, "text, subject, addresses")
    def GenerateReport(self, arguments: Sequence[str]) -> list[str]:
        """PANIC's three parts: the text, the subject, and the mail addresses."""
        if not arguments:
            raise ValueError("the argument must be [tag, event, addresses...]")
        name, *rest = arguments
        heading = next((word.upper() for word in rest if word.upper() in _HEADINGS), "DETAILS")
        with self._live.locked() as group:
            alarm = group.select(name)[0]
            words = Wording(alarm.event(EventKind.ALARM), group.config, heading)
        own = [r.address for r in alarm.addressed.receivers if r.channel is Channel.MAIL]
        return [
            words.report,
            words.subject,
            ",".join([word for word in rest if "@" in word] or own),
        ]

    @command(TEXTS, "tag[, SETTINGS|STATE|STATUS|VALUES|SNAP...]", TEXTS, "name=value rows")
    def GetAlarmInfo(self, arguments: Sequence[str]) -> list[str]:
        if not arguments:
            raise ValueError("the argument must be [tag, SETTINGS|STATE|STATUS|VALUES|SNAP...]")
        name, *requests = arguments
        if len(requests) == 1 and requests[0] in _HEADINGS:
            return self.GenerateReport(arguments)
        with self._live.locked() as group:
            alarm = group.select(name)[0]
            facts = self._facts(alarm)
            return [
                row
                for request in requests or ("SETTINGS", "STATUS", "VALUES")
                for row in _answer(request, alarm, facts)
            ]

    def _facts(self, alarm: LiveAlarm) -> dict[str, Any]:
        definition, state, now = alarm.definition, alarm.state, alarm.now
        return {
            "tag": definition.tag,
            "device": self._live.group.config.device,
            "priority": priority_of(alarm).name,
            "formula": definition.text,
            "message": definition.description,
            "annunciators": mask_lines(definition.receivers_text),
            "state": alarm.shown_state,
            "time": state.since or state.changed_at,
            "counter": state.count.counter,
            "active": state.since or 0,
            "disabled": state.disabled_until or int(state.phase is Phase.SHLVD),
            "acknowledged": state.acknowledged_at if is_acknowledged(alarm) else 0,
            "updated": self._cycle.completed_at,
            "last_sent": state.told.reminded_at + now.wall - now.steady
            if state.told.reminded_at
            else 0,
            "last_error": state.error or "",
        }


def _answer(request: str, alarm: LiveAlarm, facts: dict[str, Any]) -> list[str]:
    if request in facts:
        return [f"{request}={facts[request]}"]
    match request.upper():
        case "SETTINGS":
            shown = facts | {"message": json.dumps(facts["message"])}
            return [f"{name}={shown[name]}" for name in _SETTINGS]
        case "STATE":
            return [f"state={facts['state']}"]
        case "STATUS":
            dated = {k: format_time(v) for k, v in facts.items() if isinstance(v, float) and v}
            return [f"{name}={(facts | dated)[name]}" for name in _STATUS]
        case "VALUES" | "SNAP":
            values = alarm.values() if request.upper() == "VALUES" else alarm.state.held.values
            return [f"{name}={json.dumps(value)}" for name, value in values.items()]
    raise ValueError(f"{request!r} is not one of SETTINGS, STATE, STATUS, VALUES and SNAP")

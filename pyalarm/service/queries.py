"""The commands that only tell."""

import json
import time
from collections.abc import Sequence
from typing import Any

from pyalarm.config.handover import write_handover
from pyalarm.config.items import mask_lines
from pyalarm.config.receivers import Channel
from pyalarm.engine import views
from pyalarm.engine.alarm import Alarm
from pyalarm.engine.state import dump_state
from pyalarm.engine.transitions import EventKind, Phase
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.readings import ALARM_MARK, Input
from pyalarm.formula.trends import trends
from pyalarm.inputs.probe import probe
from pyalarm.journal.entries import Json
from pyalarm.journal.history import HistoryFilter
from pyalarm.notify.on_call import describe_on_call
from pyalarm.notify.wording import Wording
from pyalarm.patterns import matches
from pyalarm.service.service import Service
from pyalarm.text import did_you_mean, shorten
from pyalarm.times import format_time, parse_coming, parse_time
from pyalarm.wire import as_json

_PROBE_LIMIT = 2.5  # under a client's 3 s; other commands wait meanwhile
_DESCRIBED_AT_ONCE = 500
_MAX_HISTORY = 50_000
_FILTERS = ("tag", "since", "until", "limit", "before", "configured")
_HEADINGS = {"DETAILS", *EventKind}
_SETTINGS = ("tag", "device", "priority", "formula", "message", "annunciators")
_STATUS = (
    *("state", "time", "counter", "active", "disabled"),
    *("acknowledged", "updated", "last_sent", "last_error"),
)


def describe(service: Service, name: str) -> str:
    """A JSON list. It is made in parts, so that the cycle need not wait for thousands of alarms."""
    with service.locked() as group:
        alarms = group.select(name) if name.strip() else list(group.alarms.values())
    parts = []
    for start in range(0, len(alarms), _DESCRIBED_AT_ONCE):
        with service.locked():
            some = alarms[start : start + _DESCRIBED_AT_ONCE]
            described = [views.describe(alarm, service.device) for alarm in some]
        parts.append(as_json(described)[1:-1])
    return f"[{','.join(parts)}]"


def trend(service: Service, name: str) -> Json:
    with service.locked() as group:
        alarm = group.select(name)[0]
        blamed = (*alarm.state.tripped * alarm.is_active, *alarm.blamed(alarm.live))
        labels, now = list(dict.fromkeys(blamed or alarm.values())), alarm.now.wall
        return {
            "time": now,
            "trends": trends(alarm.condition, labels, now) if alarm.condition else [],
        }


def on_call(service: Service, text: str) -> Json:
    """`text` holds an alias, a time, both or neither."""
    config, calendars = service.group.config, service.runtime.calendars
    alias, _, when = text.strip().partition(" ") if text.strip()[:1] == "%" else ("", "", text)
    moment = parse_coming(when.strip() or "now", time.time(), config.settings.zone)
    copies = {c: calendars.copy_of(c) for c in config.rota.calendars}
    return describe_on_call(config, alias, moment, calendars.shifts, copies)


def is_acknowledged(service: Service, name: str) -> bool:
    with service.locked() as group:
        return all(map(views.is_acknowledged, group.select(name)))


def is_disabled(service: Service, name: str) -> bool:
    with service.locked() as group:
        return all(alarm.state.phase is Phase.SHLVD for alarm in group.select(name))


def history(service: Service, text: str) -> str:
    """A JSON list. Its events pass through as they are stored."""
    try:
        given = json.loads(text.strip() or "{}")
        fields = {name: value for name, value in given.items() if value is not None}
    except (ValueError, AttributeError, RecursionError):
        raise ValueError('the filter must be a JSON object, such as {"tag": "P_HIGH"}') from None
    for name, value in fields.items():
        if name not in _FILTERS:
            raise ValueError(f"there is no filter {name}{did_you_mean(name, _FILTERS)}")
        if name in ("since", "until") and isinstance(value, str):
            fields[name] = value = parse_time(value)
        if name == "configured" and not isinstance(value, bool):
            raise ValueError("configured must be true or false")
        is_number = isinstance(value, int | float) and 0 <= value < 2**62
        if not (isinstance(value, str) if name == "tag" else is_number):
            raise ValueError(f"{name} must be {'text' if name == 'tag' else 'a number, 0 or more'}")
    if fields.pop("configured", False):
        fields["spans"] = tuple(service.audit.spans)
    wanted = HistoryFilter(**fields)
    wanted = wanted._replace(limit=int(min(wanted.limit, _MAX_HISTORY)))
    return f"[{', '.join(_events(service, wanted))}]"


def _events(service: Service, wanted: HistoryFilter) -> list[str]:
    name, read = wanted.tag or "", service.journal.history
    if name.startswith("@") or "*" in name:
        with service.locked() as group:
            alarms = group.select(name) if name.startswith("@") else group.alarms.values()
            keys = [a.key for a in alarms if name.startswith("@") or matches(name, a.key)]
        return read(wanted._replace(tag=None, among=tuple(keys))) if keys else []
    events, alarm = read(wanted), service.group.alarms.get(name.strip().lower())
    for tag, until in reversed(alarm.state.former if alarm else ()):
        if len(events) < wanted.limit:  # its events under a former tag are older
            until = until if wanted.until is None else min(until, wanted.until)
            events += read(wanted._replace(tag=tag, until=until, limit=wanted.limit - len(events)))
    if name and not events and not read(HistoryFilter(name, limit=1)):
        with service.locked() as group:
            group.select(name)
    return events


def evaluate(service: Service, text: str) -> str:
    with service.locked() as group:
        config, known = group.config, group.matches
        uptime = group.world.now.steady - group.world.started
    try:
        result, error, _ = probe(
            text,
            config,
            service.database,
            limit=_PROBE_LIMIT,
            known=known,
            uptime=uptime,
            prime=lambda inputs: _prime(service, inputs),
        )
    except FormulaError as refusal:
        raise ValueError(f"the formula is refused: {refusal}") from None
    names = ("IgnoreExceptions", "RethrowState", "RethrowAttribute")
    settings = ",".join(f"{name}={config.shown[name].capitalize()}" for name in names)
    if error:
        result = result or None  # False would read as "all clear"
    return f"{shorten(str(result), 100_000)} ({error or settings})"


def _prime(service: Service, inputs: list[Input]) -> None:
    """Lend a probe the cache, and what it could not or should not ask for now."""
    with service.locked() as group:
        for each in inputs:
            is_own = each.source == service.device.lower()
            if is_own and ALARM_MARK in each.name:
                each.record(views.as_reading(group.alarms[each.alarm_key]))
            if cached := group.world.inputs.get(each.name):
                each.history, each.unit = list(cached.history), cached.unit
                if cached.still:  # a probe's steady clock begins at the start
                    each.still = cached.still[0], cached.still[1] - group.world.started
                has_failed = each.attribute in service.poller.failures(each.source)
                if ALARM_MARK not in each.name and (is_own or has_failed):
                    each.latest = cached.latest


def report(service: Service, arguments: Sequence[str]) -> list[str]:
    """PANIC's three parts: the text, the subject, and the mail addresses."""
    if not arguments:
        raise ValueError("the argument must be [tag, event, addresses...]")
    name, *rest = arguments
    heading = next((word.upper() for word in rest if word.upper() in _HEADINGS), "DETAILS")
    with service.locked() as group:
        alarm = group.select(name)[0]
        words = Wording(alarm.event(EventKind.ALARM), group.config, heading)
    own = [r.address for r in alarm.addressed.receivers if r.channel is Channel.MAIL]
    return [words.report, words.subject, ",".join([word for word in rest if "@" in word] or own)]


def alarm_info(service: Service, arguments: Sequence[str]) -> list[str]:
    if not arguments:
        raise ValueError("the argument must be [tag, SETTINGS|STATE|STATUS|VALUES|SNAP...]")
    name, *requests = arguments
    if len(requests) == 1 and requests[0] in _HEADINGS:
        return report(service, arguments)
    with service.locked() as group:
        alarm = group.select(name)[0]
        facts = _facts(service, alarm)
        if [request.upper() for request in requests] == ["HANDOVER"]:
            state = dump_state(alarm.state, alarm.now) | service.departures.hand_over(alarm.key)
            return [write_handover(state, alarm.now.wall)]
        return [
            row
            for request in requests or ("SETTINGS", "STATUS", "VALUES")
            for row in _answer(request, alarm, facts)
        ]


def _answer(request: str, alarm: Alarm, facts: dict[str, Any]) -> list[str]:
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
            values = alarm.values() if request.upper() == "VALUES" else alarm.state.values
            return [f"{name}={json.dumps(value)}" for name, value in values.items()]
    raise ValueError(f"{request!r} is not one of SETTINGS, STATE, STATUS, VALUES and SNAP")


def _facts(service: Service, alarm: Alarm) -> dict[str, Any]:
    definition, state, now = alarm.definition, alarm.state, alarm.now
    return {
        "tag": definition.tag,
        "device": service.device,
        "priority": views.priority_of(alarm).name,
        "formula": definition.text,
        "message": definition.description,
        "annunciators": mask_lines(definition.receivers_text),
        "state": alarm.shown_state,
        "time": state.since or state.changed_at,
        "counter": state.counter,
        "active": state.since or 0,
        "disabled": state.disabled_until or int(state.phase is Phase.SHLVD),
        "acknowledged": state.acknowledged_at if views.is_acknowledged(alarm) else 0,
        "updated": service.cycle.completed_at,
        "last_sent": state.reminded_at + now.wall - now.steady if state.reminded_at else 0,
        "last_error": state.error or "",
    }

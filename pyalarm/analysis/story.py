"""Why an alarm is raised or not, now or at some time, and what became of its messages."""

import contextlib
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from pyalarm.analysis.playback import needed_among, recorded_as
from pyalarm.analysis.values import KnownValues
from pyalarm.api import AlarmAPI, AlarmError, by_any_tag, client_of, config_of, site_changes
from pyalarm.base.data import Json
from pyalarm.base.extras import MissingExtraError
from pyalarm.base.names import split_host
from pyalarm.base.text import counted
from pyalarm.base.times import format_duration, format_time
from pyalarm.config import Definition, GroupConfig, Latch
from pyalarm.engine import ACTIVATIONS
from pyalarm.files import Archive, FileError
from pyalarm.formula import Formula, FormulaError, compile_formula
from pyalarm.readings import ALARM_MARK, to_json
from pyalarm.wire import from_wire

_STATES = {
    "NORM": "not raised",
    "UNACK": "raised, and not acknowledged",
    "ACKED": "raised, and acknowledged",
    "RTNUN": "back to normal, and still listed",
    "SHLVD": "disabled",
    "DSUPR": "suppressed",
    "ERROR": "blind",
    "OOSRV": "not watched",
}
_MOST_EVENTS, _MOST_NAMED, _SEARCHED = 20, 10, 200
_WORD = re.compile(r"""'[^']*'|"[^"]*"|[\w/.:\-]+""")
_UNKNOWN = "not known: it takes more than the values that are kept"


def story_of(api: AlarmAPI, tag: str, moment: float | None) -> Json:
    """Now, if there is no `moment`. `named` holds the stories of the alarms that it names."""
    teller = _Teller(api)
    alarm = api.only(tag if tag in api else teller.present_tag(tag))
    return teller.story(alarm.device, alarm.tag.lower(), moment)


class _Teller:
    def __init__(self, api: AlarmAPI) -> None:
        self._api, self._client = api, client_of(api)
        self._config_of = cache(partial(config_of, self._client))
        self._told: set[tuple[str, str]] = set()
        with self._client.errors():
            self._directory = self._client.database.directory()

    @cached_property
    def _renamed(self) -> dict[str, str]:
        return {key: alarm["tag"] for key, alarm in by_any_tag(self._api.describe()).items()}

    def present_tag(self, name: str) -> str:
        is_known = "/" in name or name.lower() in self._directory
        return name if is_known else self._renamed.get(name.lower(), name)

    def story(self, device: str, key: str, moment: float | None) -> Json:
        self._told.add((device, key))
        config = self._config_of(device)
        alarm, notes = config.alarms[key], list[str]()
        events, missing = self._api.history(alarm.tag, None, moment, _SEARCHED)
        events = [event for event in events if event["state"]]
        if moment is None:
            facts = self._now(device, alarm)
            state, because = facts["state"], list(_reasons_now(facts, alarm))
            if state == "SHLVD":  # its inputs are not being read
                facts["values"] = {}
        else:
            later = self._changes(alarm.tag, moment)
            alarm = self._as_defined_before(alarm, later)
            unknown = missing.get(device) or self._why_unknown(device, moment)
            if later and later[-1]["before"] is None:
                unknown = f"It was not defined until {format_time(later[-1]['time'])}."
            if any("options" in (change["before"] or ()) for change in later):
                notes.append("its options have changed since, and are given as they are now")
            state = "OOSRV" if unknown else events[0]["state"] if events else "NORM"
            because = [unknown] if unknown else self._reasons_then(alarm, events, moment)
            facts = self._archived(config, alarm, moment, notes) if state != "UNACK" else {}
        views = self._views(config, alarm, facts, events if state != "NORM" else [], moment)
        named = dict.fromkeys(each for view in views for each in view.pop("named"))
        waiting = [each for each in named if each[:2] not in self._told]
        if len(waiting) > _MOST_NAMED:
            notes.append(f"of the {len(waiting)} alarms that it names, {_MOST_NAMED} are followed")
        notes += [f"the history of {name} is missing: {why}" for name, why in missing.items()]
        return {
            "tag": alarm.tag,
            "device": device,
            "time": moment or time.time(),
            "is_past": moment is not None,
            "state": state,
            "in_words": "in a state that is not known"
            if moment and state == "OOSRV"
            else _STATES[state],
            "because": because,
            "views": views,
            **self._occurrence(alarm.tag, events),
            "named": [self.story(*e) for e in waiting[:_MOST_NAMED] if e[:2] not in self._told],
            "notes": notes,
            "missing": missing,
        }

    def _now(self, device: str, alarm: Definition) -> Json:
        try:
            return self._api[f"{device}/{alarm.tag}"].describe()
        except AlarmError as error:
            return {"state": "OOSRV", "error": str(error), "values": {}}

    def _why_unknown(self, device: str, moment: float) -> str:
        """No event is no news only for a time of which there is history."""
        known = self._client.ask_journal(device, "Timeline", [repr(moment)] * 2)
        if moment < known["kept"]:
            return f"The history of {device} begins at {format_time(known['kept'])}."
        for start, end in known["absences"]:
            if start < moment < end:
                span = f"after {format_time(start)}, and started again at {format_time(end)}"
                return f"Nobody watched it: {device} stopped within a minute {span}."
        return ""

    def _changes(self, tag: str, since: float) -> list[Json]:
        return site_changes(self._api, tag, since, None)[0]

    def _as_defined_before(self, alarm: Definition, changes: list[Json]) -> Definition:
        """The alarms that it names go by their present tags."""
        texts = [c["before"]["formula"] for c in changes if "formula" in (c["before"] or ())]
        texts = [_WORD.sub(lambda word: self.present_tag(word[0]), text) for text in texts[-1:]]
        with contextlib.suppress(FormulaError):
            alarm = alarm._replace(formula=None, text=texts[-1]) if texts else alarm
            alarm = alarm._replace(formula=compile_formula(alarm.text)) if texts else alarm
        return alarm

    def _reasons_then(self, alarm: Definition, events: list[Json], moment: float) -> list[str]:
        if not events:
            reasons = ["History has no event of it until then."]
        else:
            latest = next(
                (e for e in events if e["event"] not in ("REMINDER", "ESCALATED")), events[0]
            )
            by = (latest["user"] and f" by {latest['user']}") + (
                latest["comment"] and f": {latest['comment']}"
            )
            reasons = [
                f"Its last change was {latest['event']}, at {format_time(latest['time'])}{by}."
            ]
            if latest["state"] == "DSUPR":
                causes = [each.formula.text for each in alarm.suppressors]
                is_muted = latest["event"] != "SUPPRESSED"
                reasons += (
                    ["Its device's Enabled was off."]
                    if is_muted
                    else [f"It has SuppressWhen={c}." for c in causes]
                )
        if not events or events[0]["state"] == "NORM":
            later, _ = self._api.history(alarm.tag, moment, moment + 3600, None)
            raised = [format_time(e["time"]) for e in later if e["event"] in ACTIVATIONS]
            reasons += [_takes(alarm), *(f"It was raised at {each}." for each in raised[-1:])]
        return reasons

    @cached_property
    def _archive(self) -> Archive | str:
        try:
            return Archive()
        except (FileError, MissingExtraError) as error:
            return str(error)

    def _archived(
        self, config: GroupConfig, alarm: Definition, moment: float, notes: list[str]
    ) -> Json:
        """Between its events, only the archive knows the inputs."""
        if isinstance(archive := self._archive, str):
            notes.append(f"the values at that very time would come from the archive, but {archive}")
            return {}
        alone = [replace(config, alarms={alarm.tag.lower(): alarm})]
        values: dict[str, Any] = {}
        try:
            names = needed_among(archive.names, alone, self._directory)
            with contextlib.closing(archive.read(names, moment - 3600, moment)) as recording:
                for window in recording.windows():
                    own = (each for each in window.series.items() if len(each[1].times))
                    values |= {n: to_json(recording.reading(n, s, -1).value) for n, s in own}
        except FileError as error:
            notes.append(f"the values at that very time would come from the archive, but {error}")
        written = [each.name for each in alarm.formula.references] if alarm.formula else []
        sources = recorded_as([*written, *(split_host(name)[1] for name in values)], values)
        return {"values": {name: values[source] for name, source in sources.items()}}

    def _views(
        self,
        config: GroupConfig,
        alarm: Definition,
        facts: Json,
        events: list[Json],
        moment: float | None,
    ) -> list[Json]:
        """The formula when it was raised, and at the time in question with its switches."""
        views = []
        raising = next((e for e in events if e["event"] in ACTIVATIONS or e["cleared"]), None)
        if raising and not raising["cleared"]:
            title, at = f"When it was raised, at {format_time(raising['time'])}", raising["time"]
            if then := self._as_defined_before(alarm, self._changes(alarm.tag, at)).formula:
                views.append(self._view(title, config, alarm, then, raising, at))
        if alarm.formula and facts and facts.get("state") != "OOSRV":
            title = "At that time, by the archive" if moment else "Now"
            views.append(self._view(title, config, alarm, alarm.formula, facts, moment))
            if facts.get("state") in ("UNACK", "ACKED") and facts["level"] != "NO_ALARM":
                views[-1]["parts"][0]["value"] = facts["live_text"] or "True"  # as in a deadband
        switches = [("SuppressWhen", each.formula) for each in alarm.suppressors]
        switches += [("EndWhen", alarm.end_when)] if alarm.end_when else []
        switches += [("Enabled", config.gate)] if config.gate else []
        for title, formula in switches if facts.get("state") not in (None, "OOSRV") else ():
            views.append(self._view(f"Its {title}", config, alarm, formula, {"values": {}}, None))
        return views

    def _view(
        self,
        title: str,
        config: GroupConfig,
        alarm: Definition,
        formula: Formula,
        facts: Json,
        moment: float | None,
    ) -> Json:
        ask = (lambda _: _UNKNOWN) if moment else partial(self._ask, config.device)
        values = {self.present_tag(name): value for name, value in facts["values"].items()}
        tripped = facts.get("live_tripped", facts.get("tripped"))
        known = KnownValues(config, self._directory, moment or time.time(), values, ask)
        named = [each for each in known.inputs(alarm, formula) if ALARM_MARK in each.name]
        named.sort(key=lambda each: not values.get(each.label))  # those that are raised go first
        return {
            "title": title,
            "parts": known.parts(alarm, formula),
            "values": values,
            "tripped": list(map(self.present_tag, tripped or ())),
            "named": [(each.source, each.alarm_key, moment) for each in named],
        }

    def _ask(self, device: str, text: str) -> str:
        try:
            answer = from_wire(self._client.call(device, "EvaluateFormula", f"({text}\n)"))
        except AlarmError as error:
            return f"not known: {error}"
        answer = re.sub(r" \(IgnoreExceptions=[^()]*\)$", "", answer)
        return re.sub(r"(?s)^None \((.*)\)$", r"not known: \1", answer)

    def _occurrence(self, tag: str, events: list[Json]) -> Json:
        """The events of the latest one, oldest first. Of a long one, its first and its last."""
        began = next((event["since"] for event in events if event["since"]), None)
        own = [event for event in events if began and event["since"] == began][::-1]
        if own and own[0]["time"] > began:
            own[:0] = self._api.history(tag, began, began, 1)[0]
        if is_cut := len(own) > _MOST_EVENTS:
            del own[_MOST_EVENTS // 2 : -_MOST_EVENTS // 2]
        return {"events": own, "events_are_cut": is_cut}


def _takes(alarm: Definition) -> str:
    options = alarm.options
    delay = f", and {options.on_delay:g} s of OnDelay" if options.on_delay else ""
    return f"To be raised it takes {counted(options.threshold, 'true cycle')}{delay}."


def _reasons_now(facts: Json, alarm: Definition) -> Iterator[str]:
    state, options = facts["state"], alarm.options
    if facts["error"]:
        yield f"It cannot be evaluated: {facts['error']}."
    if state == "OOSRV":
        return
    is_true = facts["level"] != "NO_ALARM"
    for each in (each for each in facts["disablings"] if not each["planned"]):
        until = f"until {format_time(each['until'])}" if each["until"] else "without end"
        yield f"{each['user'] or 'Somebody'} disabled it {until}: {each['comment']}"
    if state == "DSUPR":
        underneath = {True: "true", False: "false", None: "not known"}[facts["true_underneath"]]
        yield f"It is held back by {' and '.join(facts['suppressed_by'])}."
        yield f"Its own formula is {underneath}."
    elif state in ("UNACK", "ACKED"):
        yield f"It has been active since {format_time(facts['since'] or 0)}."
        if facts["for_want_of_value"]:
            yield "It was raised because an input has no value."
        if not (is_true or facts["error"]):
            waits = [f"{counted(facts['counter'], 'more false cycle')}"] * bool(facts["counter"])
            waits += [f"{options.off_delay:g} s of OffDelay"] * bool(options.off_delay)
            waits += ["its EndWhen"] * bool(alarm.end_when)
            yield f"Its formula is false again. A return takes {' and '.join(waits) or 'a cycle'}."
    elif state == "RTNUN":
        reset = f", or {format_duration(options.auto_reset)} have passed" * bool(options.auto_reset)
        end = f"reset{reset}" if options.latch is Latch.RESET else "acknowledged"
        yield f"It stays listed until it is {end}."
    if facts["acknowledged"]:
        by, why = facts["acknowledged_by"] or "Somebody", facts["acknowledgement"]
        yield f"{by} acknowledged it at {format_time(facts['acknowledged_at'] or 0)}: {why}"
    if state in ("NORM", "RTNUN") and is_true:
        yield f"Its formula is true, and has counted {facts['counter']}. {_takes(alarm)}"
    elif state == "NORM":
        yield "It has not been evaluated yet." if facts["pending"] else "Its formula is false."

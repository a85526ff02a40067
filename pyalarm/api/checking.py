"""Finds what is wrong with a configuration before it stays silent on the night."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

from pyalarm.config.actions import parse_actions
from pyalarm.config.definitions import Definition, Directory, GroupConfig, SiteAlarm
from pyalarm.config.files.document import DeviceEntry, Document, Finding
from pyalarm.config.loader import load_group
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Sources
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import TABLES
from pyalarm.engine.group import Group
from pyalarm.formula.readings import Instant
from pyalarm.formula.satisfiable import is_never_true
from pyalarm.inputs.database import Database
from pyalarm.inputs.probe import read_once
from pyalarm.inputs.search import search
from pyalarm.text import did_you_mean

_NO_SITE: Directory = {}
_TIMEOUT = 5.0
_MAX_SUGGESTED = 2000


def load_document(
    document: Document, site: Directory = _NO_SITE
) -> tuple[dict[str, GroupConfig], Directory]:
    """Each device's configuration, and the directory of the document's alarms and the site's."""
    own = {
        r.tag.lower(): SiteAlarm(r.tag, r.device, r.formula) for r in reversed(document.records())
    }
    directory = {**site, **own}
    configs = {
        name: load_group(
            name, Sources(e.properties, document.klass, document.site), lambda: directory
        )
        for name, e in document.devices.items()
    }
    return configs, directory


def check(
    document: Document, site: Directory = _NO_SITE, live: Database | None = None
) -> list[Finding]:
    """With `live`, the inputs are read too."""
    configs, directory = load_document(document, site)
    findings = list(document.findings)
    for name, config in configs.items():
        entry = document.devices[name]
        inspection = _Inspection(config, entry, directory, knows_settings=document.columns is None)
        problems = [*config.problems, *inspection.problems(live)]
        findings += [_finding(problem, name, entry) for problem in dict.fromkeys(problems)]
    return sorted(findings, key=lambda finding: (finding.is_warning, finding.device, finding.line))


def _finding(problem: Problem, device: str, entry: DeviceEntry) -> Finding:
    is_warning = problem.is_warning or "COPY: there is no alarm" in problem.cause
    line = entry.file_line(problem.property, problem.line)
    _, _, suggestion = problem.cause.partition("; did you mean ")
    fix = f"write {suggestion.partition('?')[0]}" if suggestion and not is_warning else problem.fix
    return Finding(problem.cause, fix, is_warning, line, device, problem.place(), problem.tag)


class _Inspection:
    def __init__(
        self, config: GroupConfig, entry: DeviceEntry, directory: Directory, knows_settings: bool
    ) -> None:
        self._config = config
        self._directory = directory
        self._knows_settings = knows_settings  # a table says nothing of them
        self._properties = entry.properties
        self._lines: Mapping[str, dict[str, int]] = {
            table: {row.tag.lower(): row.line for row in reversed(entry.properties.rows(table))}
            for table in TABLES
        }

    def _problem(
        self, alarm: Definition, table: str, cause: str, fix: str, is_warning: bool = True
    ) -> Problem:
        line = self._lines[table].get(alarm.tag.lower(), 0)
        return Problem(self._properties.table_name(table), line, cause, fix, alarm.tag, is_warning)

    def problems(self, live: Database | None) -> Iterator[Problem]:
        group = Group(self._config.device, Instant(0, 0))
        group.configure(self._config, self._directory)
        if live:
            group.bind(self._directory, search(group.patterns, live, {}, _TIMEOUT)[0])
            own = set(group.plan.own_alarms)
            read_once([s for s in group.world.inputs.values() if s not in own], live)
        for key, alarm in group.alarms.items():
            definition = alarm.definition
            in_list = partial(self._problem, definition, "AlarmList")
            if (first := self._directory[key]).device != self._config.device:
                yield in_list(
                    f"{first.device} has an alarm with this tag too", "rename one of them"
                )
            if definition.formula and is_never_true(definition.formula):
                fix = "check its comparisons; a quality is compared with ATTR_ALARM, not ALARM"
                yield in_list("the formula can never be true", fix)
            for cause in (cause for condition in alarm.conditions for cause in condition.problems):
                if live or not cause.endswith("matches nothing"):
                    fix = "define it, or correct the name"
                    yield in_list(cause + self._suggestion(cause), fix, not live)
            for source in alarm.inputs if live else ():
                if source.history and source.latest.error:
                    cause = f"{source.label} cannot be read: {source.latest.error}"
                    yield in_list(cause, "correct the name, or start its device", False)
            yield from self._receiver_problems(definition)

    def _suggestion(self, cause: str) -> str:
        name = cause.removeprefix("there is no alarm named ")
        if name == cause or len(self._directory) > _MAX_SUGGESTED:
            return ""
        return did_you_mean(name, (alarm.tag for alarm in self._directory.values()))

    def _receiver_problems(self, alarm: Definition) -> Iterator[Problem]:
        report = partial(self._problem, alarm, "AlarmReceivers")
        settings = self._config.settings
        needs = {
            Channel.SMS: ("SMSConfig", settings.sms_config),
            Channel.TELEGRAM: ("TGConfig", settings.telegram_token),
        }
        for receiver in alarm.receivers:
            if receiver.channel in needs and self._knows_settings:
                name, value = needs[receiver.channel]
                if not value:
                    yield report(f"{receiver} needs {name}, which is not set", f"set {name}")
            if receiver.channel is Channel.ACTION and (
                why := _ignored_by_panic(receiver.address, alarm)
            ):
                cause = f"PANIC ignores {receiver} ({why}), but it will run here"
                yield report(cause, "make sure that it should run, or remove it")


def _ignored_by_panic(item: str, alarm: Definition) -> str | None:
    if not re.match(r"ACTION\(\s*[a-z*]+:[a-z]+[,;]", item):
        return "it takes the event in lower case only, without spaces"
    if item.count("(") > 2:
        return "it takes one pair of inner brackets at most"
    events = {action.event for action in parse_actions(item)}
    if "recovered" in events and not alarm.options.alert_on_recovery:
        return "it runs recovered actions only with AlertOnRecovery"
    return None

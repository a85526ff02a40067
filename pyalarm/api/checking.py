"""Finds what is wrong with a configuration before it stays silent on the night."""

import time
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial
from itertools import chain

import tango

from pyalarm import checks
from pyalarm.api.coverage import Coverage
from pyalarm.api.on_call import read_calendars
from pyalarm.checks.places import Places
from pyalarm.checks.properties import CONVERT
from pyalarm.checks.receivers import of_areas, of_masks
from pyalarm.config.achtung import is_achtung
from pyalarm.config.actions import parse_actions
from pyalarm.config.definitions import Definition, Directory, GroupConfig, SiteAlarm
from pyalarm.config.files.document import DeviceEntry, Document, Finding
from pyalarm.config.loader import load_group
from pyalarm.config.on_call import CALENDAR_AHEAD, CALENDAR_BACK, Calendar
from pyalarm.config.parsers import Latch
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Sources
from pyalarm.config.receivers import Channel
from pyalarm.config.rota import Shifts
from pyalarm.config.settings import JOURNAL_TOKEN, Settings
from pyalarm.decoding import texts_of
from pyalarm.engine.group import Group
from pyalarm.formula.readings import Instant
from pyalarm.formula.references import split_attribute
from pyalarm.inputs.database import Database
from pyalarm.inputs.probe import read_once
from pyalarm.inputs.search import members, search
from pyalarm.text import did_you_mean

_NO_SITE: Directory = {}
_TIMEOUT = 5.0
_ONCE_IN_PANIC = "PANIC runs its alarm actions once until a reset; here they run at each trip"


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
    document: Document,
    site: Directory = _NO_SITE,
    live: Database | None = None,
    only: Collection[str] | None = None,
) -> list[Finding]:
    """With `live`, the inputs are read too. `only` limits the alarms, by lower-case tag."""
    configs, directory = load_document(document, site)
    findings, now = list(document.findings), time.time()
    shifts, unread = calendars_of(
        configs.values(), now - CALENDAR_BACK, now + CALENDAR_AHEAD, is_online=bool(live)
    )
    for name, config in configs.items():
        entry = document.devices[name]
        sources = Sources(entry.properties, document.klass, document.site)
        inspection = _Inspection(config, entry, directory)
        problems = [
            *config.problems,
            *checks.problems(config, sources, only, knows_settings=document.columns is None),
            *inspection.problems(live, only),
        ]
        if config.rota.lines:
            coverage = Coverage(inspection.group, shifts, unread, now)
            problems += coverage.problems(Places(entry.properties), only)
        if is_achtung(entry.server):
            cause = f"{entry.server} is a server of Achtung, whose units and defaults are not ours"
            findings.append(Finding(cause, CONVERT, is_warning=True, device=name))
        if only is None and not (live and live.device_properties(name, [JOURNAL_TOKEN])):
            problems += inspection.before_a_switch_over()
        # Without the site, what a file lacks may be set there.
        is_whole = bool(live or document.site or config.settings.phone_book)
        findings += [
            _finding(problem, name, entry, is_whole) for problem in dict.fromkeys(problems)
        ]
    if document.klass.has_text("AreaReceivers") and configs and only is None:
        areas = {
            alarm.options.area for config in configs.values() for alarm in config.alarms.values()
        }
        shared = of_areas(Settings(area_receivers=tuple(document.klass["AreaReceivers"])), areas)
        findings += [_finding(problem, "", DeviceEntry()) for problem in shared]
    for lines in {c.settings.global_receivers for c in configs.values()} if only is None else ():
        tags = [alarm.tag for alarm in directory.values()]
        findings += [_finding(p, "", DeviceEntry(), bool(live)) for p in of_masks(lines, tags)]
    return in_order(findings)


def calendars_of(
    configs: Iterable[GroupConfig], start: float, end: float, is_online: bool
) -> tuple[Shifts, dict[Calendar, Exception]]:
    """Their shifts, and why the others are not read."""
    calendars = {calendar for config in configs for calendar in config.rota.calendars}
    remote = {c for c in calendars if not (is_online or c.address.startswith(("/", "file:")))}
    shifts, errors = read_calendars(calendars - remote, start, end)
    return shifts, errors | dict.fromkeys(remote, OSError("without a live site, no URL is fetched"))


def in_order(findings: list[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda finding: (finding.is_warning, finding.device, finding.line))


def _finding(problem: Problem, device: str, entry: DeviceEntry, is_whole: bool = True) -> Finding:
    is_warning = problem.is_warning or "COPY: there is no alarm" in problem.cause
    line = entry.file_line(problem.property, problem.line)
    _, _, suggestion = problem.cause.partition("; did you mean ")
    fix = f"write {suggestion.partition('?')[0]}" if suggestion and not is_warning else problem.fix
    is_loss = problem.loses_messages and (is_whole or not problem.needs_site)
    return Finding(
        problem.cause, fix, is_warning, line, device, problem.place(), problem.tag, is_loss
    )


class _Inspection:
    """What takes the rest of the site. A running device shows such alarms as failed."""

    def __init__(self, config: GroupConfig, entry: DeviceEntry, directory: Directory) -> None:
        self._config = config
        self._directory = directory
        self._places = Places(entry.properties)
        self.group = Group(config.device, Instant(0, 0))
        self.group.configure(config, directory)

    def _problem(self, alarm: Definition, cause: str, fix: str, is_warning: bool = True) -> Problem:
        return Problem(*self._places.of(alarm, "AlarmList"), cause, fix, alarm.tag, is_warning)

    def problems(self, live: Database | None, only: Collection[str] | None) -> Iterator[Problem]:
        group = self.group
        alarms = [alarm for key, alarm in group.alarms.items() if only is None or key in only]
        if live:
            references = (r for a in alarms for c in a.conditions for r in c.formula.references)
            names = {
                name
                for reference in references
                for name in (reference.name, *reference.name.split(","))
            }
            patterns = group.patterns if only is None else group.patterns & names
            group.bind(self._directory, members(search(patterns, live, _TIMEOUT), {}))
            inputs = {each for alarm in alarms for each in alarm.inputs}
            serial = self._config.settings.serial_servers
            read_once(inputs.difference(group.plan.own_alarms), live, serial_servers=serial)
        names_in = cache(lambda device, kind: _names_in(live, device, kind) if live else None)
        for cause in group.gate.problems if group.gate and only is None else ():
            if live or not cause.endswith("matches nothing"):
                yield Problem("Enabled", 0, cause, "correct the name", is_warning=not live)
        for alarm in alarms:
            report = partial(self._problem, alarm.definition)
            if (first := self._directory[alarm.key]).device != self._config.device:
                yield report(f"{first.device} has an alarm with this tag too", "rename one of them")
            for cause in (cause for condition in alarm.conditions for cause in condition.problems):
                if live or not cause.endswith("matches nothing"):
                    fix = "define it, or correct the name"
                    yield report(cause + self._suggestion(cause), fix, not live)
            for source in alarm.inputs if live else ():
                if source.history and source.latest.error:
                    cause = f"{source.label} cannot be read: {source.latest.error}"
                    if "not found" in cause.lower():
                        cause += did_you_mean(
                            source.attribute, names_in(source.source, "attribute") or ()
                        )
                    yield report(cause, "correct the name, or start its device", False)
            for kind, target in _targets(alarm.definition) if live else ():
                if lack := _lack_of(kind, target, names_in(split_attribute(target)[0], kind)):
                    place = self._places.of(alarm.definition, "AlarmReceivers")
                    fix = "correct the name, or start its device"
                    yield Problem(*place, lack, fix, alarm.definition.tag, is_warning=True)

    def before_a_switch_over(self) -> Iterator[Problem]:
        for alarm in self._config.alarms.values():
            actions = (r.address for r in alarm.receivers if r.channel is Channel.ACTION)
            events = {action.event for item in actions for action in parse_actions(item)}
            if events & {"alarm", "*"} and alarm.options.latch is Latch.RESET:
                place = self._places.of(alarm, "AlarmReceivers")
                yield Problem(*place, _ONCE_IN_PANIC, "see that a repeat is safe", alarm.tag, True)

    def _suggestion(self, cause: str) -> str:
        name = cause.removeprefix("there is no alarm named ")
        if name == cause:
            return ""
        return did_you_mean(name, (alarm.tag for alarm in self._directory.values()))


def _targets(alarm: Definition) -> set[tuple[str, str]]:
    """The commands and attributes that its actions use."""
    receivers = chain(alarm.receivers, *alarm.escalation_receivers)
    actions = chain(*(parse_actions(r.address) for r in receivers if r.channel is Channel.ACTION))
    return {(a.kind, a.target) for a in actions if a.kind != "system" and "$" not in a.target}


def _lack_of(kind: str, target: str, known: tuple[str, ...] | None) -> str | None:
    device, name = split_attribute(target)
    if known is None:
        return f"{device}, the target of an action, does not answer"
    if name.lower() not in map(str.lower, known):
        return f"{device} has no {kind} {name}{did_you_mean(name, known)}"
    return None


def _names_in(database: Database, device: str, kind: str) -> tuple[str, ...] | None:
    try:
        proxy = tango.DeviceProxy(database.full_name(device))
        return texts_of(
            proxy.get_command_list() if kind == "command" else proxy.get_attribute_list()
        )
    except tango.DevFailed:
        return None

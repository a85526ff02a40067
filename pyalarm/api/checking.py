"""Finds what is wrong with a configuration before it stays silent on the night."""

import time
from collections.abc import Collection, Iterable, Iterator
from functools import cache, partial
from itertools import chain

import tango

from pyalarm.api.coverage import Coverage
from pyalarm.api.on_call import read_calendars
from pyalarm.base.names import split_attribute
from pyalarm.base.text import did_you_mean
from pyalarm.checks import CONVERT, Places, of_areas, of_masks, problems_of
from pyalarm.config import (
    CALENDAR_AHEAD,
    CALENDAR_BACK,
    JOURNAL_TOKEN,
    Calendar,
    Channel,
    Definition,
    Directory,
    GroupConfig,
    Latch,
    Layers,
    Problem,
    Shifts,
    SiteAlarm,
    load_group,
    parse_actions,
)
from pyalarm.engine import Found, Group
from pyalarm.files import DeviceEntry, Document, FileProblem, is_achtung, once_each
from pyalarm.formula import Condition, ReferenceKind
from pyalarm.readings import Instant
from pyalarm.sources import members_of, read_once, search_patterns
from pyalarm.tangodb import Database
from pyalarm.wire import texts_of

_NO_SITE: Directory = {}
_SOME_MATCH = Found(("some/device/with/matches",))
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
            name, Layers(e.properties, document.klass, document.site), lambda: directory
        )
        for name, e in document.devices.items()
    }
    return configs, directory


def check_document(
    document: Document,
    site: Directory = _NO_SITE,
    live: Database | None = None,
    only: Collection[str] | None = None,
    with_rota: bool = True,
) -> list[FileProblem]:
    """With `live`, the inputs are read too. `only` limits the alarms, by lower-case tag."""
    configs, directory = load_document(document, site)
    findings, now = list(document.findings), time.time()
    shifts, unread = calendars_of(
        configs.values() if with_rota else (),
        now - CALENDAR_BACK,
        now + CALENDAR_AHEAD,
        is_online=bool(live),
    )
    for name, config in configs.items():
        entry = document.devices[name]
        layers = Layers(entry.properties, document.klass, document.site)
        inspection = _Inspection(config, entry, directory)
        problems = [
            *config.problems,
            *problems_of(config, layers, only, knows_settings=document.columns is None),
            *inspection.problems(live, only),
        ]
        if config.rota.lines and with_rota:
            coverage = Coverage(inspection.group, shifts, unread, now)
            problems += coverage.problems(Places(entry.properties), only)
        if is_achtung(entry.server):
            cause = f"{entry.server} is a server of Achtung, whose units and defaults are not ours"
            findings.append(FileProblem(cause, CONVERT, is_warning=True, device=name))
        if only is None and not (live and live.device_properties(name, [JOURNAL_TOKEN])):
            problems += inspection.before_a_switch_over()
        # Without the site, what a file lacks may be set there.
        is_whole = bool(live or document.site or config.settings.phone_book)
        findings += [
            _finding(problem, name, entry, is_whole) for problem in dict.fromkeys(problems)
        ]
    areas = {alarm.options.area for config in configs.values() for alarm in config.alarms.values()}
    first = next(iter(document.devices.values()), DeviceEntry())
    first = first if document.site_file else DeviceEntry()  # where shared settings have lines
    shared = {("AreaReceivers", tuple(document.klass.get("AreaReceivers", ())))}
    if all(alarm.device in configs for alarm in directory.values()):  # else others may be in them
        shared |= {("AreaConfigurations", c.settings.area_options) for c in configs.values()}
    for table, lines in shared if configs and only is None else ():
        findings += [_finding(problem, "", first) for problem in of_areas(table, lines, areas)]
    for lines in {c.settings.global_receivers for c in configs.values()} if only is None else ():
        tags = [alarm.tag for alarm in directory.values()]
        findings += [_finding(p, "", first, bool(live)) for p in of_masks(lines, tags)]
    return in_order(findings)


def calendars_of(
    configs: Iterable[GroupConfig], start: float, end: float, is_online: bool
) -> tuple[Shifts, dict[Calendar, Exception]]:
    """Their shifts, and why the others are not read."""
    calendars = {calendar for config in configs for calendar in config.rota.calendars}
    remote = {c for c in calendars if not (is_online or c.address.startswith(("/", "file:")))}
    shifts, errors = read_calendars(calendars - remote, start, end)
    return shifts, errors | dict.fromkeys(remote, OSError("without a live site, no URL is fetched"))


def in_order(findings: list[FileProblem]) -> list[FileProblem]:
    return sorted(once_each(findings), key=lambda each: (each.is_warning, each.device, each.line))


def _finding(
    problem: Problem, device: str, entry: DeviceEntry, is_whole: bool = True
) -> FileProblem:
    is_warning = problem.is_warning or (problem.needs_site and not problem.loses_messages)
    line = entry.file_line(problem.property, problem.line)
    is_loss = problem.loses_messages and (is_whole or not problem.needs_site)
    return FileProblem(
        problem.cause, problem.fix, is_warning, line, device, problem.place(), problem.tag, is_loss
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
            group.bind(self._directory, members_of(search_patterns(patterns, live, _TIMEOUT), {}))
            inputs = {each for alarm in alarms for each in alarm.inputs}
            serial = self._config.settings.serial_servers
            read_once(inputs.difference(group.plan.own_alarms), live, serial_servers=serial)
        else:  # only a live site can show that a pattern matches nothing
            group.bind(self._directory, dict.fromkeys(group.patterns, _SOME_MATCH))
        names_in = cache(lambda device, kind: _names_in(live, device, kind) if live else None)
        for cause in group.gate.condition.problems if group.gate.condition and only is None else ():
            yield Problem("Enabled", 0, cause, "correct the name", is_warning=not live)
        for alarm in alarms:
            report = partial(self._problem, alarm.definition)
            if (first := self._directory[alarm.key]).device != self._config.device:
                yield report(f"{first.device} has an alarm with this tag too", "rename one of them")
            for condition in alarm.conditions:
                is_of_area = any(
                    condition.formula is f for f, area in alarm.definition.suppressors if area
                )
                for cause in condition.problems:
                    cause += self._suggestion(cause, condition)
                    problem = report(cause, "define it, or correct the name", not live)
                    yield (
                        Problem("AreaConfigurations", 0, cause, problem.fix, "", not live)
                        if is_of_area
                        else problem
                    )
            for source in alarm.inputs if live else ():
                if source.history and source.latest.error:
                    cause = f"{source.label} cannot be read: {source.latest.error}"
                    known = names_in(source.source, "attribute") or ()
                    if source.attribute not in map(str.lower, known):
                        cause += did_you_mean(source.attribute, known)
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

    def _suggestion(self, cause: str, condition: Condition) -> str:
        """For the unknown alarm that the cause names."""
        for kind, name, _ in condition.formula.references:
            if kind is ReferenceKind.ALARM and name in cause.split()[-1:]:
                return did_you_mean(name, (alarm.tag for alarm in self._directory.values()))
        return ""


def _targets(alarm: Definition) -> set[tuple[str, str]]:
    """The commands and attributes that its actions use."""
    receivers = alarm.all_receivers
    actions = chain(*(parse_actions(r.address) for r in receivers if r.channel is Channel.ACTION))
    return {(a.kind, a.target) for a in actions if a.kind != "system" and "$" not in a.target}


def _lack_of(kind: str, target: str, known: tuple[str, ...] | None) -> str | None:
    device, name = split_attribute(target)
    if known is None:
        return f"{device}, the target of an action, does not answer"
    if name.lower() not in map(str.lower, known):
        return f"{device} has no {kind} {name}{did_you_mean(name, known)}"
    return None


def attribute_names(database: Database, device: str) -> tuple[str, ...]:
    """None, of a device that does not answer."""
    return _names_in(database, device, "attribute") or ()


def _names_in(database: Database, device: str, kind: str) -> tuple[str, ...] | None:
    try:
        proxy = tango.DeviceProxy(database.full_name(device))
        return texts_of(
            proxy.get_command_list() if kind == "command" else proxy.get_attribute_list()
        )
    except tango.DevFailed:
        return None

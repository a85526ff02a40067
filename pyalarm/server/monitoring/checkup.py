"""All symptoms of one device, and what the end of a cause means for it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from pyalarm.base.data import Json
from pyalarm.base.secrets import mask_login
from pyalarm.calendars import Calendars, calendar_trouble
from pyalarm.config import GroupConfig, Problem
from pyalarm.engine import SILENCED, Phase, waits_for_somebody_on_call
from pyalarm.health import BLINDNESS, Blind, Cause, CauseKind, Symptom
from pyalarm.journal import DeviceJournal
from pyalarm.notify import Message
from pyalarm.server.commands.readouts import Figures
from pyalarm.server.commands.status import DeviceStatus
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.live import BusyError, LiveGroup
from pyalarm.server.group.problems import Problems
from pyalarm.server.group.pushes import Pushes
from pyalarm.server.monitoring.sight import LOCK_TIMEOUT, Sight
from pyalarm.server.monitoring.voice import Voice

_MOST_PROBLEMS = 100


@dataclass(eq=False)
class Checkup:
    sight: Sight
    voice: Voice
    _live: LiveGroup
    _attributes: Attributes
    _pushes: Pushes
    _cycle: Cycle
    _journal: DeviceJournal
    _audit: Audit
    _problems: Problems
    _calendars: Calendars
    _status: DeviceStatus
    _figures: Callable[[Iterable[Message]], Figures]
    _errors: tuple[Sequence[Problem], Sequence[Symptom]] = ((), ())
    _unheard: Sequence[str] = ()  # tags for which nobody is on call
    _shown: object = None

    @property
    def config(self) -> GroupConfig:
        return self._live.group.config

    @property
    def is_running(self) -> bool:
        return self._cycle.is_running

    @property
    def looks_well(self) -> bool:
        """A quick look, for the causes that are common or urgent."""
        is_loaded = not (self._problems.reload_error or self._audit.is_behind)
        is_checked = self._problems.found is self._errors[0]
        is_clear = self.sight.is_clear and self.voice.is_clear
        return is_clear and is_loaded and is_checked and not self._status.faults()

    @property
    def unsure(self) -> set[CauseKind]:
        """The kinds of cause that it may not have found again yet."""
        is_delayed = self._live.group.context.muted and isinstance(
            self.config.settings.enabled, float
        )
        is_starting = is_delayed or not self._cycle.completed_at
        is_unsure = {
            **dict.fromkeys(BLINDNESS, is_starting or not self.sight.has_traced_all),
            CauseKind.ON_CALL: is_starting,
            CauseKind.CHANNEL: self.voice.is_unsure,
            CauseKind.CALENDAR: not self._calendars.has_tried(self.config),
            CauseKind.CONFIGURATION: not self._problems.is_complete,
        }
        return {kind for kind in is_unsure if is_unsure[kind]}

    def symptoms(self, roots: Mapping[str, Blind], now: float) -> Iterator[Symptom]:
        yield from self.sight.symptoms(roots)
        yield from self.voice.symptoms(now)
        if self._cycle.stalled_for is not None:
            detail = f"none of its {len(self.config.alarms)} alarms is watched"
            yield Symptom(CauseKind.CYCLE, f"The cycle of {self.config.device} has stalled", detail)
        yield from self._of_on_call(now)
        yield from self._of_journal()
        yield from self._of_configuration()

    def ending(self, cause: Cause) -> str:
        """Why its end is no all clear."""
        group, affected = self._live.group, cause.affects[self.config.device]
        alarms = (group.alarms.get(tag.lower()) for tag in affected)
        phases = {alarm and alarm.state.phase for alarm in alarms}
        is_muted = group.context.muted
        if cause.kind is CauseKind.UNDELIVERED:
            return "it is no longer listed; history shows which messages never arrived"
        if cause.kind is CauseKind.JOURNAL and cause.is_told_at_once:
            return "its notice was cleared, but what no backup has brought back is lost"
        if cause.kind is CauseKind.ON_CALL and (is_muted or phases - {Phase.UNACK}):
            return "it may not be mended: its alarms no longer wait, and may have gone unheard"
        if cause.kind is CauseKind.CHANNEL and not self.voice.has_reached(affected):
            return "it may not be mended: its messages were dropped or given up"
        if cause.kind in BLINDNESS and (is_muted or phases & {None, *SILENCED}):
            return "it may not be mended: its alarms were switched off or removed"
        return ""

    def store_notes(self, notes: Json) -> None:
        self._journal.store_notes(notes)

    def publish(self, broken_ways: Sequence[str]) -> None:
        """These change with no event of an alarm."""
        self._status.broken_ways = broken_ways
        shown = self._status.state(), self._figures(self.voice.pending)
        if self._shown != shown:
            self._shown, self._pushes.figures = shown, shown[1]
            self._pushes.wake()

    def describe(self, now: float) -> Json:
        group, problems = self._live.group, self._problems.of_host
        return {
            "device": self.config.device,
            "state": self._status.state().name,
            "has_begun": bool(self._cycle.completed_at),
            "alarms": len(group.alarms),
            "active": len(self._attributes.active),
            "pending_messages": len(self.voice.pending),
            **self._figures(self.voice.pending)._asdict(),
            "messages": self.voice.fates,
            "configuration": self._audit.fingerprint,
            "journal_problem": self._journal.problem,
            "host_problems": [
                {"property": p.property, "cause": p.cause, "fix": p.fix} for p in problems
            ],
            "health_receivers": list(
                map(str, self.config.health_receivers_at(now, group.context.shifts))
            ),
        }

    def _of_on_call(self, now: float) -> Iterator[Symptom]:
        for line in self.config.rota.lines:
            copy = self._calendars.copy_of(line.calendar) if line.calendar else None
            shifts = self._calendars.shifts
            if copy and (trouble := calendar_trouble(self.config, line, now, shifts, copy)):
                title = f"The calendar of {line.alias} {trouble[0]}"
                yield Symptom(CauseKind.CALENDAR, title, trouble[1], (), f"{title} {line.items}")
        if self._unheard or self.config.rota.lines:
            with contextlib.suppress(BusyError), self._live.locked(LOCK_TIMEOUT):
                active = self._attributes.active_alarms()
                self._unheard = [a.definition.tag for a in active if waits_for_somebody_on_call(a)]
        if self._unheard:
            detail = "an ALARM or an escalation has reached nobody"
            yield Symptom(CauseKind.ON_CALL, "Nobody is on call", detail, self._unheard)

    def _of_journal(self) -> Iterator[Symptom]:
        journal = self._journal
        if journal.problem or journal.loss:
            url = mask_login(journal.url)
            # Each device has a file of its own, but they share the disk.
            place = str(PurePath(url.removeprefix("sqlite:///")).parent)
            name = f"The journal {f'in {place}' if url.startswith('sqlite') else url}"
            if journal.problem:
                yield Symptom(CauseKind.JOURNAL, f"{name} cannot be written", journal.problem)
            if journal.loss:
                detail = f"{journal.loss}; run alarmctl restore, or Init to clear this"
                yield Symptom(
                    CauseKind.JOURNAL, f"{name} has lost data", detail, is_told_at_once=True
                )

    def _of_configuration(self) -> Iterator[Symptom]:
        kind, device, problems = CauseKind.CONFIGURATION, self.config.device, self._problems.found
        if error := self._problems.reload_error:
            yield Symptom(kind, "Init has failed, and must be run again", error)
        elif self._audit.is_behind:
            title = f"{device} runs other than what is stored"
            yield Symptom(kind, title, "its properties were edited, and no Init ran")
        if self._errors[0] is not problems:
            self._errors = problems, _errors_of(device, problems)
        yield from self._errors[1]


def _errors_of(device: str, problems: Sequence[Problem]) -> list[Symptom]:
    """Lines and tags are left out of their titles: one unknown alias is one cause."""
    tags: dict[tuple[str, str], list[str]] = {}
    for problem in problems:
        if problem.loses_messages or not problem.is_warning:
            tags.setdefault((problem.property, problem.cause), []).extend(
                filter(None, [problem.tag])
            )
    found = [
        Symptom(CauseKind.CONFIGURATION, f"{name}: {cause}", "", affects)
        for (name, cause), affects in tags.items()
    ]
    rest = Symptom(CauseKind.CONFIGURATION, f"{device} has over {_MOST_PROBLEMS} errors")
    return found if len(found) <= _MOST_PROBLEMS else [*found[:_MOST_PROBLEMS], rest]

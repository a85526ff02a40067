"""Looks at one device for causes. It never waits long, since a stalled cycle is one of them."""

import contextlib
import math
import time
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import partial
from pathlib import PurePath

from pyalarm.config.problems import Problem
from pyalarm.config.secrets import mask_login
from pyalarm.engine.announcer import waits_for_somebody_on_call
from pyalarm.engine.transitions import SILENCED, Phase
from pyalarm.formula.readings import Input
from pyalarm.health import blindness, delivery
from pyalarm.health.blindness import Blind
from pyalarm.health.causes import Cause, Finding, Kind
from pyalarm.notify.message import Message
from pyalarm.service import status
from pyalarm.service.service import BusyError, Service
from pyalarm.text import listing

_LOCK_TIMEOUT = 0.05
_TRACE_PERIOD, _RECENT = 10.0, 10.0
_LOST = "has lost data"
_MOST_PROBLEMS = 100
_BLINDNESS = (Kind.SOURCE, Kind.FORMULA)


class Checkup:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.blind: list[Blind] = []
        self.pending: dict[Message, str | None] = {}
        self.has_traced_all = False
        self._traced = (-1, -math.inf)  # at which change of the alarms, and when
        self._problems: tuple[Sequence[Problem], list[Finding]] = ((), [])
        self._unheard: list[str] = []  # tags for which nobody is on call
        self._started_at = time.time()

    @property
    def calls_for_a_check(self) -> bool:
        """A quick look, for the causes that are common or urgent."""
        service = self.service
        return bool(
            service.attributes.blind
            or service.group.is_muted_blindly
            or service.sender.undelivered
            or service.reload_error
            or service.audit.is_behind
            or service.findings.problems is not self._problems[0]
            or status.faults(service)
        )

    @property
    def failing(self) -> dict[Message, str]:
        """The SMS limit is a cause of its own."""
        limit = self.service.sender.sms_limit.refusal
        return {message: why for message, why in self.pending.items() if why and why != limit}

    def trace_blind_alarms(self) -> None:
        service, now = self.service, time.monotonic()
        attributes, (changes, traced_at) = service.attributes, self._traced
        has_begun = bool(service.cycle.completed_at) and not service.group.is_searching
        has_begun |= now > service.group.world.started + service.group.ages.limit
        if (gate := service.group.gate) and service.group.is_muted_blindly:
            self.blind = [Blind("Enabled", tuple(s for s in gate.inputs if s.latest.is_stale))]
        elif service.group.context.muted or not (attributes.blind and has_begun):
            self.blind, self.has_traced_all = [], has_begun or not attributes.blind
        elif changes != attributes.changes or now - traced_at > _TRACE_PERIOD or not self.blind:
            self.has_traced_all = False
            with contextlib.suppress(BusyError), service.locked(_LOCK_TIMEOUT) as group:
                alarms = [group.alarms[key] for key in sorted(attributes.blind)]
                read = [alarm for alarm in alarms if not alarm.has_unread_input]
                self.blind = [blindness.trace(alarm, service.device) for alarm in read]
                self.has_traced_all = len(read) == len(alarms)
                self._traced = (attributes.changes if self.has_traced_all else -1, now)

    def put_off(self, roots: Mapping[str, Blind]) -> None:
        """Alarms that name one which another device has yet to trace."""
        if any(each.root and each.root not in roots for each in self.blind):
            self.blind = [each for each in self.blind if not each.root or each.root in roots]
            self.has_traced_all, self._traced = False, (-1, -math.inf)

    @property
    def unsure(self) -> set[Kind]:
        """The kinds of cause that it may not have found again yet."""
        service, kinds = self.service, set[Kind]()
        enabled = service.group.config.settings.enabled
        is_starting = service.group.context.muted and isinstance(enabled, float)
        if is_starting or not (self.has_traced_all and service.cycle.completed_at):
            kinds.update(_BLINDNESS)
        if is_starting or not service.cycle.completed_at:
            kinds.add(Kind.ON_CALL)
        if any(m.created < self._started_at and not why for m, why in self.pending.items()):
            kinds.add(Kind.CHANNEL)
        if not service.runtime.calendars.has_tried(service.group.config):
            kinds.add(Kind.CALENDAR)
        if not service.findings.is_complete:
            kinds.add(Kind.CONFIGURATION)
        return kinds

    def findings(self, roots: Mapping[str, Blind], now: float) -> Iterator[Finding]:
        service, sender = self.service, self.service.sender
        matches = service.group.matches.values() if self.blind else ()
        found = {name for each in matches for name in each.names}
        yield from blindness.findings(self.blind, roots, partial(self._explain, found))
        yield from delivery.failing(self.failing.items(), sender.settings)
        if sender.undelivered:
            sender.undelivered.expire(now, sender.settings.health_delay)
            lost = ((each.message, each.cause) for each in reversed(sender.undelivered.all()))
            yield from delivery.given_up(lost, sender.settings)
        if sender.sms_limit.reached:
            sender.sms_limit.update(now)
        if sender.sms_limit.reached or sender.sms_limit.refusal in self.pending.values():
            detail = f"SMS wait: {listing(sorted(sender.sms_limit.reached), 3) or 'all of them'}"
            yield Finding(Kind.SMS_LIMIT, "SMSMaxPerDay is reached", detail)
        if service.cycle.stalled_for is not None:
            detail = f"none of its {len(service.group.alarms)} alarms is watched"
            yield Finding(Kind.CYCLE, f"The cycle of {service.device} has stalled", detail)
        yield from service.runtime.calendars.findings(service.group.config, now)
        yield from self._of_on_call()
        yield from self._of_journal()
        yield from self._of_configuration()

    def ending(self, cause: Cause) -> str:
        """Why its end is no all clear."""
        group = self.service.group
        if cause.kind is Kind.UNDELIVERED:
            return "it is no longer listed; history shows which messages never arrived"
        if cause.kind is Kind.JOURNAL and cause.title.endswith(_LOST):
            return "its notice was cleared, but what was lost is still lost"
        if cause.kind is Kind.STANDBY and not self.service.runtime.health.expects_standby:
            return "there is still none, but since an Init none is expected"
        affected = cause.affects[self.service.device]
        if cause.kind is Kind.ON_CALL:
            alarms = (group.alarms.get(tag.lower()) for tag in affected)
            if group.context.muted or any(not a or a.state.phase != Phase.UNACK for a in alarms):
                return "it may not be mended: its alarms no longer wait, and may have gone unheard"
        if cause.kind is Kind.CHANNEL:
            reached = (self.service.sender.reached_at.get(name, -math.inf) for name in affected)
            if time.monotonic() - max(reached, default=-math.inf) > _RECENT:
                return "it may not be mended: its messages were dropped or given up"
        if cause.kind in _BLINDNESS:
            alarms = (group.alarms.get(tag.lower()) for tag in affected)
            if group.context.muted or any(not a or a.state.phase in SILENCED for a in alarms):
                return "it may not be mended: its alarms were switched off or removed"
        if cause.kind is Kind.SOURCE and (source := blindness.source_of(cause.title)):
            services = list(self.service.runtime.services.values())
            inputs = [each for s in services for each in list(s.group.world.inputs.values())]
            own = [each for each in inputs if each.source == source]
            if all(each.lacks_value for each in own):
                return "it may not be mended, but no alarm needs its values at the moment"
        return ""

    def _explain(self, found: Container[str], blind: Input) -> tuple[str, str]:
        if blind.latest.quality is not None:
            return "", ""
        server, advice = self.service.runtime.sources.overload_of(blind.source)
        if blind.latest.is_stale:
            return server, advice or "if the source is well, look at this server's log and host"
        if blind.name in found:
            return (
                "",
                f"if that is gone for good, take it out of FIND: alarmctl retire {blind.name}",
            )
        return "", "" if server else advice

    def _of_on_call(self) -> Iterator[Finding]:
        if self._unheard or self.service.group.config.rota.lines:
            with contextlib.suppress(BusyError), self.service.locked(_LOCK_TIMEOUT):
                active = self.service.attributes.active_alarms()
                self._unheard = [a.definition.tag for a in active if waits_for_somebody_on_call(a)]
        if self._unheard:
            detail = "an ALARM or an escalation has reached nobody"
            yield Finding(Kind.ON_CALL, "Nobody is on call", detail, self._unheard)

    def _of_journal(self) -> Iterator[Finding]:
        journal = self.service.journal
        if journal.problem or journal.loss:
            url = mask_login(journal.url)
            # Each device has a file of its own, but they share the disk.
            place = str(PurePath(url.removeprefix("sqlite:///")).parent)
            name = f"The journal {f'in {place}' if url.startswith('sqlite') else url}"
            if journal.problem:
                yield Finding(Kind.JOURNAL, f"{name} cannot be written", journal.problem)
            if journal.loss:
                detail = f"{journal.loss}; Init clears this"
                yield Finding(Kind.JOURNAL, f"{name} {_LOST}", detail, is_told_at_once=True)

    def _of_configuration(self) -> Iterator[Finding]:
        service, problems = self.service, self.service.findings.problems
        if service.reload_error:
            title = "Init has failed, and must be run again"
            yield Finding(Kind.CONFIGURATION, title, service.reload_error)
        elif service.audit.is_behind:
            title = f"{service.device} runs other than what is stored"
            yield Finding(Kind.CONFIGURATION, title, "its properties were edited, and no Init ran")
        if self._problems[0] is not problems:
            self._problems = problems, _errors_of(service.device, problems)
        yield from self._problems[1]


def _errors_of(device: str, problems: Sequence[Problem]) -> list[Finding]:
    """Lines and tags are left out of their titles: one unknown alias is one cause."""
    tags: dict[tuple[str, str], list[str]] = {}
    for problem in problems:
        if problem.loses_messages or not problem.is_warning:
            tags.setdefault((problem.property, problem.cause), []).extend(
                filter(None, [problem.tag])
            )
    found = [
        Finding(Kind.CONFIGURATION, f"{name}: {cause}", "", affects)
        for (name, cause), affects in tags.items()
    ]
    rest = Finding(Kind.CONFIGURATION, f"{device} has over {_MOST_PROBLEMS} errors")
    return found if len(found) <= _MOST_PROBLEMS else [*found[:_MOST_PROBLEMS], rest]

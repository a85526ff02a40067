"""The times in the next two weeks at which an alarm would reach nobody."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import groupby, pairwise

from pyalarm.base.text import listing, strip_comment
from pyalarm.base.times import format_zoned
from pyalarm.calendars import RefusedCalendarError
from pyalarm.checks import Places
from pyalarm.config import Calendar, Duty, PhoneBook, Problem, Shifts
from pyalarm.engine import Group, LiveAlarm
from pyalarm.formula import Condition
from pyalarm.readings import Instant, as_late

SPAN = 14 * 86400.0
_LISTED = 30
_ANYONE = Duty("anyone@calendar.invalid", "")
_FIX = "add a line to OnCall, or give the alias a line in the PhoneBook"


class Coverage:
    """A calendar that is `unread` counts as having someone at all times."""

    def __init__(
        self, group: Group, shifts: Shifts, unread: Mapping[Calendar, Exception], now: float
    ):
        self._group, self._config, self._rota = group, group.config, group.config.rota
        self._shifts, self._unread, self._now = shifts, unread, now
        self._edges = [*self._rota.edges(now, now + SPAN, shifts), now + SPAN]
        self._books = {edge: self._book_at(edge) for edge in self._edges}

    def _book_at(self, moment: float) -> PhoneBook:
        duties = dict(self._rota.book_at(moment, self._shifts).duties)
        for line in self._rota.lines:
            if line.calendar in self._unread and (not line.schedule or line.schedule.holds(moment)):
                duties[line.alias] = [*duties[line.alias], _ANYONE]
        return PhoneBook(self._config.settings, duties)

    def problems(self, places: Places, only: Collection[str] | None) -> Iterator[Problem]:
        alike: dict[object, list[LiveAlarm]] = {}
        for key, alarm in self._group.alarms.items():
            if alarm.definition.is_timed and (only is None or key in only):
                timed = tuple(
                    c.formula.text for c in alarm.conditions if "DURING" in c.formula.text
                )
                steps = alarm.definition.options.escalations
                alike.setdefault((alarm.definition.written_lists, steps, timed), []).append(alarm)
        for alarms in alike.values():
            yield from self._of_alarms(alarms, places)
        if only is None:
            yield from self._of_calendars()
            lists = list(map(strip_comment, self._config.settings.health_receivers))
            if gaps := self._gaps(lists, lambda moment: False):
                yield Problem("HealthReceivers", 0, f"they reach nobody {gaps}", _FIX, "", True)

    def _of_alarms(self, alarms: list[LiveAlarm], places: Places) -> Iterator[Problem]:
        definition, tags = alarms[0].definition, listing([a.definition.tag for a in alarms], 5)
        subjects = [("AlarmReceivers", tags, definition.written_lists)]
        subjects += [
            ("AlarmConfigurations", f"an escalation of {tags}", (step.receivers,))
            for step in definition.options.escalations
        ]
        for table, subject, lists in subjects:
            if gaps := self._gaps(lists, lambda moment: self._is_off(alarms[0], moment)):
                cause = f"{subject} would reach nobody {gaps}"
                yield Problem(*places.of(definition, table), cause, _FIX, definition.tag, True)

    def _gaps(self, lists: Collection[str], is_off: Callable[[float], bool]) -> str:
        def is_gap(span: tuple[float, float]) -> bool:
            receivers = self._books[span[0]].receivers(lists)
            return not any(r.channel.reaches_somebody for r in receivers) and not is_off(span[0])

        if not any(self._rota.book.expand(items).is_timed for items in lists):
            return ""
        runs = (list(run) for found, run in groupby(pairwise(self._edges), is_gap) if found)
        gaps = [f"from {self._when(run[0][0])} to {self._when(run[-1][1])}" for run in runs]
        return listing(gaps, _LISTED)

    def _when(self, moment: float) -> str:
        if moment in (self._now, self._now + SPAN):
            return "now" if moment == self._now else "the end of two weeks"
        return format_zoned(moment, "%a %d %b %H:%M", self._config.settings.zone)

    def _is_off(self, alarm: LiveAlarm, moment: float) -> bool:
        """Whether the time alone keeps it from being raised or sent."""

        def truth(condition: Condition | None) -> object:
            if condition is None or "DURING" not in condition.formula.text:
                return None
            with as_late(condition.inputs):
                return condition.truth()

        gate = self._group.at(Instant(moment, 0)).gate.condition
        is_suppressed = any(truth(switch) is True for switch in alarm.suppress_when)
        return is_suppressed or False in (truth(gate), truth(alarm.condition))

    def _of_calendars(self) -> Iterator[Problem]:
        for line in self._rota.lines:
            if line.calendar and line.calendar in self._unread:
                is_refused = isinstance(why := self._unread[line.calendar], RefusedCalendarError)
                verdict = "cannot be used" if is_refused else "is not checked"
                cause = f"the calendar {line.calendar} {verdict}: {why}"
                yield Problem(
                    "OnCall", line.number, cause, "see alarmctl oncall", "", True, is_refused
                )
            for shift in self._shifts.get(line.calendar, ()) if line.calendar else ():
                is_named = self._rota.named_in(shift.title, line)
                if shift.fault and is_named:
                    cause = f"the event {shift.title!r} {shift.fault}, so it is left out"
                    yield Problem("OnCall", line.number, cause, "correct it", is_warning=True)
                elif shift.start - SPAN < self._now < shift.end and not is_named:
                    cause = f"the event {shift.title!r} names no alias of the PhoneBook"
                    yield Problem("OnCall", line.number, cause, "add or name one", is_warning=True)

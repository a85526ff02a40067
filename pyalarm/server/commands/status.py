"""The device's State and Status. They must answer even when the cycle is stuck."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from pyalarm.base.secrets import mask_login
from pyalarm.base.text import listing, one_line, shorten
from pyalarm.base.times import format_time
from pyalarm.engine import Group, priority_of
from pyalarm.formula import Condition
from pyalarm.journal import DeviceJournal
from pyalarm.readings import NOT_YET, DeviceState
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.audit import Audit
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import BusyError, LiveGroup
from pyalarm.server.group.problems import Problems
from pyalarm.server.group.pushes import Pushes

_LISTED, _LISTED_LOSSES, _LISTED_PROBLEMS = 100, 20, 1000


@dataclass(eq=False)
class DeviceStatus:
    _live: LiveGroup
    _attributes: Attributes
    _pushes: Pushes
    _cycle: Cycle
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _deliveries: Deliveries
    _audit: Audit
    _problems: Problems
    broken_ways: Sequence[str] = ()  # out, of which no HealthReceivers can hear
    moving_to: str | None = None  # the server that the Tango database now names

    @property
    def successor(self) -> str | None:
        """A process that has run the device since this one began to."""
        return self._journal.successor

    def faults(self) -> list[str]:
        journal, found = self._journal, []
        if (seconds := self._cycle.stalled_for) is not None:
            cause = f": {self._cycle.failure}" if self._cycle.failure else ""
            found.append(
                f"The cycle has stalled: no alarm was evaluated for {seconds:.0f} s{cause}"
            )
        if journal.problem:
            found.append(
                f"The journal {mask_login(journal.url)} cannot be written: {journal.problem}. "
                f"Alarms are still evaluated and sent, but {self._while_unwritten()}."
            )
        if journal.loss:
            advice = "Run alarmctl restore, or Init to clear this notice."
            found.append(f"The journal has lost data: {journal.loss}. {advice}")
        if self.broken_ways:
            ways = listing(self.broken_ways, _LISTED_LOSSES)
            found.append(f"No message gets out by {ways}, and no HealthReceivers can be told")
        return found

    def _while_unwritten(self) -> str:
        if not self._journal.successor:
            return "a restart now would lose their state"
        if self.moving_to:
            return f"start no action. Start {self.moving_to}, or take the move back"
        return "start no action. DevRestart loads the newer state"

    def state(self) -> DeviceState:
        if self.faults():
            return DeviceState.FAULT
        if self._live.group.context.muted:
            return DeviceState.DISABLE
        return DeviceState.ALARM if self._attributes.active else DeviceState.ON

    def text(self) -> str:
        lines = [f"FAULT: {fault}" for fault in self.faults()]
        config = self._live.group.config
        if self._problems.reload_error:
            lines.append(
                f"Init failed, so the earlier configuration runs: {self._problems.reload_error}"
            )
        elif self._audit.is_behind:
            lines.append("The properties have been edited since they were loaded: run Init")
        if self._live.group.context.muted:
            lines.append(
                f"Nothing is sent: the device is disabled (Enabled={config.shown['Enabled']})"
            )
        if standby := self._journal.standby:
            lines.append(f"Standby: {standby}")
        if self.moving_to:
            lines.append(f"This device now belongs to {self.moving_to}, which has yet to start it")
        if not self._cycle.completed_at:
            lines.append("The first cycle has not ended yet, so states may be out of date")
        if count := self._pushes.attributes_to_add:
            waiting = f"Attributes still to be added or described: {count}"
            lines.append(f"{waiting}; their alarms are watched already")
        try:
            with self._live.locked(timeout=1.0) as group:
                lines += self._alarm_lines(group)
        except BusyError:
            lines.append("The alarms cannot be listed at the moment")
        problems = sorted(self._problems.found, key=lambda problem: problem.is_warning)
        rows = [str(problem) for problem in problems[:_LISTED_PROBLEMS]]
        lines += _section("Configuration problems", rows, len(problems))
        retried = Counter((m.receiver, why) for m, why in self._dispatcher.pending().items() if why)
        rows = [
            f"{receiver} ({count} waiting): {why}" for (receiver, why), count in retried.items()
        ]
        lines += _section("Deliveries being retried", rows)
        rows = [f"{tag}: {count} events" for tag, count in self._journal.chattering.items()]
        lines += _section(
            "Chattering, so history keeps one event a minute", rows[:_LISTED], len(rows)
        )
        lost = self._deliveries.undelivered.all()
        rows = [
            f"{format_time(each.time)} {each.message.what} to {each.message.receiver}: {each.cause}"
            for each in reversed(lost[-_LISTED_LOSSES:])
        ]
        lines += _section("Not delivered", rows, len(lost))
        return "\n".join(lines)

    def _alarm_lines(self, group: Group) -> list[str]:
        active = sorted(self._attributes.active_alarms(), key=priority_of, reverse=True)
        alarms = group.alarms.values()
        failed = [a for a in alarms if a.state.error and a.state.error != a.definition.error]
        unsure = [
            f"{a.definition.tag}: SuppressWhen cannot be evaluated, so it suppresses nothing"
            for a in alarms
            if a.is_watched and any(map(_has_failed, a.suppress_when))
        ]
        if group.gate.condition and _has_failed(group.gate.condition):
            unsure.append("Enabled cannot be evaluated, so the device stays enabled")
        lines = [f"There are {len(active)}/{len(alarms)} active alarms"]
        if (subscribed := self._cycle.poller.subscription_count) is not None:
            lines.append(f"Change events are received for {subscribed} inputs")
        if serial := sorted(self._cycle.poller.serial_servers):
            lines.append(
                f"Overloaded, and so read one device at a time: {listing(serial, _LISTED)}"
            )
        rows = [
            f"{a.definition.tag} ({a.shown_state}, {priority_of(a).name}) since "
            f"{format_time(a.state.since or 0)}: {a.state.held.text or a.definition.description}"
            for a in active[:_LISTED]
        ]
        causes = [f"{a.definition.tag}: {a.state.error}" for a in failed[:_LISTED]]
        return [
            *lines,
            *_section("Active", [row.removesuffix(": ") for row in rows], len(active)),
            *_section("Failed", causes, len(failed)),
            *_section("In doubt", unsure[:_LISTED], len(unsure)),
        ]


def _has_failed(switch: Condition) -> bool:
    return switch.truth() not in (True, False, NOT_YET)


def _section(title: str, rows: Sequence[str], total: int = 0) -> list[str]:
    more = [f"and {total - len(rows)} more"] if total > len(rows) else []
    lines = [f"  {shorten(one_line(row), 600)}" for row in (*rows, *more)]
    return ["", f"{title}:", *lines] if rows else []

"""The device's State and Status. They must answer even when the cycle is stuck."""

from collections import Counter
from collections.abc import Sequence

from pyalarm.config.secrets import mask_login
from pyalarm.engine.group import Group
from pyalarm.engine.views import priority_of
from pyalarm.formula.condition import Condition
from pyalarm.formula.unknown import NOT_YET
from pyalarm.formula.values import DeviceState
from pyalarm.service.service import BusyError, Service
from pyalarm.text import listing, one_line, shorten
from pyalarm.times import format_time

_LISTED, _LISTED_LOSSES, _LISTED_PROBLEMS = 100, 20, 1000


def faults(service: Service) -> list[str]:
    journal, found = service.journal, []
    if (seconds := service.cycle.stalled_for) is not None:
        cause = f": {service.cycle.failure}" if service.cycle.failure else ""
        found.append(f"The cycle has stalled: no alarm was evaluated for {seconds:.0f} s{cause}")
    if journal.problem:
        found.append(
            f"The journal {mask_login(journal.url)} cannot be written: {journal.problem}. "
            f"Alarms are still evaluated and sent, but {_while_unwritten(service)}."
        )
    if journal.loss:
        found.append(f"The journal has lost data: {journal.loss}. Init clears this notice.")
    if service.broken_ways:
        ways = listing(service.broken_ways, _LISTED_LOSSES)
        found.append(f"No message gets out by {ways}, and no HealthReceivers can be told")
    return found


def _while_unwritten(service: Service) -> str:
    if not service.journal.successor:
        return "a restart now would lose their state"
    if service.moving_to:
        return f"start no action. Start {service.moving_to}, or take the move back"
    return "start no action. DevRestart loads the newer state"


def state(service: Service) -> DeviceState:
    if faults(service):
        return DeviceState.FAULT
    if service.group.context.muted:
        return DeviceState.DISABLE
    return DeviceState.ALARM if service.attributes.active else DeviceState.ON


def status(service: Service) -> str:
    lines = [f"FAULT: {fault}" for fault in faults(service)]
    config = service.group.config
    if service.reload_error:
        lines.append(f"Init failed, so the earlier configuration runs: {service.reload_error}")
    elif service.audit.is_behind:
        lines.append("The properties have been edited since they were loaded: run Init")
    if service.group.context.muted:
        lines.append(f"Nothing is sent: the device is disabled (Enabled={config.shown['Enabled']})")
    if standby := service.journal.standby:
        lines.append(standby)
    elif service.runtime.journals.leases:
        lines.append("Standby: one would lose this device's state, which is not in PostgreSQL")
    if service.moving_to:
        lines.append(f"This device now belongs to {service.moving_to}, which has yet to start it")
    if not service.cycle.completed_at:
        lines.append("The first cycle has not ended yet, so states may be out of date")
    if count := service.pushes.attributes_to_add:
        lines.append(
            f"Attributes still to be added or described: {count}; their alarms are watched already"
        )
    try:
        with service.locked(timeout=1.0) as group:
            lines += _alarm_lines(service, group)
    except BusyError:
        lines.append("The alarms cannot be listed at the moment")
    problems = sorted(service.findings.problems, key=lambda problem: problem.is_warning)
    rows = [str(problem) for problem in problems[:_LISTED_PROBLEMS]]
    lines += _section("Configuration problems", rows, len(problems))
    retried = Counter((m.receiver, why) for m, why in service.sender.pending().items() if why)
    rows = [f"{receiver} ({count} waiting): {why}" for (receiver, why), count in retried.items()]
    lines += _section("Deliveries being retried", rows)
    rows = [f"{tag}: {count} events" for tag, count in service.journal.chattering.items()]
    lines += _section("Chattering, so history keeps one event a minute", rows[:_LISTED], len(rows))
    lost = service.sender.undelivered.all()
    rows = [
        f"{format_time(each.time)} {each.message.what} to {each.message.receiver}: {each.cause}"
        for each in reversed(lost[-_LISTED_LOSSES:])
    ]
    lines += _section("Not delivered", rows, len(lost))
    return "\n".join(lines)


def _alarm_lines(service: Service, group: Group) -> list[str]:
    active = sorted(service.attributes.active_alarms(), key=priority_of, reverse=True)
    alarms = group.alarms.values()
    failed = [a for a in alarms if a.state.error and a.state.error != a.definition.error]
    unsure = [
        f"{a.definition.tag}: SuppressWhen cannot be evaluated, so it suppresses nothing"
        for a in alarms
        if a.suppress_when and a.is_watched and _has_failed(a.suppress_when)
    ]
    if group.gate and _has_failed(group.gate):
        unsure.append("Enabled cannot be evaluated, so the device stays enabled")
    lines = [f"There are {len(active)}/{len(alarms)} active alarms"]
    if (subscribed := service.poller.subscription_count) is not None:
        lines.append(f"Change events are received for {subscribed} inputs")
    if serial := sorted(service.poller.serial_servers):
        lines.append(f"Overloaded, and so read one device at a time: {listing(serial, _LISTED)}")
    rows = [
        f"{a.definition.tag} ({a.shown_state}, {priority_of(a).name}) since "
        f"{format_time(a.state.since or 0)}: {a.state.text or a.definition.description}"
        for a in active[:_LISTED]
    ]
    causes = [f"{a.definition.tag}: {a.state.error}" for a in failed[:_LISTED]]
    return [
        *lines,
        *_section("Active", rows, len(active)),
        *_section("Failed", causes, len(failed)),
        *_section("In doubt", unsure[:_LISTED], len(unsure)),
    ]


def _has_failed(switch: Condition) -> bool:
    return switch.truth() not in (True, False, NOT_YET)


def _section(title: str, rows: Sequence[str], total: int = 0) -> list[str]:
    more = [f"and {total - len(rows)} more"] if total > len(rows) else []
    lines = [f"  {shorten(one_line(row), 600)}" for row in (*rows, *more)]
    return ["", f"{title}:", *lines] if rows else []

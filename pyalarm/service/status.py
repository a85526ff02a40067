"""The device's State and Status. They must answer even when the cycle is stuck."""

from collections.abc import Sequence

from pyalarm.config.secrets import mask_login
from pyalarm.engine.group import Group
from pyalarm.engine.views import priority_of
from pyalarm.formula.values import DeviceState
from pyalarm.service.service import BusyError, Service
from pyalarm.text import one_line, shorten
from pyalarm.times import format_time

_LISTED_ALARMS = 100


def faults(service: Service) -> list[str]:
    recorder, found = service.books.recorder, []
    if (seconds := service.cycle.stalled_for) is not None:
        cause = f": {service.cycle.failure}" if service.cycle.failure else ""
        found.append(f"The cycle has stalled: no alarm was evaluated for {seconds:.0f} s{cause}")
    if recorder.problem:
        found.append(
            f"The journal {mask_login(recorder.url)} cannot be written: {recorder.problem}. "
            "Alarms are still evaluated and sent, but a restart now would lose their state."
        )
    if recorder.loss:
        found.append(f"The journal has lost data: {recorder.loss}. Init clears this notice.")
    return found


def state(service: Service) -> DeviceState:
    if faults(service):
        return DeviceState.FAULT
    if service.group.context.muted:
        return DeviceState.DISABLE
    return DeviceState.ALARM if service.board.active else DeviceState.ON


def status(service: Service) -> str:
    lines = [f"FAULT: {fault}" for fault in faults(service)]
    config = service.group.config
    if service.reload_error:
        lines.append(f"Init failed, so the earlier configuration runs: {service.reload_error}")
    if service.group.context.muted:
        lines.append(f"Nothing is sent: the device is disabled (Enabled={config.shown['Enabled']})")
    if not service.cycle.completed_at:
        lines.append("The first cycle has not ended yet, so states may be out of date")
    try:
        with service.locked(timeout=1.0) as group:
            lines += _alarm_lines(service, group)
    except BusyError:
        lines.append("The alarms cannot be listed at the moment")
    lines += _section("Configuration problems", [str(problem) for problem in config.problems])
    lines += _section("Deliveries being retried", service.books.courier.failures())
    lines += _section("Not delivered", list(service.books.undelivered))
    return "\n".join(lines)


def _alarm_lines(service: Service, group: Group) -> list[str]:
    active = sorted(service.board.active_alarms(), key=priority_of, reverse=True)
    alarms = group.alarms.values()
    failed = [a for a in alarms if a.state.error and a.state.error != a.definition.error]
    unsure = [
        f"{a.definition.tag}: SuppressWhen cannot be evaluated, so it suppresses nothing"
        for a in alarms
        if a.suppress_when and a.is_watched and a.suppress_when.certainly() is None
    ]
    if group.gate and group.gate.certainly() is None:
        unsure.append("Enabled cannot be evaluated, so the device stays enabled")
    lines = [f"There are {len(active)}/{len(alarms)} active alarms"]
    if subscriptions := service.cycle.subscriptions:
        lines.append(f"Change events are received for {subscriptions.count} inputs")
    rows = [
        f"{a.definition.tag} ({a.shown_state}, {priority_of(a).name}) since "
        f"{format_time(a.state.since or 0)}: {a.state.text or a.definition.description}"
        for a in active[:_LISTED_ALARMS]
    ]
    causes = [f"{a.definition.tag}: {a.state.error}" for a in failed[:_LISTED_ALARMS]]
    return [
        *lines,
        *_section("Active", rows, len(active)),
        *_section("Failed", causes, len(failed)),
        *_section("In doubt", unsure[:_LISTED_ALARMS], len(unsure)),
    ]


def _section(title: str, rows: Sequence[str], total: int = 0) -> list[str]:
    if not rows:
        return []
    more = [f"and {total - len(rows)} more"] if total > len(rows) else []
    return ["", f"{title}:", *(f"  {shorten(one_line(row), 600)}" for row in (*rows, *more))]

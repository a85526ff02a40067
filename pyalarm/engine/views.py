"""An alarm as others see it."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyalarm.engine.alarm import Alarm
from pyalarm.engine.areas import Member, Status
from pyalarm.engine.transitions import SILENCED, Phase
from pyalarm.formula.condition import failed_alarm
from pyalarm.formula.readings import ALARM_MARK, Reading
from pyalarm.formula.values import Quality
from pyalarm.levels import Level, Priority


def priority_of(alarm: Alarm) -> Priority:
    """A limit can have its own priority, which the alarm holds while active."""
    is_held = alarm.is_active and alarm.state.scale.endswith(alarm.definition.priority.name)
    return alarm.state.priority if is_held else alarm.definition.priority


def is_acknowledged(alarm: Alarm) -> bool:
    return alarm.state.phase in (Phase.ACKED, Phase.RTNACK)


def status_of(alarm: Alarm) -> Status:
    return Status.of(alarm.state.level, is_acknowledged(alarm))


def quality_for(priority: Priority) -> Quality:
    if priority >= Priority.ALARM:
        return Quality.ATTR_ALARM
    return Quality.ATTR_WARNING if priority is Priority.WARNING else Quality.ATTR_VALID


def quality_of(alarm: Alarm) -> Quality:
    if alarm.is_active:
        return quality_for(priority_of(alarm))
    is_unknown = alarm.state.phase is Phase.SHLVD or alarm.state.error
    return Quality.ATTR_INVALID if is_unknown else Quality.ATTR_VALID


def as_member(alarm: Alarm) -> Member:
    is_silenced = alarm.state.phase in SILENCED or alarm.context.muted
    area = alarm.definition.options.area
    return Member(area, status_of(alarm), bool(alarm.state.error), is_silenced)


def as_reading(alarm: Alarm) -> Reading:
    """For a formula that names this alarm."""
    state, now = alarm.state, alarm.now.wall
    if state.error and not alarm.is_active:
        return Reading.invalid(now, failed_alarm(alarm.definition.tag, state.error))
    level = Level.NO_ALARM if state.phase in SILENCED else alarm.live.level
    if alarm.live.error and state.phase not in SILENCED:
        level = Level.INVALID
    return Reading(alarm.is_active, quality_of(alarm), now, None, level)


def readings_for_other_devices(
    alarms: Mapping[str, Alarm], names: Iterable[str]
) -> dict[str, Reading]:
    """Of those names that are alarms, or their attributes: what Tango would tell of them."""
    found = {name: alarms.get(name.removeprefix(ALARM_MARK)) for name in names}
    return {n: _as_seen_elsewhere(a, n[0] != ALARM_MARK) for n, a in found.items() if a}


def _as_seen_elsewhere(alarm: Alarm, is_attribute: bool) -> Reading:
    reading = as_reading(alarm)
    if not is_attribute:
        return (
            reading if alarm.is_active or reading.error else reading._replace(level=Level.NO_ALARM)
        )
    is_invalid = quality_of(alarm) is Quality.ATTR_INVALID
    return Reading.invalid(reading.time) if is_invalid else reading._replace(level=None)


def describe(alarm: Alarm, device: str) -> dict[str, Any]:
    definition, state, live = alarm.definition, alarm.state, alarm.live
    tripped = state.tripped if state.level else ()
    is_tracked = alarm.state.phase not in SILENCED or definition.options.track_disabled
    return {
        "tag": definition.tag,
        "device": device,
        "formula": definition.text,
        "description": definition.description,
        "priority": priority_of(alarm).name,
        "area": definition.options.area,
        "guidance": definition.options.guidance,
        "latch": definition.options.latch.value,
        "state": alarm.shown_state,
        "status": status_of(alarm).name,
        "active": alarm.is_active,
        "acknowledged": is_acknowledged(alarm),
        "level": live.level.name if is_tracked else Level.NO_ALARM.name,
        "text": state.text if state.level else ("" if live.level else live.text),
        "live_text": live.text,
        "counter": state.counter,
        "since": state.since,
        "last_value": state.last_value,
        "last_time": state.last_time,
        "acknowledged_at": state.acknowledged_at,
        "disabled_until": state.disabled_until,
        "error": state.error,
        "values": alarm.values(tripped),
        "tripped": tripped,
        "links": [{"name": name, "level": level.name} for name, level in live.links],
    }

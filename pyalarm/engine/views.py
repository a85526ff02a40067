"""An alarm as others see it."""

from collections.abc import Iterable, Mapping
from typing import Any

from pyalarm.base.levels import Level, Priority
from pyalarm.engine import disabling
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.areas import Member, Status
from pyalarm.engine.state import Disabling
from pyalarm.engine.transitions import RAISED, SILENCED, Phase
from pyalarm.formula import UNREADABLE
from pyalarm.readings import ALARM_MARK, RAISED_MARK, Quality, Reading, Unknown, alarm_reading

_MAX_LISTED = 1000
_UNSUPPRESSED = {"suppressed_by": (), "true_underneath": None}


def priority_of(alarm: LiveAlarm) -> Priority:
    """A limit can have its own priority, which the alarm holds while active."""
    is_held = alarm.is_active and alarm.state.held.scale.endswith(alarm.definition.priority.name)
    return alarm.state.held.priority if is_held else alarm.definition.priority


def is_acknowledged(alarm: LiveAlarm) -> bool:
    return alarm.state.phase in (Phase.ACKED, Phase.RTNACK)


def status_of(alarm: LiveAlarm) -> Status:
    return Status.of(alarm.state.held.level, is_acknowledged(alarm))


def quality_for(priority: Priority) -> Quality:
    if priority >= Priority.ALARM:
        return Quality.ATTR_ALARM
    return Quality.ATTR_WARNING if priority is Priority.WARNING else Quality.ATTR_VALID


def quality_of(alarm: LiveAlarm) -> Quality:
    if alarm.is_active:
        return quality_for(priority_of(alarm))
    is_unknown = alarm.state.phase is Phase.SHLVD or alarm.state.error
    return Quality.ATTR_INVALID if is_unknown else Quality.ATTR_VALID


def as_member(alarm: LiveAlarm) -> Member:
    is_silenced = (alarm.state.phase in SILENCED and not alarm.state.error) or alarm.context.muted
    area = alarm.definition.options.area
    return Member(area, status_of(alarm), bool(alarm.state.error), is_silenced)


def unknown_of(alarm: LiveAlarm) -> Unknown | None:
    """Why others cannot rely on what the alarm shows."""
    state = alarm.state
    if state.unknown is None and state.live_level >= Level.INVALID:
        return Unknown(state.held.text or "a link has no value")
    if state.unknown is None and state.error and not alarm.is_active:
        return Unknown(state.error)
    return state.unknown


def is_blind(alarm: LiveAlarm) -> bool:
    """It should be watching, and cannot tell. A mere mistake in its options leaves it watching."""
    state = alarm.state
    lacks_link = state.live_level >= Level.INVALID and any(s.lacks_value for s in alarm.inputs)
    has_failed = state.error and (state.error != alarm.definition.error or not alarm.condition)
    return state.phase is not Phase.SHLVD and bool(state.unknown or has_failed or lacks_link)


def is_for_want_of_value(alarm: LiveAlarm) -> bool:
    """It was raised by a missing value, and by no real one before or since."""
    state = alarm.state
    if not (alarm.is_active and all(cause.endswith(UNREADABLE) for cause in state.cover.causes)):
        return False
    return any(state.held.values.get(name) in (None, "nan") for name in state.held.tripped)


def as_reading(alarm: LiveAlarm, name: str = ALARM_MARK, is_elsewhere: bool = False) -> Reading:
    """For a formula that reads this alarm under that name, on its own device or another."""
    state, now, quality = alarm.state, alarm.now.wall, quality_of(alarm)
    if not name.startswith(ALARM_MARK):  # its boolean attribute
        is_invalid = quality is Quality.ATTR_INVALID
        return Reading.invalid(now) if is_invalid else Reading(alarm.is_active, quality, now)
    is_true = state.phase in RAISED if name.startswith(RAISED_MARK) else alarm.is_active
    unknown = unknown_of(alarm)
    is_level_known = not (state.unknown and state.error) and (alarm.is_active or not is_elsewhere)
    level = state.live_level if is_level_known else Level.NO_ALARM
    reading = alarm_reading(alarm.definition.tag, is_true, level, unknown, quality, now)
    return reading._replace(is_unsettled=True) if alarm.is_unsettled else reading


def readings_for_other_devices(
    alarms: Mapping[str, LiveAlarm], names: Iterable[str]
) -> dict[str, Reading]:
    """Of those names that are alarms, or their attributes: what Tango would tell of them."""
    found = {name: alarms.get(name.lstrip(ALARM_MARK)) for name in names}
    return {n: as_reading(alarm, n, is_elsewhere=True) for n, alarm in found.items() if alarm}


def describe_disabling(each: Disabling) -> dict[str, Any]:
    return {
        "id": each.id,
        "scope": each.scope,
        "user": each.user,
        "comment": each.comment,
        "from": each.start,
        "until": each.until,
        "planned": each.is_planned,
    }


def _suppression(alarm: LiveAlarm) -> dict[str, Any]:
    causes = [
        each.formula.text + (each.area and f" (of the area {each.area})")
        for each in alarm.suppressed_by
    ]
    is_known = alarm.live.level or not (alarm.live.unknown or alarm.is_unassessed)
    return {
        "suppressed_by": causes + ["the device's Enabled"] * alarm.context.muted,
        "true_underneath": bool(alarm.live.level) if is_known else None,
    }


def describe_alarm(alarm: LiveAlarm, device: str) -> dict[str, Any]:
    definition, state, live = alarm.definition, alarm.state, alarm.live
    tripped = state.held.tripped if state.held.level else ()
    live_tripped, unknown = alarm.blamed(live)[:_MAX_LISTED], unknown_of(alarm)
    options, is_acked = definition.options, is_acknowledged(alarm)
    is_tracked = state.phase not in SILENCED or options.track_disabled
    # After a start, the stored level holds until the first readings tell.
    level = live.level if live.level or live.error or state.phase in SILENCED else state.live_level
    return {
        "tag": definition.tag,
        "device": device,
        "former_tags": [{"tag": tag, "until": until} for tag, until in state.former],
        "formula": definition.text,
        "description": definition.description,
        "priority": priority_of(alarm).name,
        "area": options.area,
        "guidance": options.guidance,
        "latch": options.latch,
        "state": alarm.shown_state,
        "status": status_of(alarm).name,
        "active": alarm.is_active,
        "pending": alarm.is_pending,
        "acknowledged": is_acked,
        "level": level.name if is_tracked else Level.NO_ALARM.name,
        "text": state.held.text if state.held.level else ("" if live.level else live.text),
        "live_text": live.text,
        "counter": state.count.counter,
        "since": state.since,
        "last_value": state.held.last_value,
        "last_time": state.held.last_time,
        "acknowledged_at": state.acknowledged_at,
        "acknowledged_by": state.acknowledged_by * is_acked,
        "acknowledgement": state.acknowledgement * is_acked,
        "disabled_until": state.disabled_until,
        "disablings": [describe_disabling(each) for each in disabling.listed(alarm)]
        if state.disablings
        else [],
        **(_suppression(alarm) if alarm.shown_state == "DSUPR" else _UNSUPPRESSED),
        "for_want_of_value": is_for_want_of_value(alarm),
        "error": state.error,
        "unknown": unknown and unknown._asdict(),
        "values": alarm.values((*tripped, *live_tripped)),
        "tripped": tripped,
        "live_tripped": live_tripped if is_tracked else (),
        "links": [{"name": name, "level": level.name} for name, level in live.links],
    }

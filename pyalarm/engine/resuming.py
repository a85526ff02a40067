"""Gives a group its stored states back, also if it has been running without them."""

import contextlib
from collections.abc import Callable, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import replace
from typing import Any

from pyalarm.config import Channel, Definition
from pyalarm.engine import announcer, contacts
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.audience import Word, heard_by, remember
from pyalarm.engine.group import Group
from pyalarm.engine.state import AlarmState
from pyalarm.engine.stored_state import dump_state, load_state
from pyalarm.engine.transitions import RAISED, UNACKNOWLEDGED, EventKind, Phase

States = Mapping[str, Mapping[str, Any]]  # by lower-case tag


def restore(group: Group, states: States, on_damage: Callable[[str], None]) -> set[str]:
    """Returns the alarms that it was for."""
    keys = states.keys() & group.alarms.keys()
    for key in keys:
        try:
            group.restore(key, states[key])
        except ValueError as error:
            on_damage(f"the state of {key} was damaged: {error}")
    return keys


def resume(
    group: Group,
    stored: States,
    arriving: States,
    overruled: AbstractSet[str],
    on_damage: Callable[[str], None],
) -> set[str]:
    """What has happened meanwhile stands, but disablings come back, unless since `overruled`.

    `arriving` are the states of alarms that move here. Returns the alarms that were restored.
    """
    present = {key: alarm.state for key, alarm in group.alarms.items()}
    moved_on = {k for k, s in present.items() if s.phase is not Phase.NORM or s.disablings}
    moved_on |= overruled
    for key in moved_on & stored.keys() & present.keys():
        with contextlib.suppress(ValueError):
            alarm, earlier = group.alarms[key], load_state(stored[key], group.world.now)
            _restore_disablings(group, alarm, earlier, key in overruled)
            _restore_listeners(group, alarm, earlier)
    gone = stored.keys() - group.alarms.keys()
    group.context.changes.touched |= moved_on | gone | arriving.keys()
    states = {key: state for key, state in {**arriving, **stored}.items() if key not in moved_on}
    return restore(group, states, on_damage)


def expect_news(alarm: LiveAlarm) -> None:
    """Somebody has heard of an end that its state lacks. If it is true, it is announced again."""
    state = alarm.state
    if state.phase in RAISED:
        state.held.rank = 0  # so anything is worse
        alarm.write_contacts(contacts.writes((), state.contacts))
        alarm.touch()


def announce_deleted(group: Group, stored: Mapping[str, Any]) -> Mapping[str, Any]:
    """Tells those who had heard of an alarm that was deleted while the server was down.

    Returns its state after that.
    """
    with contextlib.suppress(ValueError):
        state = load_state(stored, group.world.now)
        tag, *channels = state.told.told_as
        options = replace(group.config.options, alert_on_recovery=frozenset(channels))
        nothing = Definition(
            tag, None, "", None, "", state.held.priority, options, "", (), (), None, (), None
        )
        alarm = LiveAlarm(tag.lower(), nothing, group.context, state)
        announcer.announce_removal(alarm, has_moved=False)
        return dump_state(state, group.world.now)
    return stored


def adopt(alarm: LiveAlarm, phase: Phase, since: float) -> None:
    """Makes it active as in another server, which has told its receivers and run its actions."""
    state, now, priority = alarm.state, alarm.now, alarm.definition.priority
    state.phase, state.since, state.changed_at, state.occurrence = phase, since, since, 1
    state.held.priority, state.held.level = priority, priority.level
    state.told.announced, state.told.announced_at, state.told.reminded_at = (
        True,
        now.steady,
        now.steady,
    )
    if phase in RAISED:
        state.count.counter, state.live_level = alarm.definition.options.threshold, priority.level
    else:
        state.returned_at = now.steady
    if phase not in UNACKNOWLEDGED:
        state.acknowledged_at, state.acked_since = now.wall, now.steady
    alarm.note_subject()
    remember(state, {r: Word.RAISED for r in alarm.addressed.receivers if not r.is_pager})


def _restore_listeners(group: Group, alarm: LiveAlarm, earlier: AlarmState) -> None:
    """Those who heard of it before the start, as by an escalation, are owed its end too."""
    state = alarm.state
    others = {r: word for r, word in heard_by(earlier).items() if r.channel is not Channel.ACTION}
    if others and (alarm.is_active or state.phase is Phase.SHLVD):
        remember(state, others)
        state.told.incidents = {**earlier.told.incidents, **state.told.incidents}
        state.told.untold = EventKind.RECOVERED if alarm.is_active else EventKind.DISABLED
        if not group.context.muted:
            announcer.catch_up(alarm)


def _restore_disablings(
    group: Group, alarm: LiveAlarm, earlier: AlarmState, is_overruled: bool
) -> None:
    is_superseded = is_overruled or alarm.state.phase is Phase.SHLVD
    for each in earlier.disablings:
        is_over = each.until is not None and each.until <= group.world.now.wall
        if not is_over and (each.is_planned or not is_superseded):
            group.add_disabling(alarm, each)

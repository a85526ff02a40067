"""An alarm's disablings, in force and planned. It is disabled until the last in force has ended."""

import hashlib
import math
from collections.abc import Callable, Iterable

from pyalarm.base.times import format_span
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.events import Operator
from pyalarm.engine.life_cycle import fire
from pyalarm.engine.state import Disabling
from pyalarm.engine.transitions import EventKind, Trigger

_JOINT = 1.0  # a window that starts this soon after another's end leaves no gap
_TIME_IS_UP = Operator(comment="the time is up")
_MISSED = Operator(comment="it passed while the alarm was not watched")


def make(
    alarm: LiveAlarm, operator: Operator, seconds: float | None, scope: str, start: float | None
) -> Disabling:
    """All alarms of one command get the same id, on whichever device they are."""
    name = f"{scope.lower() or alarm.key} {start and round(start)} {seconds and round(seconds)}"
    name += f" {operator.user} {operator.comment}"
    begins = alarm.now.wall if start is None else start
    until = None if seconds is None else begins + seconds
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:7]
    return Disabling(digest, scope, *operator, begins, until, is_planned=start is not None)


def add(alarm: LiveAlarm, new: Disabling) -> None:
    """Only one that names the alarm's tag, and starts at once, can shorten another."""
    state = alarm.state
    alarm.note_subject()
    state.disablings = tuple(each for each in state.disablings if each.id != new.id)
    if new.is_planned and new.start > alarm.now.wall:
        state.disablings += (new,)
        return _note(alarm, EventKind.PLANNED, new, Operator(new.user, new.comment))
    if not (new.scope or new.is_planned):
        for each in in_force(alarm):
            if _end(each) > _end(new):
                _note(alarm, EventKind.CANCELLED, each, Operator(new.user, new.comment))
        state.disablings = tuple(
            d for d in state.disablings if d.is_planned or (d.scope and _end(d) <= _end(new))
        )
    _begin(alarm, new)


def end(alarm: LiveAlarm, is_ended: Callable[[Disabling], bool], operator: Operator) -> None:
    state, had_any = alarm.state, bool(in_force(alarm))
    ended = list(filter(is_ended, listed(alarm)))
    state.disablings = tuple(each for each in listed(alarm) if each not in ended)
    remaining = in_force(alarm)
    if remaining and not all(each.is_planned for each in ended):
        _set_end(alarm, remaining)
    for each in ended:
        if each.is_planned or remaining:
            _note(alarm, EventKind.CANCELLED, each, operator)
    if had_any and not remaining:
        _enable(alarm, operator)


def enable(alarm: LiveAlarm, operator: Operator, scope: str) -> None:
    """For an area or a pattern that has been disabled, it ends that disabling alone.

    Failing that, it ends those of other areas and patterns, and only failing those the alarm's own.
    """
    running = in_force(alarm)
    wide = [each for each in running if scope and each.scope]
    same = [each for each in wide if each.scope.lower() == scope.lower()]
    end(alarm, (same or wide or running).__contains__, operator)


def run_due(alarm: LiveAlarm) -> None:
    state, now = alarm.state, alarm.now
    is_over = state.enable_at is not None and state.enable_at <= now.steady
    for each in state.disablings:
        if each.is_planned and each.start <= now.wall + _JOINT * is_over:
            if _end(each) > now.wall:
                _begin(alarm, each)
            else:
                end(alarm, each.__eq__, _MISSED)
    if state.enable_at is not None and state.enable_at <= now.steady:
        _enable(alarm, _TIME_IS_UP)


def next_start(alarm: LiveAlarm) -> float:
    """On the wall clock."""
    return min((each.start for each in alarm.state.disablings if each.is_planned), default=math.inf)


def in_force(alarm: LiveAlarm) -> list[Disabling]:
    """The one that ends last stays until its timer has run, whatever the wall clock says."""
    running = [each for each in alarm.state.disablings if not each.is_planned]
    last = max(running, key=_end, default=None)
    return [each for each in running if each is last or _end(each) > alarm.now.wall]


def listed(alarm: LiveAlarm) -> list[Disabling]:
    planned = (each for each in alarm.state.disablings if each.is_planned)
    return [*sorted(in_force(alarm), key=_end, reverse=True), *sorted(planned, key=_start)]


def _begin(alarm: LiveAlarm, new: Disabling) -> None:
    others = (each for each in listed(alarm) if each.id != new.id)
    kept = [each for each in others if each.is_planned or _end(each) > alarm.now.wall]
    alarm.state.disablings = (*kept, new._replace(is_planned=False))
    _set_end(alarm, in_force(alarm))
    fire(alarm, Trigger.DISABLE, Operator(new.user, new.comment))


def _enable(alarm: LiveAlarm, operator: Operator) -> None:
    alarm.is_unassessed = not alarm.is_watched
    fire(alarm, Trigger.ENABLE, operator)


def _set_end(alarm: LiveAlarm, running: Iterable[Disabling]) -> None:
    state, until = alarm.state, max(running, key=_end).until
    if until != state.disabled_until:  # else its timer stands, and ignores steps of the clock
        state.disabled_until = until
        state.enable_at = None if until is None else alarm.now.steady + (until - alarm.now.wall)


def _note(alarm: LiveAlarm, kind: EventKind, disabling: Disabling, operator: Operator) -> None:
    event = alarm.event(kind, operator)
    event.text = format_span(disabling.start, disabling.until, alarm.context.zone)
    alarm.emit(event)


def _start(disabling: Disabling) -> float:
    return disabling.start


def _end(disabling: Disabling) -> float:
    return math.inf if disabling.until is None else disabling.until

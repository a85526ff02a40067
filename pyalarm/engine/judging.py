"""Decides what an assessment means for an alarm: which triggers to fire, and what to hold."""

import math

from pyalarm.config import Latch
from pyalarm.engine import announcer, announcing, contacts, cover
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.debounce import debounce
from pyalarm.engine.events import ACK_EXPIRY, BELOW_MIN_PRIORITY
from pyalarm.engine.life_cycle import fail, fire, move_contacts, set_error
from pyalarm.engine.state import values_of
from pyalarm.engine.transitions import RAISED, SILENCED, EventKind, Phase, Trigger
from pyalarm.formula import CLEAR, Assessment, Condition, input_of
from pyalarm.readings import NOT_YET, Input, Unknown


def judge(alarm: LiveAlarm, found: Assessment, is_cycle: bool, is_current: bool = True) -> None:
    """`is_current`: its readings are new, or a change would have come as an event."""
    state = alarm.state
    if is_cycle or alarm.idle:
        alarm.read_at = alarm.now.steady
    # On readings that may be out of date, no delay ends an alarm.
    may_be_old = not is_current or alarm.read_at < alarm.context.world.stale_until
    before = values_of(state)
    may_be_suppressed = alarm.suppress_when or state.phase is Phase.DSUPR
    is_suppressed = may_be_suppressed and _follow_suppression(alarm)
    alarm.live, alarm.is_unassessed = found, False
    if alarm.condition:
        state.memory = alarm.condition.scope.memory
    if state.phase not in SILENCED:
        if not (is_suppressed and found.level):  # one that stays latched can only return
            _follow(alarm, found, is_cycle, is_current, may_be_old)
        _follow_time(alarm, may_be_old)
    elif alarm.definition.options.track_disabled:
        _track(alarm, found, is_cycle)
    alarm.is_edited = False
    if not alarm.has_settled:
        is_false = not found.level and found.unknown is None and not _unsettled_inputs(alarm)
        alarm.has_settled = is_false or state.phase is not Phase.NORM
    alarm.idle = (
        found is CLEAR
        and alarm.has_settled
        and state.phase is Phase.NORM
        and not (state.count.counter or state.error or alarm.suppress_when)
    )
    if values_of(state) != before:
        alarm.touch()


def _unsettled_inputs(alarm: LiveAlarm) -> list[Input]:
    inputs = alarm.condition.inputs if alarm.condition else ()
    return [s for s in inputs if s.latest.is_unsettled and s.label != alarm.definition.tag]


def _was_raised_by_unsettled(alarm: LiveAlarm) -> bool:
    """Of another device. The states of its own are lost only together with its own."""
    device = alarm.context.device.lower()
    labels = {each.label for each in _unsettled_inputs(alarm) if each.source != device}
    return not labels.isdisjoint(map(input_of, alarm.state.cover.inputs))


def _follow_suppression(alarm: LiveAlarm) -> bool:
    """Age alone raises nothing, so an alarm whose switch goes stale fails where it stands."""
    state, truths = alarm.state, [switch.truth() for switch in alarm.suppress_when]
    pairs = zip(alarm.definition.suppressors, truths, strict=True)
    alarm.suppressed_by = tuple(each for each, truth in pairs if truth is True)
    doubts = [] if alarm.suppressed_by else [t for t in truths if isinstance(t, Unknown)]
    stale = next((doubt for doubt in doubts if doubt.is_stale), None)
    if stale and state.phase is Phase.DSUPR:
        fail(alarm, stale._replace(cause=f"SuppressWhen: {stale.cause}"))
    elif not any(doubt is NOT_YET for doubt in doubts):
        if state.phase is Phase.DSUPR:
            state.unknown = None
            set_error(alarm, None)
        fire(alarm, Trigger.SUPPRESS if alarm.suppressed_by else Trigger.RELEASE)
    return bool(alarm.suppressed_by)


def _follow(
    alarm: LiveAlarm, found: Assessment, is_cycle: bool, is_current: bool, may_be_old: bool
) -> None:
    state, options = alarm.state, alarm.definition.options
    truth = _truth(alarm, found)
    failure = truth.cause if isinstance(truth, Unknown) else None
    set_error(alarm, failure or alarm.definition.error)
    state.unknown = found.unknown if found.unknown and found.unknown.cause else None
    if found.level or found.unknown is None:
        state.live_level = found.level
    if alarm.deferred and is_cycle:
        deferred, alarm.deferred = alarm.deferred, None
        _raise(alarm, found if found.level else deferred, is_cycle)
    if isinstance(truth, Unknown):
        # The counter and the latch hold. A return starts over, unless it is only too early.
        state.count.false_since = None if failure else state.count.false_since
        return
    if found.level and found.unknown is None:
        alarm.last_true = found

    settled = debounce(state.count, options, truth, alarm.now.steady, is_cycle)
    if found.level and settled is Trigger.RAISE and state.phase is Phase.NORM and alarm.defers:
        alarm.deferred = found
    elif found.level and (settled is Trigger.RAISE or state.phase in RAISED):
        _raise(alarm, found, is_cycle)
    elif settled is Trigger.RETURN and (not may_be_old if options.off_delay else is_current):
        fire(alarm, Trigger.RETURN)
    if state.phase not in RAISED:
        state.count.false_since = None
    reset_at = announcing.reset_time(state, options)
    if alarm.now.steady >= reset_at and not (truth or may_be_old):
        announcer.announce_what_is_due(alarm, until=reset_at)  # as after an outage
        fire(alarm, Trigger.TIME_OUT)


def _follow_time(alarm: LiveAlarm, may_be_old: bool) -> None:
    state, options = alarm.state, alarm.definition.options
    is_wanted = not alarm.context.muted and alarm.is_above_min_priority
    if is_wanted and alarm.now.steady >= announcing.expiry_time(state, options):
        fire(alarm, Trigger.EXPIRE, ACK_EXPIRY)
    until = announcing.reset_time(state, options) if may_be_old else math.inf
    announcer.announce_what_is_due(alarm, until)


def _truth(alarm: LiveAlarm, found: Assessment) -> bool | Unknown:
    """Whether the alarm counts as true."""
    count, is_raised = alarm.state.count, alarm.state.phase in RAISED
    if found.level:
        count.ended = False
        return True
    if found.unknown is not None:
        return found.unknown
    if is_raised and _was_raised_by_unsettled(alarm):
        return NOT_YET
    if alarm.end_when and is_raised and not count.ended:
        has_ended = alarm.end_when.truth()
        if isinstance(has_ended, Unknown):
            return Unknown(has_ended.cause and f"EndWhen: {has_ended.cause}")
        count.ended = has_ended
        return not has_ended
    return False


def _raise(alarm: LiveAlarm, found: Assessment, is_cycle: bool) -> None:
    """What is in doubt can raise the alarm or make it worse, but nothing else."""
    assert alarm.condition is not None
    state, is_known, least = alarm.state, found.unknown is None, alarm.context.min_priority
    _rescale(alarm, alarm.condition, found)
    joined = _joined_inputs(alarm, alarm.condition, found, is_cycle)
    # Whoever has yet to acknowledge an unlatched alarm will see its present cause.
    is_seen = _is_unlatched(alarm) and state.phase is Phase.UNACK and found.rank == state.held.rank
    has_new_cause = is_known and cover.is_new(state, found) and not is_seen
    if is_known and alarm.is_rebound:
        has_new_cause |= cover.has_lost_its_inputs(state, alarm.condition.inputs)
        alarm.is_rebound = False
    is_let_through = state.told.filtered and found.priority >= least
    is_worse, is_anew = found.rank > state.held.rank, state.phase in (Phase.NORM, Phase.RTNACK)
    state.told.owes_actions |= state.phase not in RAISED or (is_worse and not alarm.is_edited)
    if is_anew or is_worse or joined or has_new_cause or is_let_through:
        if (is_anew or has_new_cause) and not is_worse:
            state.cover.causes = ()
        alarm.hold(found, stamp=True, first=joined)
        fire(alarm, Trigger.RAISE if is_anew else Trigger.WORSEN)
    else:
        fire(alarm, Trigger.RAISE)
        if _is_unlatched(alarm) and is_known:
            _follow_live_level(alarm, found)
    if is_known or not state.cover.causes:
        cover.widen(state, found)
    if (found.contacts or state.contacts) and not alarm.context.muted:
        move_contacts(alarm, contacts.take_effect(state.contacts, found.contacts, is_known))
    state.told.filtered = state.held.priority < least and not state.told.announced
    if state.held.priority < least:
        fire(alarm, Trigger.ACKNOWLEDGE, BELOW_MIN_PRIORITY)


def _is_unlatched(alarm: LiveAlarm) -> bool:
    latch = alarm.definition.options.latch
    return latch is Latch.NONE or (latch is Latch.ACK and alarm.state.phase is Phase.ACKED)


def _follow_live_level(alarm: LiveAlarm, found: Assessment) -> None:
    held, options = alarm.state.held, alarm.definition.options
    stamp = options.latch is Latch.NONE
    if found.rank < held.rank:
        alarm.hold(found, stamp)
        alarm.emit(alarm.event(EventKind.IMPROVED))
    elif found.tripped and found.tripped != held.tripped and not options.each_input:
        alarm.hold(found, stamp)  # another link has taken over
    if found.tripped and not stamp:
        held.tripped = found.tripped


def _rescale(alarm: LiveAlarm, condition: Condition, found: Assessment) -> None:
    """An edit is no reason to announce the alarm again, and must hide nothing worse either."""
    held, root, priority = alarm.state.held, condition.formula.root, alarm.definition.priority
    scale = f"{root.KIND}:{priority.name}"
    if alarm.is_active and held.scale != scale:
        if held.scale.startswith(root.KIND):
            found = root.reranked(Assessment(held.level, text=held.text), priority)
        else:
            alarm.state.cover.causes = ()
        held.level, held.priority, held.rank = found.level, found.priority, found.rank
    held.scale = scale


def _joined_inputs(
    alarm: LiveAlarm, condition: Condition, found: Assessment, is_cycle: bool
) -> list[str]:
    """Those that are news: an acknowledgement has not covered them."""
    state, options = alarm.state, alarm.definition.options
    unknown = {each.label for each in condition.inputs if each.lacks_value}
    steps = int(is_cycle or options.threshold == 1)
    reasons = found.all_tripped or found.tripped or condition.reasons()
    joined = cover.follow_inputs(state, reasons, unknown, options.threshold, steps)
    is_news = options.each_input or state.phase is Phase.ACKED
    return list(map(input_of, joined)) if is_news else []


def _track(alarm: LiveAlarm, found: Assessment, is_cycle: bool) -> None:
    """While silenced, follow the condition as an unlatched alarm would, and tell nobody."""
    if found.unknown is None or found.level:
        state, options = alarm.state, alarm.definition.options
        settled = debounce(state.count, options, bool(found.level), alarm.now.steady, is_cycle)
        if settled is Trigger.RETURN:
            state.held.clear()
        elif settled is Trigger.RAISE and found.rank != state.held.rank:
            alarm.hold(found, stamp=True)

"""The counter and the delays: when a condition counts as raised, and when as returned."""

from pyalarm.config.settings import Options
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import Trigger


def debounce(
    state: AlarmState, options: Options, is_true: bool, now: float, is_cycle: bool
) -> Trigger | None:
    """Count one evaluation. Returns RAISE or RETURN for as long as the condition is settled.

    Between cycles the counter moves only with a threshold of 1, so that a higher one takes that
    many periods however fast events come.
    """
    if is_cycle or options.threshold == 1:
        state.counter += 1 if is_true else -1
    state.counter = max(0, min(state.counter, options.threshold))
    if is_true:
        state.false_since = None
        state.true_since = _started(state.true_since, options.on_delay, now)
        has_lasted = state.true_since is None or now - state.true_since >= options.on_delay
        return Trigger.RAISE if state.counter == options.threshold and has_lasted else None
    state.true_since = None
    state.false_since = _started(state.false_since, options.off_delay, now)
    has_lasted = state.false_since is None or now - state.false_since >= options.off_delay
    return Trigger.RETURN if state.counter == 0 and has_lasted else None


def _started(since: float | None, delay: float, now: float) -> float | None:
    if not delay:
        return None
    return now if since is None else since

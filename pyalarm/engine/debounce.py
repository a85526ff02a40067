"""The counter and the delays: when a condition counts as raised, and when as returned."""

from pyalarm.config import Options
from pyalarm.engine.state import Count
from pyalarm.engine.transitions import Trigger


def debounce(
    count: Count, options: Options, is_true: bool, now: float, is_cycle: bool
) -> Trigger | None:
    """Count one evaluation. Returns RAISE or RETURN for as long as the condition is settled.

    Between cycles the counter moves only with a threshold of 1, so that a higher one takes that
    many periods however fast events come.
    """
    if is_cycle or options.threshold == 1:
        count.counter += 1 if is_true else -1
    count.counter = max(0, min(count.counter, options.threshold))
    if is_true:
        count.false_since = None
        count.true_since = _started(count.true_since, options.on_delay, now)
        has_lasted = count.true_since is None or now - count.true_since >= options.on_delay
        return Trigger.RAISE if count.counter == options.threshold and has_lasted else None
    count.true_since = None
    count.false_since = _started(count.false_since, options.off_delay, now)
    has_lasted = count.false_since is None or now - count.false_since >= options.off_delay
    return Trigger.RETURN if count.counter == 0 and has_lasted else None


def _started(since: float | None, delay: float, now: float) -> float | None:
    if not delay:
        return None
    return now if since is None else since

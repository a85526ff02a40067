"""The time at which a group evaluates what has had to wait, as in a flood."""

import math

from pyalarm.engine import Evaluator
from pyalarm.readings import Instant

_SHORT_WAIT = 0.1


class ArrivalClock:
    """Else a delay could run out while the reading that breaks it is still waiting.

    The wall clock is left alone, so that history stays in order with operators' commands.
    """

    def __init__(self) -> None:
        self._steady = -math.inf

    def advance(self, evaluator: Evaluator, arrived: float, now: Instant) -> None:
        """To when the next reading arrived, and never back. The timers due by then run first."""
        steady = now.steady if now.steady - arrived < _SHORT_WAIT else arrived
        self._steady = steady = max(steady, self._steady)
        if steady != evaluator.group.world.now.steady:
            evaluator.group.at(Instant(now.wall, steady))
        evaluator.run_timers()

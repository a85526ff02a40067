"""The server that a source runs in, and what a long call says of its source."""

import math
import threading
import time
from collections.abc import Callable

from pyalarm.inputs.slow_sources import SlowSources
from pyalarm.inputs.turns import Turn, Turns
from pyalarm.workers import Workers

_SHORT_WAIT = 0.1
_SHARE_WAITED = 1 / 3
_PING_PERIOD, _CHECK_PERIOD = 1.0, 0.2


class SourceServer:
    """Use it with `lock` held."""

    def __init__(self, readers: Workers, lock: threading.Lock) -> None:
        self.turns = Turns()
        self.slow_sources = SlowSources(readers)
        self._pinged_at, self._ping_took = -math.inf, 0.0
        self._readers, self._lock = readers, lock
        self._is_pinging = self._is_supervised = False

    def wait_for_turn(self, turn: Turn, begin: Callable[[], None], now: float) -> None:
        self.turns.wait(turn, begin, now)
        if not self._is_supervised:
            self._is_supervised = True
            self._readers.start(self._supervise)

    def _supervise(self) -> None:
        """Apart from the cycles, which no longer look at a source once it has failed."""
        while not self._readers.is_closed:
            time.sleep(_CHECK_PERIOD)
            with self._lock:
                self.turns.check(time.monotonic())
                if not self.turns.has_queue:
                    self._is_supervised = False
                    return

    def begin_ping(self, took: float, now: float) -> bool:
        """Whether a call that has taken this long calls for one. A ping needs no hardware."""
        if took <= _SHORT_WAIT or self._is_pinging or now - self._pinged_at < _PING_PERIOD:
            return False
        self._is_pinging, self._pinged_at = True, now
        return True

    def end_ping(self, now: float) -> None:
        self._is_pinging, self._ping_took = False, now - self._pinged_at

    def is_to_blame(self, turn: Turn, took: float, now: float) -> bool:
        """For the time that a call has taken. Splitting it would only add to the load."""
        if took <= _SHORT_WAIT:
            return False
        wait = max(self._ping_took, now - self._pinged_at if self._is_pinging else 0.0)
        is_crowded = self.turns.limits(turn.pace, now) and not turn.is_alone
        return is_crowded or wait > max(_SHORT_WAIT, _SHARE_WAITED * took)

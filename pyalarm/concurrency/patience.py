"""Waits that do not run out while the process itself is frozen."""

import threading
import time
from collections.abc import Callable

_STEP = 0.25


class Patience:
    """Else a server that wakes would take its journal for dead, and send what is not stored."""

    def __init__(self, seconds: float) -> None:
        self._left = seconds

    def wait_for(self, changed: threading.Condition, is_done: Callable[[], object]) -> bool:
        """Call it with the condition's lock held. Several waits may share the time."""
        while not is_done():
            if self._left <= 0:
                return False
            began_at = time.monotonic()
            changed.wait(min(self._left, _STEP))
            self._left -= min(time.monotonic() - began_at, 2 * _STEP)
        return True

"""How many attributes a device that is being served may add or remove at a time.

50 ms after a change, a thread of Tango takes the device's monitor to push an interface event, if a
client listens or the machine has just booted. A change that is under way by then holds that monitor
and waits for the thread, which keeps clients out until both give up after 6.4 s. So a change
either follows the last one closely, which puts the thread off, or first leaves it a rest.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

_LENGTH = 0.15
_SLOW_CHANGE, _STALL = 0.025, 3.0
_SHORT_REST, _REST_FOR_EVENT = 0.005, 0.1
_FIRST_CAUTION, _MOST_CAUTION = 10, 640


class Caution:
    """After a stall, changes are made one by one until enough in a row have been quick."""

    def __init__(self) -> None:
        self._needed = self._lacking = 0

    def __bool__(self) -> bool:
        return self._lacking > 0

    def note_change(self, took: float) -> None:
        if took > _STALL:
            self._lacking = self._needed = min(4 * self._needed or _FIRST_CAUTION, _MOST_CAUTION)
        elif self:
            self._lacking = self._needed if took > _SLOW_CHANGE else self._lacking - 1


_caution = Caution()  # for the whole server, since its devices share the slow database


class Slices:
    """Of one device."""

    def __init__(self) -> None:
        self.next_at = 0.0
        self._changed_at = 0.0  # when the last change began
        self._is_changing = self._needs_rest = False
        self._has_rested = False  # since the monitor was last seen free

    @contextlib.contextmanager
    def take(self) -> Iterator[Callable[[], bool] | None]:
        """Yields what to ask before each change: whether there is room for it. Or None, for later.

        Enter it with the monitor held, since the wait for that may be long.
        """
        self._needs_rest = False
        is_late = time.monotonic() - self._changed_at > _SLOW_CHANGE
        self._has_rested = is_late and not self._has_rested
        if self._has_rested:
            self.next_at = time.monotonic() + _REST_FOR_EVENT
            yield None
            return
        deadline = time.monotonic() + _LENGTH

        def has_room() -> bool:
            self._end_change()
            if self._needs_rest or (now := time.monotonic()) > deadline:
                return False
            self._changed_at, self._is_changing = now, True
            return True

        try:
            yield has_room
        finally:
            self._end_change()
            self._has_rested = self._needs_rest
            self.next_at = time.monotonic() + (_REST_FOR_EVENT if self._needs_rest else _SHORT_REST)

    def _end_change(self) -> None:
        if self._is_changing:
            took, self._is_changing = time.monotonic() - self._changed_at, False
            _caution.note_change(took)
            self._needs_rest = took > _SLOW_CHANGE or bool(_caution)


@contextlib.contextmanager
def for_seconds(seconds: float) -> Iterator[Callable[[], bool]]:
    """While Tango builds or initialises a device, it pushes no such event."""
    deadline = time.monotonic() + seconds
    yield lambda: time.monotonic() < deadline

"""How many attributes a device that is being served may add or remove at a time.

50 ms after a change, a thread of Tango takes the device's monitor to push an interface event, if a
client listens or the machine has just booted. A change that is under way by then holds that monitor
and waits for the thread, so clients are kept out until both give up after 3.2 s.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

_LENGTH = 0.05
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
        self._changed_at: float | None = None  # when the change under way began
        self._needs_rest = False

    @contextlib.contextmanager
    def take(self) -> Iterator[Callable[[], bool]]:
        """Yields what to ask before each change: whether there is room for it."""
        deadline = time.monotonic() + _LENGTH
        self._needs_rest = False

        def has_room() -> bool:
            self._end_change()
            if self._needs_rest or (now := time.monotonic()) > deadline:
                return False
            self._changed_at = now
            return True

        try:
            yield has_room
        finally:
            self._end_change()
            self.next_at = time.monotonic() + (_REST_FOR_EVENT if self._needs_rest else _SHORT_REST)

    def _end_change(self) -> None:
        if self._changed_at is not None:
            took, self._changed_at = time.monotonic() - self._changed_at, None
            _caution.note_change(took)
            self._needs_rest = took > _SLOW_CHANGE or bool(_caution)


@contextlib.contextmanager
def for_seconds(seconds: float) -> Iterator[Callable[[], bool]]:
    """While Tango builds or initialises a device, it pushes no such event."""
    deadline = time.monotonic() + seconds
    yield lambda: time.monotonic() < deadline

"""`SMSMaxPerDay`, for one device."""

import contextlib
import threading
import time
from collections.abc import Iterator

from pyalarm.notify.message import RefusedError

_DAY = 24 * 3600.0


class SmsLimit:
    def __init__(self) -> None:
        self.per_day = 0
        self.times: list[float] = []  # on the wall clock
        self._lock = threading.Lock()

    @property
    def is_reached(self) -> bool:
        return sum(time.time() - sent_at < _DAY for sent_at in self.times) >= self.per_day

    @contextlib.contextmanager
    def one_more(self) -> Iterator[None]:
        """Counts an SMS, unless the block raises."""
        with self._lock:
            if self.is_reached:
                raise RefusedError(f"SMSMaxPerDay ({self.per_day}) has been reached")
            now = time.time()
            self.times = [*(sent_at for sent_at in self.times if now - sent_at < _DAY), now]
        try:
            yield
        except Exception:
            with self._lock:
                self.times = [sent_at for sent_at in self.times if sent_at is not now]
            raise

"""Pauses between tries, and the one back-off that all receivers behind a server share."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

from pyalarm.concurrency import Clock
from pyalarm.notify.failures import ServerError

_FIRST_PAUSE, LONGEST_PAUSE = 1.0, 30.0


class Retry(NamedTuple):
    at: float
    pause: float
    cause: str


def next_retry(last: Retry | None, cause: str, now: float, wait: float = 0.0) -> Retry:
    pause = min(2 * last.pause, LONGEST_PAUSE) if last else _FIRST_PAUSE
    return Retry(now + max(pause, wait), pause, cause)


class Gateway:
    """A mail server. Many failed logins would get the account locked."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._turn = threading.Lock()
        self._retry: Retry | None = None
        self._has_worked = False

    def retry_now(self) -> None:
        self._retry, self._has_worked = None, False

    @contextlib.contextmanager
    def contact(self, logs_in: bool = False) -> Iterator[None]:
        """Around the step that shows whether it works. If that is in doubt, one tries for all."""
        in_doubt = self._retry or (logs_in and not self._has_worked)
        with self._turn if in_doubt else contextlib.nullcontext():
            last = self._retry
            if last and (wait := last.at - self._clock.monotonic()) > 0:
                raise ServerError(last.cause, wait)
            try:
                yield
            except ServerError as error:
                self._retry = next_retry(last, str(error), self._clock.monotonic())
                error.wait = self._retry.pause
                raise
            self._retry, self._has_worked = None, True

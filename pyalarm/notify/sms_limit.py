"""`SMSMaxPerDay`, for one device. As in PANIC, a message counts once, to however many numbers."""

import contextlib
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pyalarm.levels import Priority
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import HEALTH, HEALTH_ENDED, Message

_DAY = 24 * 3600.0
# Each has the whole allowance to itself, so that lesser messages cannot spend it.
_ORDINARY, _ERRORS, _HEALTH = "alarms below ERROR", "alarms of priority ERROR", "health messages"


class _Counted(NamedTuple):
    time: float  # on the wall clock
    allowance: str = _ORDINARY


class SmsLimit:
    def __init__(self) -> None:
        self.per_day = 0
        self.reached: list[str] = []  # the allowances that were spent at the last `update`
        self._counted: dict[str, _Counted] = {}  # by what the copies of a message share
        self._senders: Counter[str] = Counter()  # copies that have gone, or are going
        self._told_recovered: set[tuple[str, str]] = set()  # numbers and tags
        self._lock = threading.RLock()

    def dump(self) -> list[list[Any]]:
        with self._lock:
            return [[key, *counted] for key, counted in self._counted.items()]

    def load(self, stored: Sequence[Any]) -> None:
        """Release 1.0.0 stored only the times."""
        with self._lock:
            for each in stored:
                key, *counted = each if isinstance(each, list) else (str(each), each)
                self._counted.setdefault(key, _Counted(*counted))
                self._senders[key] += 1

    def update(self, now: float) -> None:
        with self._lock:
            for key in [key for key, each in self._counted.items() if now - each.time >= _DAY]:
                del self._counted[key], self._senders[key]
            used = Counter(each.allowance for each in self._counted.values())
            self.reached = sorted(name for name, count in used.items() if count >= self.per_day)

    @contextlib.contextmanager
    def counting(self, messages: Sequence[Message], now: float) -> Iterator[None]:
        """Counts one SMS that holds these, unless the block shows that it was not sent."""
        first = messages[0]
        key, allowance = f"{first.created} {first.what}", _allowance_of(first)
        with self._lock:
            self.update(now)
            is_spent = allowance in self.reached or not self.per_day
            if is_spent and key not in self._counted and not any(map(self._is_owed, messages)):
                raise RefusedError(f"SMSMaxPerDay ({self.per_day}) has been reached")
            self._counted.setdefault(key, _Counted(now, allowance))
            self._senders[key] += 1
        try:
            yield
        except Exception as error:
            if not isinstance(error, UnconfirmedError):
                self._take_back(key)
            raise
        else:
            for message in messages:
                is_recovery = message.event == "RECOVERED"
                note = self._told_recovered.add if is_recovery else self._told_recovered.discard
                note((message.address, message.tag))
        finally:
            self.update(now)

    def _is_owed(self, message: Message) -> bool:
        """The limit must not leave RECOVERED as the last word on an alarm that is back."""
        is_back = message.data.get("is_back", False)
        return is_back and (message.address, message.tag) in self._told_recovered

    def _take_back(self, key: str) -> None:
        with self._lock:
            self._senders[key] -= 1
            if self._senders[key] <= 0:
                del self._senders[key]
                self._counted.pop(key, None)


def _allowance_of(message: Message) -> str:
    if message.event in (HEALTH, HEALTH_ENDED):
        return _HEALTH
    is_error = message.priority is Priority.ERROR and message.tag and message.event != "TEST"
    return _ERRORS if is_error else _ORDINARY

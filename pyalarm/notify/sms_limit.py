"""`SMSMaxPerDay`, for one device. As in PANIC, a message counts once, to however many numbers."""

import contextlib
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pyalarm.engine.audience import ENDS
from pyalarm.levels import Priority
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import HEALTH, HEALTH_ENDED, Message

_DAY = 24 * 3600.0
# Each has the whole allowance to itself, so that lesser messages cannot spend it.
_ORDINARY, _ERRORS, _HEALTH = "alarms below ERROR", "alarms of priority ERROR", "health messages"


class _Counted(NamedTuple):
    time: float  # on the wall clock
    allowance: str = _ORDINARY
    is_first: bool = False  # the day's first ALARM of an alarm
    words: Mapping[str, bool] = {}  # by tag, whether it says that the alarm has ended


class SmsLimit:
    def __init__(self) -> None:
        self.per_day = 0
        self.reached: list[str] = []  # the allowances that were spent at the last `update`
        self._counted: dict[str, _Counted] = {}  # by what the copies of a message share
        self._senders: Counter[str] = Counter()  # copies that have gone, or are going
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
            self._counted = dict(sorted(self._counted.items(), key=lambda item: item[1].time))

    def update(self, now: float) -> None:
        with self._lock:
            for key in [key for key, each in self._counted.items() if now - each.time >= _DAY]:
                del self._counted[key], self._senders[key]
            used = Counter(each.allowance for each in self._counted.values())
            self.reached = sorted(name for name, count in used.items() if count >= self.per_day)

    @contextlib.contextmanager
    def counting(self, messages: Sequence[Message], now: float) -> Iterator[None]:
        """Counts one SMS that holds these, unless the block shows that it was not sent."""
        key = f"{messages[0].created} {messages[0].what}"
        with self._lock:
            self.update(now)
            if key not in self._counted:
                self._counted[key] = self._admit(messages, now)
            self._senders[key] += 1
        try:
            yield
        except Exception as error:
            if not isinstance(error, UnconfirmedError):
                self._take_back(key)
            raise
        finally:
            self.update(now)

    def _admit(self, messages: Sequence[Message], now: float) -> _Counted:
        """The limit leaves no end as the last word on a raised alarm, and chatter hides no fire."""
        allowance, earlier = _allowance_of(messages[0]), self._counted.values()
        has_ended = {tag: word for each in earlier for tag, word in each.words.items()}
        is_first = (
            allowance == _ERRORS and messages[0].is_alarm and messages[0].tag not in has_ended
        )
        is_owed = any(m.event in ("ALARM", "REMINDER") and has_ended.get(m.tag) for m in messages)
        has_room = is_first and sum(each.is_first for each in earlier) < self.per_day
        if not self.per_day or (allowance in self.reached and not (is_owed or has_room)):
            raise RefusedError(f"SMSMaxPerDay ({self.per_day}) has been reached")
        telling = (m for m in messages if m.event in ("ALARM", "REMINDER", *ENDS))
        return _Counted(now, allowance, is_first, {m.tag: m.event in ENDS for m in telling})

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

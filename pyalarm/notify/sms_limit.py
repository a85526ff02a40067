"""`SMSMaxPerDay`, for one device. As in PANIC, a message counts once, to however many numbers.

The ALARMs of an urgent alarm are counted by themselves, so that nothing else can use up what they
need. So are health messages, which tell of the limit.
"""

import contextlib
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.engine import ENDS
from pyalarm.notify.failures import UnconfirmedError
from pyalarm.notify.message import HEALTH, HEALTH_ENDED, Message

_DAY = 24 * 3600.0
_SHARED = "ordinary messages"


class _Counted(NamedTuple):
    time: float  # on the wall clock
    account: str = _SHARED
    words: Mapping[str, bool] = {}  # by tag, whether it says that the alarm has ended


class SmsLimit:
    def __init__(self) -> None:
        self.per_day = 0
        self.reached: set[str] = set()  # the accounts that were spent at the last `update`
        self._counted: dict[str, _Counted] = {}  # by what the copies of a message share
        self._has_ended: dict[str, bool] = {}
        self._senders: Counter[str] = Counter()  # copies that have gone, or are going
        self._lock = threading.RLock()

    @property
    def refusal(self) -> str:
        return f"SMSMaxPerDay ({self.per_day}) has been reached"

    def dump(self) -> list[list[Any]]:
        with self._lock:
            return [[key, *counted] for key, counted in self._counted.items()]

    def load(self, stored: Sequence[Any]) -> None:
        with self._lock:
            for key, *counted in stored:
                self._counted.setdefault(key, _Counted(*counted))
                self._senders[key] += 1
            self._counted = dict(sorted(self._counted.items(), key=lambda item: item[1].time))

    def update(self, now: float) -> None:
        with self._lock:
            for key in [key for key, each in self._counted.items() if now - each.time >= _DAY]:
                del self._counted[key], self._senders[key]
            used = Counter(each.account for each in self._counted.values())
            self.reached = {name for name, count in used.items() if count >= self.per_day}
            self._has_ended = {t: w for e in self._counted.values() for t, w in e.words.items()}

    def allows(self, message: Message) -> bool:
        """The limit leaves no end as the last word on a raised alarm."""
        is_owed = message.event in ("ALARM", "REMINDER") and self._has_ended.get(message.tag, False)
        has_room = _account_of(message) not in self.reached or _key_of(message) in self._counted
        return self.per_day > 0 and (has_room or is_owed)

    @contextlib.contextmanager
    def counting(self, messages: Sequence[Message], now: float) -> Iterator[None]:
        """Counts one SMS that holds these, unless the block shows that it was not sent."""
        key = _key_of(first := messages[0])
        with self._lock:
            self.update(now)
            if not self.allows(first):
                raise OSError(self.refusal)
            telling = (m for m in messages if m.event in ("ALARM", "REMINDER", *ENDS))
            words = {message.tag: message.event in ENDS for message in telling}
            self._counted.setdefault(key, _Counted(now, _account_of(first), words))
            self._senders[key] += 1
        try:
            yield
        except Exception as error:
            if not isinstance(error, UnconfirmedError):
                self._take_back(key)
            raise
        finally:
            self.update(now)

    def _take_back(self, key: str) -> None:
        with self._lock:
            self._senders[key] -= 1
            if self._senders[key] <= 0:
                del self._senders[key]
                self._counted.pop(key, None)


def _key_of(message: Message) -> str:
    return f"{message.created} {message.what}"


def _account_of(message: Message) -> str:
    if message.event in (HEALTH, HEALTH_ENDED):
        return "health messages"
    is_urgent = message.is_alarm and message.priority >= Priority.ALARM
    return f"the ALARMs of {message.tag}" if is_urgent else _SHARED

"""The attributes that every device has."""

import contextlib
import json
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from pyalarm.concurrency import Clock
from pyalarm.config import MAX_ALARMS, PANIC_VERSION, Channel
from pyalarm.journal import PAST_ALARMS, DeviceJournal
from pyalarm.notify import Message
from pyalarm.server.commands.surface import ATTRIBUTES, TEXTS, attribute, command
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.pushes import AlarmValue, Pushes
from pyalarm.wire import to_wire

_MAX_ROWS = 10 * MAX_ALARMS  # areas can outnumber alarms
_ROWS: dict[str, tuple[str, Callable[[Attributes], list[str]]]] = {
    "AlarmSummary": (
        "Each alarm, as tag=;state=;priority=;time=;formula=;message=",
        Attributes.summary,
    ),
    "ActiveAlarms": ("Active alarms, as TAG:time raised:formula", Attributes.active_rows),
    "AcknowledgedAlarms": ("Tags of the acknowledged alarms", Attributes.acknowledged),
    "FailedAlarms": ("Tags of the alarms that cannot be evaluated", Attributes.failed),
    "DisabledAlarms": (
        "Disabled alarms, as TAG:end. January 2038 means no end",
        Attributes.disabled,
    ),
    "AreaSummary": (
        "Each area, as area=;status=;active=;unacked=;failed=;disabled=",
        Attributes.areas,
    ),
    "AlarmList": ("Rows of TAG:formula", Attributes.formulas),
    "AlarmReceivers": ("Rows of TAG:receivers", Attributes.receivers),
    "PhoneBook": ("Rows of %NAME:receivers", Attributes.phone_book),
    "AlarmConfiguration": ("The settings in use, as name:value", Attributes.configuration),
}
ATTRIBUTES.update(
    {name: {"dtype": TEXTS, "doc": doc, "max_dim_x": _MAX_ROWS} for name, (doc, _) in _ROWS.items()}
)
_counts = partial(attribute, (TEXTS,), max_dim_x=2, max_dim_y=_MAX_ROWS)


class Figures(NamedTuple):
    """Of a device's health, in the order of their attributes."""

    blind_alarms: int
    undelivered_messages: int
    oldest_message_age: float


@dataclass
class Readouts:
    _live: LiveGroup
    _attributes: Attributes
    _pushes: Pushes
    _cycle: Cycle
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _deliveries: Deliveries
    _clock: Clock

    def __post_init__(self) -> None:
        vars(self).update({name: partial(self.rows, name) for name in _ROWS})

    def rows(self, name: str) -> list[str]:
        with self._live.locked():
            return _ROWS[name][1](self._attributes)

    def alarm_value(self, attribute: str) -> AlarmValue:
        with self._live.locked():
            return self._attributes.values[attribute.lower()]

    def figures(self, pending: Iterable[Message] | None = None) -> Figures:
        now = self._clock.time()
        waiting = self._dispatcher.pending() if pending is None else pending
        age = max(now - min((message.created for message in waiting), default=now), 0.0)
        return Figures(
            len(self._attributes.blind), len(self._deliveries.undelivered), round(age, 1)
        )

    @command(None, "", TEXTS, "the rows of AlarmSummary")
    def GenerateSummary(self) -> list[str]:
        return self.rows("AlarmSummary")

    @_counts("Mails sent to each address since the start")
    def SentEmails(self) -> list[list[str]]:
        return self._sent(Channel.MAIL)

    @_counts("SMS sent to each number since the start")
    def SentSMS(self) -> list[list[str]]:
        return self._sent(Channel.SMS)

    def _sent(self, channel: Channel) -> list[list[str]]:
        counts = self._deliveries.sent.copy()
        return [[address, str(n)] for (kind, address), n in counts.items() if kind is channel]

    @attribute(TEXTS, "Cleared alarms, as TAG:time raised:formula", max_dim_x=PAST_ALARMS)
    def PastAlarms(self) -> list[str]:
        cleared = self._journal.cleared()
        with self._live.locked():
            return self._attributes.past_rows(cleared)

    @attribute(str, "The latest event, as JSON")
    def AlarmEvent(self) -> str:
        return json.dumps(self._pushes.latest_event)

    @attribute(str, "Time and tag of a raised alarm. Each is given once, for archiving")
    def LastAlarm(self) -> str:
        with contextlib.suppress(IndexError):
            raised_at, tag = self._pushes.last_alarms.popleft()
            return to_wire(f"{time.ctime(raised_at)}: {tag}")
        return ""

    @attribute(float, "When the last cycle ended, since 1970", unit="s", format="%.0f")
    def LastUpdate(self) -> float:
        return self._cycle.completed_at

    @attribute(float, "How long the last cycle took", unit="s", format="%.3f")
    def CycleTime(self) -> float:
        return self._cycle.duration

    @attribute("int32", "Messages and actions that are not yet delivered")
    def PendingMessages(self) -> int:
        return len(self._dispatcher.pending())

    @attribute(float, "The server's resident memory", unit="kB", format="%.0f")
    def MemUsage(self) -> float:
        import psutil  # a megabyte, which most servers never need

        return psutil.Process().memory_info().rss / 1000

    @attribute(str, "The version of PANIC whose interface this device serves")
    def VersionNumber(self) -> str:
        return PANIC_VERSION

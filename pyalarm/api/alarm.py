"""One alarm, as `AlarmAPI` hands it out."""

import getpass
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from pyalarm.api.client import Client
from pyalarm.editing import AlarmRecord


@dataclass(frozen=True)
class Alarm:
    """An alarm's definition, as last loaded. Its methods act on its running device."""

    tag: str
    device: str
    formula: str
    description: str
    severity: str
    receivers: str
    options: str
    _client: Client = field(repr=False, compare=False)

    def describe(self) -> dict[str, Any]:
        """Its present state, as the device's `Describe` gives it."""
        return self._client.describe(self.device, [record_of(self)], self.tag)[0]

    def get_state(self) -> str:
        return str(self.describe()["state"])

    def acknowledge(self, comment: str = "", *, user: str | None = None) -> None:
        self._operate("Acknowledge", [comment], user)

    def renounce(self) -> None:
        self._client.call(self.device, "Renounce", self.tag)

    def reset(self, comment: str = "", *, user: str | None = None) -> None:
        self._operate("ResetAlarm", [comment], user)

    def disable(
        self, comment: str = "", timeout: str | float = "", *, user: str | None = None
    ) -> None:
        """`timeout` is seconds, or text such as `2h`. Without one, the disabling has no end."""
        self._operate("Disable", [comment, str(timeout)], user)

    def enable(self, comment: str = "", *, user: str | None = None) -> None:
        is_ours = self._client.is_ours(self.device)
        words = signed([self.tag, comment], user) if is_ours else [self.tag]
        self._client.call(self.device, "Enable", ",".join(words))

    def _operate(self, command: str, words: list[str], user: str | None) -> None:
        self._client.call(self.device, command, signed([self.tag, *words], user))


def signed(words: list[str], user: str | None = None) -> list[str]:
    """A command's argument, with the name that history will show."""
    return [*words, f"user={user or login_name()}"]


def login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return ""


def record_of(alarm: Alarm) -> AlarmRecord:
    return AlarmRecord(*(getattr(alarm, name) for name in AlarmRecord._fields))


def records_by_device(
    devices: Iterable[str], alarms: Iterable[Alarm]
) -> dict[str, list[AlarmRecord]]:
    records: dict[str, list[AlarmRecord]] = {device: [] for device in devices}
    for alarm in alarms:
        records[alarm.device].append(record_of(alarm))
    return records

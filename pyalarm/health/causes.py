"""A cause, and its stored form."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from pyalarm.config import Channel, Receiver

_LISTED = 100


class CauseKind(StrEnum):
    """The gravest first."""

    CYCLE = "cycle"
    SOURCE = "source"
    FORMULA = "formula"
    ON_CALL = "on_call"
    CHANNEL = "channel"
    UNDELIVERED = "undelivered"
    SMS_LIMIT = "sms_limit"
    CALENDAR = "calendar"
    JOURNAL = "journal"
    STANDBY = "standby"
    HEARTBEAT = "heartbeat"
    CONFIGURATION = "configuration"


BLINDNESS = (CauseKind.SOURCE, CauseKind.FORMULA)


class Symptom(NamedTuple):
    """A cause as one device sees it now. Symptoms with the same key are one cause."""

    kind: CauseKind
    title: str  # stays the same while it lasts
    detail: str = ""
    affects: Collection[str] = ()  # tags, receivers or messages
    identity: str = ""  # tells apart those whose titles are the same once masked
    source: str = ""  # the device that gives no value
    is_told_at_once: bool = False  # it will not pass, and yet may be cleared before any delay

    @property
    def key(self) -> str:
        name = f"{self.kind} {self.identity or self.title}"
        return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]


class Telling(NamedTuple):
    device: str  # through which it went
    time: float
    is_repeat: bool = False


@dataclass(slots=True, eq=False)
class Cause:
    """Times are on the wall clock, so that they outlive the process."""

    key: str
    kind: CauseKind
    title: str
    detail: str
    since: float
    affects: dict[str, dict[str, float]] = field(default_factory=dict)  # by device; since when
    told: dict[Receiver, Telling] = field(default_factory=dict)
    named: dict[str, dict[str, float]] = field(default_factory=dict)  # of `affects`, when told
    ended_at: float | None = None
    ending: str = ""  # how, if it was not mended
    source: str = ""
    is_confirmed: bool = False  # since the server started
    is_told_at_once: bool = False
    stored_by: set[str] = field(default_factory=set)

    @property
    def text(self) -> str:
        return ": ".join(filter(None, (self.title, self.detail)))

    @property
    def affected(self) -> list[str]:
        return sorted(name for names in self.affects.values() for name in names)

    def move_times(self, seconds: float) -> None:
        self.since += seconds
        self.ended_at = None if self.ended_at is None else self.ended_at + seconds
        self.told = {r: told._replace(time=told.time + seconds) for r, told in self.told.items()}
        for times in (*self.affects.values(), *self.named.values()):
            times.update({name: time + seconds for name, time in times.items()})

    @property
    def latest_time(self) -> float:
        told = (told.time for told in self.told.values())
        spread = (time for times in self.affects.values() for time in times.values())
        return max(self.since, self.ended_at or self.since, *told, *spread)

    def as_json(self) -> dict[str, Any]:
        affected = self.affected
        return {
            "kind": self.kind.value,
            "text": self.text,
            "since": self.since,
            "devices": sorted(self.affects),
            "affects": affected[:_LISTED],
            "count": len(affected),
            "told": sorted(map(str, self.told)),
        }

    def dump(self, device: str) -> dict[str, Any]:
        """Each device stores what affects it."""
        plain = ("kind", "title", "detail", "since", "ended_at", "ending", "source")
        return {name: getattr(self, name) for name in plain} | {
            "affects": self.affects.get(device),
            "named": self.named.get(device, {}),
            "told": [[*receiver, *told] for receiver, told in self.told.items()],
        }

    @classmethod
    def load(cls, key: str, device: str, stored: Mapping[str, Any]) -> "Cause":
        """Raises LookupError, TypeError or ValueError if it is damaged."""
        kind, since = CauseKind(stored["kind"]), float(stored["since"])
        cause = cls(key, kind, str(stored["title"]), str(stored["detail"]), since)
        if stored["affects"] is not None:
            cause.affects[device] = {
                name: float(at) for name, at in dict(stored["affects"]).items()
            }
        for channel, address, through, time, is_repeat in stored["told"]:
            cause.told[Receiver(Channel(channel), address)] = Telling(
                through, float(time), is_repeat
            )
        cause.ended_at = stored["ended_at"] and float(stored["ended_at"])
        cause.named[device] = dict(stored["named"])
        cause.ending, cause.source = str(stored["ending"]), str(stored.get("source", ""))
        return cause

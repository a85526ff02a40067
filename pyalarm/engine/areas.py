"""Status, and how it rolls up the tree of areas."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from pyalarm.base.levels import Level


class Status(IntEnum):
    """A held level joined with its acknowledgement, from least to most urgent."""

    NO_ALARM = 0
    MINOR_ACKED = 1
    MAJOR_ACKED = 2
    INVALID_ACKED = 3
    DISCONN_ACKED = 4
    MINOR_ALARM = 5
    MAJOR_ALARM = 6
    INVALID_ALARM = 7
    DISCONNECTED = 8

    @classmethod
    def of(cls, level: Level, acknowledged: bool) -> "Status":
        return _STATUSES[level if acknowledged or not level else level + cls.DISCONN_ACKED]

    @property
    def level(self) -> Level:
        return Level(self - Status.DISCONN_ACKED if self > Status.DISCONN_ACKED else self)


_STATUSES = tuple(Status)


class Member(NamedTuple):
    """What an area needs to know of one alarm."""

    area: str
    status: Status
    failed: bool
    silenced: bool


@dataclass(slots=True)
class Area:
    area: str
    status: Status = Status.NO_ALARM
    active: int = 0
    unacked: int = 0
    failed: int = 0
    disabled: int = 0


def roll_up(members: Iterable[Member]) -> list[Area]:
    """Every area that holds an alarm, and every area above one, parents first."""
    areas: dict[str, Area] = {}
    chains: dict[str, list[Area]] = {"": []}
    for name, status, failed, silenced in members:
        if name not in chains:
            parts = name.split("/")
            paths = ["/".join(parts[: depth + 1]) for depth in range(len(parts))]
            chains[name] = [areas.setdefault(path.lower(), Area(path)) for path in paths]
        for area in chains[name]:
            if silenced:
                area.disabled += 1
            elif status or failed:
                area.status = max(area.status, status)
                area.active += status > Status.NO_ALARM
                area.unacked += status >= Status.MINOR_ALARM
                area.failed += failed
    return [areas[key] for key in sorted(areas, key=lambda key: key.split("/"))]

"""Orders and sums up the objects of `Describe`, across devices."""

from collections.abc import Iterable
from dataclasses import asdict

from pyalarm.base.data import Json
from pyalarm.base.levels import Priority
from pyalarm.engine import SILENCED, Member, Status, roll_up


def site_areas(alarms: Iterable[Json]) -> list[Json]:
    members = (
        Member(a["area"], Status[a["status"]], bool(a["error"]), a["state"] in SILENCED)
        for a in alarms
    )
    return [asdict(area) | {"status": area.status.name} for area in roll_up(members)]


def urgency_of(alarm: Json) -> tuple[int, int, float]:
    """Higher is more urgent. A failed alarm stands between unacknowledged and acknowledged ones."""
    rank = 2 * Status[alarm["status"]]
    if alarm["state"] in SILENCED:
        rank = 1
    elif alarm["error"]:
        rank = max(rank, 2 * Status.MINOR_ALARM - 1)
    priority = Priority.__members__.get(alarm["priority"], Priority.WARNING)
    return rank, priority if rank else 0, alarm["since"] or 0

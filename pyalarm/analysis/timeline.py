"""A site's history as arrays. All figures and floods come from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyalarm.api import OUT_OF_SERVICE, AlarmAPI, AlarmError, by_any_tag, client_of, missing_history
from pyalarm.base.data import Json
from pyalarm.engine import ACTIVATIONS

_LONGEST_SPAN = 400 * 86400.0
_LONGEST_READ = 1800.0


class Happening(NamedTuple):
    """An event without its time. Its alarm has its present tag."""

    device: str
    tag: str
    event: str
    state: str = "UNACK"
    priority: str = "WARNING"
    area: str = ""
    cleared: bool = False
    skipped: Mapping[str, int] = {}
    is_automatic: bool = False  # an acknowledgement by MinPriority

    @property
    def activations(self) -> int:
        """In chatter, one event stands for those that were skipped before it."""
        count = sum((self.event == kind) + self.skipped.get(kind, 0) for kind in ACTIVATIONS)
        return 0 if self.state == "DSUPR" else count


@dataclass(frozen=True)
class Timeline:
    """Each event has its time, and the number of its happening. They are in order of time."""

    since: float
    until: float
    times: NDArray[np.float64]
    which: NDArray[np.intp]
    happenings: Sequence[Happening]
    alarms: Sequence[Json] = ()  # as they are now
    missing: Mapping[str, str] = field(default_factory=dict)  # why, by device
    begins: float = 0.0  # before this there is no history
    absences: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)  # of servers

    def column(self, fact: Callable[[Happening], Any], kind: type = int) -> NDArray[Any]:
        """That fact of each event."""
        return np.array(list(map(fact, self.happenings)), kind)[self.which]

    def by_alarm(self) -> tuple[list[str], NDArray[np.intp]]:
        """The tags, and the number of each event's."""
        tags = {each.tag.lower(): each.tag for each in self.happenings}
        numbers = {key: number for number, key in enumerate(tags)}
        return list(tags.values()), self.column(lambda each: numbers[each.tag.lower()])

    def between(self, since: float, until: float) -> "Timeline":
        first, last = (
            np.searchsorted(self.times, since),
            np.searchsorted(self.times, until, "right"),
        )
        times, which = self.times[first:last], self.which[first:last]
        return replace(self, since=since, until=until, times=times, which=which)

    def unwatched(self) -> dict[str, int]:
        """For how many seconds of its time each device did not run."""
        lengths = {
            device: round(sum(max(min(b, self.until) - max(a, self.since), 0) for a, b in spans))
            for device, spans in self.absences.items()
        }
        return {device: seconds for device, seconds in lengths.items() if seconds}

    def of_area(self, name: str) -> "Timeline":
        """Of a topmost one."""
        is_in = self.column(lambda each: top_area(each.area).lower() == name.lower(), bool)
        alarms = [a for a in self.alarms if top_area(a["area"]).lower() == name.lower()]
        return replace(self, times=self.times[is_in], which=self.which[is_in], alarms=alarms)


def top_area(area: str) -> str:
    return area.partition("/")[0]


def read_timeline(
    api: AlarmAPI, since: float, until: float, on_progress: Callable[[float], None] | None = None
) -> Timeline:
    if not 0 < until - since <= _LONGEST_SPAN:
        raise AlarmError("the period must end after it starts, and span at most 400 days")
    client, done = client_of(api), dict.fromkeys(api.devices, 0.0)

    def read(device: str) -> list[Json]:
        pages, start = [], since
        while start is not None:
            page = client.ask_journal(device, "Timeline", [repr(start), repr(until)])
            for name in ("times", "which"):
                page[name] = np.fromstring(page[name], np.int64, sep=",")
            pages.append(page)
            done[device] = ((start := page["next"]) or until) - since
            if on_progress:
                on_progress(sum(done.values()) / len(done) / (until - since))
        return pages

    answers, alarms = client.ask_running(read, api.devices, _LONGEST_READ), api.describe()
    silent = {a["device"]: a["error"] for a in alarms if a["state"] == OUT_OF_SERVICE}
    pages = {device: own for device, own in answers.items() if isinstance(own, list)}
    return replace(_joined(pages, alarms, since, until), missing=silent | missing_history(answers))


def _joined(
    pages: Mapping[str, list[Json]], alarms: list[Json], since: float, until: float
) -> Timeline:
    tags = {key: alarm["tag"] for key, alarm in by_any_tag(alarms).items()}
    happenings: list[Happening] = []
    times, which = [np.empty(0)], [np.empty(0, np.intp)]
    for device, own in pages.items():
        for page in own:
            times.append(page["times"] / 1e6)
            which.append(page["which"] + len(happenings))
            happenings += [
                Happening(device, **each | {"tag": tags.get(each["tag"].lower(), each["tag"])})
                for each in page["kinds"]
            ]
    order = np.argsort(every := np.concatenate(times), kind="stable")
    # A device that is younger than the site has missed nothing, but one that has pruned has.
    firsts = [own[0] for own in pages.values()]
    pruned = [each["kept"] for each in firsts if each["kept"] > each["began"]]
    begins = max([min((each["began"] for each in firsts), default=0.0), *pruned])
    numbers = np.concatenate(which)[order]
    absences = {device: own[0]["absences"] for device, own in pages.items()}
    return Timeline(since, until, every[order], numbers, happenings, alarms, {}, begins, absences)

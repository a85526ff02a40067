"""The history of a whole site as one list, filtered, and a page at a time."""

import heapq
import time
from collections.abc import Collection, Iterator
from itertools import chain, groupby, islice
from typing import NamedTuple

from pyalarm.api.alarm_api import AlarmAPI, client_of, missing_history, names_in_history
from pyalarm.api.client import AlarmError
from pyalarm.base.data import Json
from pyalarm.config import is_within

_FIRST_PAGE = 100
_LONGEST_SEARCH = 5.0
_FAR_FUTURE = 2.0**40
_SEARCHED = ("tag", "device", "event", "priority", "area", "text", "user", "comment")
_FATES = {
    "sent": "sent to",
    "digest": "sent in a digest to",
    "waiting": "waiting for",
    "withheld": "withheld from",
    "undelivered": "NOT DELIVERED to",
}
Place = tuple[float, str, int]  # an event's time, device and number


def place_of(event: Json) -> Place:
    return event["time"], event["device"].lower(), event["seq"]


class Wanted(NamedTuple):
    tag: str | None = None
    since: float | None = None
    until: float | None = None
    area: str = ""
    kinds: Collection[str] = ()
    words: Collection[str] = ()  # in lower case
    before: Place | None = None

    def admits(self, event: Json, description: str) -> bool:
        """In chatter, an event also stands for those that were skipped before it."""
        parts = chain((event[name] for name in _SEARCHED), event["tripped"], [description])
        text = " ".join(parts).lower() if self.words else ""
        kinds = (event["event"], *event.get("skipped", ()))
        return (
            (not self.kinds or any(kind in self.kinds for kind in kinds))
            and (not self.area or is_within(event["area"], self.area))
            and all(word in text for word in self.words)
        )


def message_text(message: Json) -> str:
    """What became of it."""
    to, why = message["to"] and f" {message['to']}", message["why"] and f" ({message['why']})"
    return _FATES[message["fate"]] + (to or " anybody") + why


def by_any_tag(alarms: list[Json]) -> dict[str, Json]:
    """In lower case. A tag that one alarm had and another has belongs to the one that has it."""
    former = {each["tag"].lower(): alarm for alarm in alarms for each in alarm["former_tags"]}
    return former | {alarm["tag"].lower(): alarm for alarm in alarms}


class HistorySearch:
    """Newest first. `missing` gains each device that fails, be it half way."""

    def __init__(self, api: AlarmAPI, wanted: Wanted) -> None:
        self._client, self._wanted = client_of(api), wanted
        until = min(wanted.until or _FAR_FUTURE, wanted.before[0] if wanted.before else _FAR_FUTURE)
        self._names = names_in_history(api, wanted.tag, until)
        self.missing: dict[str, str] = {}
        self._alarms = by_any_tag(api.describe() if wanted.area or wanted.words else [])
        answers = self._client.ask_running(self._begin, api.devices)
        self.missing |= missing_history(answers)
        runs = chain(*(runs for runs in answers.values() if isinstance(runs, list)))
        merged = (
            next(same)
            for _, same in groupby(heapq.merge(*runs, key=place_of, reverse=True), place_of)
        )
        self._events = (e for e in merged if not wanted.before or place_of(e) < wanted.before)

    def _begin(self, device: str) -> list[Iterator[Json]]:
        runs = (self._of(device, tag, until) for tag, until in self._names)
        return [chain(list(islice(run, 1)), run) for run in runs]

    def _of(self, device: str, tag: str | None, until: float) -> Iterator[Json]:
        wanted = {"tag": tag, "since": self._wanted.since, "until": until, "messages": True}
        try:
            yield from self._client.history(device, wanted, None, _FIRST_PAGE)
        except AlarmError as error:
            self.missing.update(missing_history({device: error}))

    def __iter__(self) -> Iterator[Json]:
        return filter(self._admits, self._events)

    def _admits(self, event: Json) -> bool:
        alarm = self._alarms.get(event["tag"].lower(), {})
        if not event["state"]:  # it tells of a message or a change, and knows no area
            event["area"] = alarm.get("area", "")
        return self._wanted.admits(event, alarm.get("description", ""))

    def page(self, size: int) -> tuple[list[Json], Place | None]:
        """And where the next begins. A search for something rare gives up early, and says where."""
        deadline, events = time.monotonic() + _LONGEST_SEARCH, list[Json]()
        for event in self._events:
            if self._admits(event):
                if len(events) == size:
                    return events, place_of(events[-1])
                events.append(event)
            elif time.monotonic() > deadline:
                return events, place_of(event)
        return events, None

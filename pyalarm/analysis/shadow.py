"""Runs our engine on the live inputs, and compares it with the running servers.

It has no journal, no outbox and no Tango device, so it cannot write or send.
"""

import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pyalarm.api import OUT_OF_SERVICE, AlarmAPI, client_of, load_document
from pyalarm.base.data import Json
from pyalarm.concurrency import Scheduler
from pyalarm.config import GroupConfig
from pyalarm.engine import NOBODY, Group, LiveAlarm, acknowledge
from pyalarm.files import Document
from pyalarm.readings import Instant
from pyalarm.sources import DeviceReader, Finder, Polling

NOT_DEFINED = "not defined"
# Operators reset only what is live, so a latch is no disagreement.
_VERDICTS = {"UNACK": "raised", "ACKED": "raised", "ERROR": "blind"}
_LOOK_PERIOD, _REST = 0.5, 10  # it rests for this many times as long as a look takes
_LEEWAY = 3.0


class _Disagreement(NamedTuple):
    verdicts: tuple[str | None, str | None]
    since: float
    is_told: bool = False


class Shadow:
    """`document` is what we run, and `present` what is stored for the same devices."""

    def __init__(
        self, api: AlarmAPI, document: Document, present: Document, grace: float | None
    ) -> None:
        from pyalarm.server import Chores, Cycle, LockedGroup, Membership  # slow, with SQLAlchemy

        self._api, database = api, client_of(api).database
        self.configs, directory = load_document(document, database.directory())
        self._theirs = load_document(present, directory)[0]
        self._grace, self._started = grace, time.time()
        # Why, for each device that has not answered after the start had settled.
        self.uncompared = {d: "it did not answer" for d, c in self.configs.items() if c.alarms}
        self._open: dict[str, _Disagreement] = {}
        self._scheduler = scheduler = Scheduler()
        cycles: dict[str, Cycle] = {}
        self._polling = Polling(scheduler, lambda name: DeviceReader(name, cycles))
        finder, self._groups = Finder(database, DeviceReader, scheduler), list[LockedGroup]()
        for device, config in self.configs.items():
            live = LockedGroup(Group(device, Instant(time.time(), time.monotonic())), time)
            live.group.configure(config, directory)
            cycles[device] = Cycle(
                live, chores := Chores(), scheduler, self._polling, lambda _: False
            )
            self._polling.set_serial_servers(device, config.settings.serial_servers)
            Membership(live, chores, finder, lambda notes: None).search()
            self._groups.append(live)
        for cycle in cycles.values():
            cycle.start()

    def close(self) -> None:
        self._polling.stop()
        self._scheduler.close()

    def disagreements(self, seconds: float) -> Iterator[Json]:
        """Each once, as soon as it has lasted."""
        while (began := time.time()) < self._started + seconds:
            yield from self._look()
            rest = max(_LOOK_PERIOD, _REST * (time.time() - began))
            time.sleep(max(min(rest, self._started + seconds - time.time()), 0))

    def _look(self) -> list[Json]:
        described = (
            alarm for alarm in self._api.describe() if alarm["device"].lower() in self.configs
        )
        theirs, found = {alarm["tag"].lower(): alarm for alarm in described}, []
        silent = {a["device"].lower() for a in theirs.values() if a["state"] == OUT_OF_SERVICE}
        for live in self._groups:
            with live.locked(timeout=-1) as group:
                found += [
                    self._compare(group.config, a, theirs.pop(key, {}))
                    for key, a in group.alarms.items()
                ]
            device, patience = group.config.device, self._patience(group.config)
            if device not in silent:
                self._open.pop(device, None)
                if time.time() > self._started + 2 * patience:
                    self.uncompared.pop(device, None)
                elif device in self.uncompared:
                    self.uncompared[device] = f"that takes a run of over {2 * patience + 1:.0f} s"
            elif since := self._lasted(device, (None, OUT_OF_SERVICE), patience):
                error = "it does not answer, so its alarms are not compared meanwhile"
                facts = {"tag": device, "shadow": "running", "live": OUT_OF_SERVICE, "error": error}
                found.append({"since": since, "device": device, "values": {}} | facts)
        found += [
            self._compare(self.configs[a["device"].lower()], None, a) for a in theirs.values()
        ]
        return list(filter(None, found))

    def _patience(self, config: GroupConfig, key: str = "") -> float:
        """The two count their cycles out of step."""
        if self._grace is not None:
            return self._grace
        both = (config, self._theirs.get(config.device, config))
        threshold = max(
            (c.alarms[key].options if key in c.alarms else c.options).threshold for c in both
        )
        return (threshold + 1) * max(c.settings.period for c in both) + _LEEWAY

    def _compare(
        self, config: GroupConfig, ours: LiveAlarm | None, theirs: Mapping[str, object]
    ) -> Json | None:
        states = ours.shown_state if ours else NOT_DEFINED, str(theirs.get("state", NOT_DEFINED))
        tag, now = ours.definition.tag if ours else str(theirs["tag"]), time.time()
        key, verdicts = tag.lower(), (_VERDICTS.get(states[0]), _VERDICTS.get(states[1]))
        if ours and theirs.get("acknowledged"):
            acknowledge(ours, NOBODY)
        # What was true before we began has still to sit out our delays.
        delay = config.settings.startup_delay + (ours.definition.options.on_delay if ours else 0)
        if (
            verdicts[0] == verdicts[1]
            or states[1] in ("SHLVD", OUT_OF_SERVICE)
            or now < self._started + delay
        ):
            self._open.pop(key, None)
            return None
        if not (since := self._lasted(key, verdicts, self._patience(config, key))):
            return None
        return {
            "since": since,
            "device": config.device,
            "tag": tag,
            "shadow": states[0],
            "live": states[1],
            "values": ours.values(ours.blamed(ours.live)) if ours else theirs["values"],
            "error": (ours and ours.state.error) or theirs.get("error"),
        }

    def _lasted(
        self, key: str, verdicts: tuple[str | None, str | None], patience: float
    ) -> float | None:
        """When it began, the first time that it has lasted."""
        if key not in self._open or self._open[key].verdicts != verdicts:
            self._open[key] = _Disagreement(verdicts, time.time())
        known = self._open[key]
        if known.is_told or time.time() - known.since < patience:
            return None
        self._open[key] = known._replace(is_told=True)
        return known.since

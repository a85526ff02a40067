"""Checks a server's health, stores its causes, and tells of them."""

import math
import threading
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any

from pyalarm.base.data import Json
from pyalarm.concurrency import Scheduler
from pyalarm.health import BLINDNESS, Cause, CauseKind, News, Symptom, Tracker
from pyalarm.journal import Journals
from pyalarm.notify import Message, Outbox
from pyalarm.server.monitoring.checkup import Checkup
from pyalarm.server.monitoring.heartbeat import Heartbeat

_PERIOD = 1.0
_PERIOD_WHILE_WELL = 5.0  # of the whole check; quick looks come between
_LEAST_STEP = 1.0  # of the wall clock


class Monitor:
    def __init__(
        self, server: str, scheduler: Scheduler, outbox: Outbox, journals: Journals
    ) -> None:
        self.unstarted: Collection[str] = ()  # devices that the Tango database lists for it
        self._server, self._clock = server, scheduler.clock
        self._outbox, self._journals = outbox, journals
        self._heartbeat = Heartbeat(
            server, scheduler, self._heartbeat_urls, self._can_watch_and_tell
        )
        self._task = scheduler.task("health", self._step)
        self._lock = threading.RLock()
        self._tracker = Tracker()
        self._checkups: dict[str, Checkup] = {}  # by device
        self._wall_lead = self._clock.time() - self._clock.monotonic()
        self._well_until = 0.0
        self._expects_standby = False
        self._is_mute = False  # an ALARM waits, and no channel works

    def watch(self, checkups: Mapping[str, Checkup]) -> None:
        with self._lock:
            self._checkups, self._well_until = {**self._checkups, **checkups}, 0.0
        self.follow_settings()
        self._task.wake()

    def follow_settings(self) -> None:
        if self._checkups:
            self._heartbeat.task.wake()

    def stop(self) -> None:
        self._task.stop()
        self._heartbeat.task.stop()

    def resume(self, device: str, notes: Mapping[str, Any]) -> None:
        with self._lock:
            self._tracker.resume(device, notes)
            self._expects_standby |= bool(notes.get("standby"))

    def expect_standby(self, is_expected: bool) -> None:
        if self._expects_standby != is_expected:
            self._expects_standby = is_expected
            for checkup in self._checkups.values():
                checkup.store_notes({"standby": is_expected})

    def describe(self) -> Json:
        with self._lock:
            self._check(now := self._now())
            causes = [_describe_cause(cause) for cause in self._tracker.present]
        return {
            "server": self._server,
            "standby": next((lease.describe_standby() for lease in self._journals.leases), None),
            "causes": causes,
            "devices": [checkup.describe(now) for checkup in self._checkups.values()],
        }

    def _step(self) -> float:
        news: dict[str, list[News]] = defaultdict(list)
        with self._lock:
            now, checkups = self._now(), self._checkups
            if self._clock.monotonic() < self._well_until and self._looks_well():
                return self._clock.monotonic() + _PERIOD
            self._check(now)
            hearings = {device: each.voice.hearing(now) for device, each in checkups.items()}
            for each in self._tracker.take_news({d: h.hearers for d, h in hearings.items()}, now):
                news[each.device].append(each)
            notes = self._tracker.take_notes()
        # Messages first: a crash may then repeat one, but cannot lose it.
        for device, own in news.items():
            checkups[device].voice.tell(own, self._server, notes.pop(device, {}), now)
        for device, checkup in checkups.items():
            if device in notes:
                checkup.store_notes(notes[device])
            checkup.publish(hearings[device].broken)
        # Where no message gets out, State and the heartbeat must tell.
        latest = max((each.voice.last_delivery for each in checkups.values()), default=-math.inf)
        stuck = (message for hearing in hearings.values() for message in hearing.reach.stuck)
        self._is_mute = any(message.is_alarm and message.created > latest for message in stuck)
        is_well = self._looks_well() and not any(each.voice.pending for each in checkups.values())
        self._well_until = self._clock.monotonic() + _PERIOD_WHILE_WELL * is_well
        return self._clock.monotonic() + _PERIOD

    def _heartbeat_urls(self) -> set[str]:
        return {each.config.settings.heartbeat_url for each in self._checkups.values()}

    def _can_watch_and_tell(self) -> bool:
        return not self._is_mute and all(each.is_running for each in self._checkups.values())

    def _looks_well(self) -> bool:
        return (
            self._tracker.is_idle
            and self._outbox.is_empty
            and all(checkup.looks_well for checkup in self._checkups.values())
            and not any(self._of_standby())
            and not self.unstarted
        )

    def _now(self) -> float:
        """On the wall clock. What is being timed by it follows its steps."""
        now = self._clock.time()
        if abs(step := now - self._clock.monotonic() - self._wall_lead) > _LEAST_STEP:
            self._wall_lead += step
            self._tracker.follow_clock(step)
            for checkup in self._checkups.values():
                checkup.voice.follow_clock(step)
        return now

    def _check(self, now: float) -> None:
        checkups = self._checkups
        sights = [checkup.sight for checkup in checkups.values()]
        for sight in sights:
            sight.trace(self._clock.monotonic())
        by_device: dict[str, dict[Message, str | None]] = defaultdict(dict)
        with self._outbox.pending() as pending:
            for message, why in pending.items():
                by_device[message.device][message] = why
        roots = {blind.tag.lower(): blind for sight in sights for blind in sight.blind}
        if not all(sight.has_traced_all for sight in sights):
            for sight in sights:
                sight.put_off(roots)
        shared, unsure = [*self._of_standby(), *self._heartbeat.symptoms], self._unsure
        for device in self.unstarted:
            title = f"{device} is defined for this server, but has not been started"
            shared.append(Symptom(CauseKind.CONFIGURATION, title, "restart the server"))
        for device, checkup in checkups.items():
            checkup.voice.pending = by_device[device]
            symptoms = [*checkup.symptoms(roots, now), *shared]
            ending = partial(self._ending, checkup)
            self._tracker.update(device, symptoms, now, unsure | checkup.unsure, ending)

    def _ending(self, checkup: Checkup, cause: Cause) -> str:
        """Why its end is no all clear."""
        if ending := checkup.ending(cause):
            return ending
        if cause.kind is CauseKind.STANDBY and not self._expects_standby:
            return "there is still none, but since an Init none is expected"
        inputs = (
            i for each in self._checkups.values() for i in each.sight.inputs_from(cause.source)
        )
        if cause.source and all(each.lacks_value for each in inputs):
            return "it may not be mended, but no alarm needs its values at the moment"
        return ""

    @property
    def _unsure(self) -> set[CauseKind]:
        is_known = {
            CauseKind.STANDBY: all(lease.knows_standby for lease in self._journals.leases),
            CauseKind.HEARTBEAT: self._heartbeat.has_tried,
        }
        return {kind for kind, known in is_known.items() if not known}

    def _of_standby(self) -> Iterator[Symptom]:
        """It waits in one of the databases. After a takeover or its orderly stop, it has no row."""
        leases = self._journals.leases
        if leases and all(lease.knows_standby for lease in leases):
            seen = [lease.standby for lease in leases if lease.standby]
            if any(standby.is_alive for standby in seen):
                self.expect_standby(True)
            elif seen or self._expects_standby:
                yield Symptom(CauseKind.STANDBY, "The standby has gone", "nobody would take over")


def _describe_cause(cause: Cause) -> Json:
    is_of_alarms = cause.kind in (*BLINDNESS, CauseKind.ON_CALL, CauseKind.CONFIGURATION)
    alarms = {device: sorted(tags) for device, tags in cause.affects.items() if is_of_alarms}
    return cause.as_json() | {"id": cause.key, "alarms": alarms}

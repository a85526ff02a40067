"""Checks a server's health, stores its causes, and tells of them."""

import math
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pyalarm.health.causes import Cause, Finding, Kind
from pyalarm.health.tracker import Listeners, Tracker
from pyalarm.health.wording import compose
from pyalarm.journal.entries import Entry, Json
from pyalarm.notify.message import Message
from pyalarm.service import status
from pyalarm.service.checkup import Checkup
from pyalarm.service.heartbeat import Heartbeat
from pyalarm.service.listeners import Hearing, health_receivers
from pyalarm.service.service import Service

if TYPE_CHECKING:
    from pyalarm.service.runtime import Runtime

_PERIOD = 1.0
_PERIOD_WHILE_WELL = 5.0  # of the whole check; quick looks come between
_LEAST_STEP = 1.0  # of the wall clock


class Figures(NamedTuple):
    """Of one device, in the order of `HEALTH_ATTRIBUTES`."""

    blind_alarms: int
    undelivered_messages: int
    oldest_message_age: float


def figures_of(service: Service, pending: Mapping[Message, object] | None = None) -> Figures:
    now, waiting = time.time(), service.sender.pending() if pending is None else pending
    age = max(now - min((message.created for message in waiting), default=now), 0.0)
    return Figures(len(service.attributes.blind), len(service.sender.undelivered), round(age, 1))


class Health:
    def __init__(self, runtime: "Runtime") -> None:
        self.expects_standby = False
        self.unstarted: Collection[str] = ()  # devices that the Tango database lists for it
        self.heartbeat = Heartbeat(runtime)
        self.task = runtime.scheduler.task("health", self._step)
        self._runtime = runtime
        self._lock = threading.RLock()
        self._tracker = Tracker()
        self._checkups: dict[str, Checkup] = {}
        self._shown: dict[str, object] = {}
        self._wall_lead = time.time() - time.monotonic()
        self._well_until = 0.0

    def stop(self) -> None:
        self.task.stop()
        self.heartbeat.task.stop()

    def resume(self, device: str, notes: Mapping[str, Any]) -> None:
        with self._lock:
            self._tracker.resume(device, notes)
            self.expects_standby |= bool(notes.get("standby"))

    def expect_standby(self, is_expected: bool) -> None:
        if self.expects_standby != is_expected:
            self.expects_standby = is_expected
            for service in list(self._runtime.services.values()):
                service.sender.store_notes({"standby": is_expected})

    def describe(self) -> Json:
        with self._lock:
            checkups = self._check(self._now())
            causes = [_describe_cause(cause) for cause in self._tracker.present]
        standby = next(filter(None, (c.service.journal.standby for c in checkups)), None)
        return {
            "server": self._runtime.server,
            "standby": standby and standby.removeprefix("Standby: "),
            "causes": causes,
            "devices": [_describe(checkup) for checkup in checkups],
        }

    def _step(self) -> float:
        with self._lock:
            now = self._now()
            if time.monotonic() < self._well_until and self._looks_well():
                return time.monotonic() + _PERIOD
            checkups = self._check(now)
            services = {checkup.service.device: checkup.service for checkup in checkups}
            messages: dict[str, list[Message]] = {}
            for news in self._tracker.take_news(self._listeners(checkups, now), now):
                settings = services[news.device].sender.settings
                message = compose(news, self._runtime.server, settings, now)
                messages.setdefault(news.device, []).append(message)
            notes = self._tracker.take_notes()
        # Messages first: a crash may then repeat one, but cannot lose it.
        for device, own in messages.items():
            services[device].send(own, Entry(notes=notes.pop(device, {})))
        for device in notes.keys() & services.keys():
            services[device].sender.store_notes(notes[device])
        for checkup in checkups:
            self._publish(checkup)
        is_well = self._looks_well() and not any(checkup.pending for checkup in checkups)
        self._well_until = time.monotonic() + _PERIOD_WHILE_WELL * is_well
        return time.monotonic() + _PERIOD

    def _listeners(self, checkups: list[Checkup], now: float) -> dict[str, Listeners]:
        """Where no message gets out, State and the heartbeat must tell."""
        hearings = {each.service: Hearing(each.service, each.failing, now) for each in checkups}
        for service, hearing in hearings.items():
            service.broken_ways = hearing.broken
        times = (at for service in hearings for at in service.sender.delivered.values())
        latest = max(times, default=-math.inf)
        stuck = (message for hearing in hearings.values() for message in hearing.reach.stuck)
        self.heartbeat.is_held = any(m.is_alarm and m.created > latest for m in stuck)
        return {service.device: hearing.listeners for service, hearing in hearings.items()}

    def _looks_well(self) -> bool:
        return (
            self._tracker.is_idle
            and self._runtime.outbox.is_empty
            and len(self._checkups) == len(self._runtime.services)
            and not any(checkup.calls_for_a_check for checkup in self._checkups.values())
            and not any(self._of_standby())
            and not self.unstarted
        )

    def _now(self) -> float:
        """On the wall clock. What is being timed by it follows its steps."""
        now = time.time()
        if abs(step := now - time.monotonic() - self._wall_lead) > _LEAST_STEP:
            self._wall_lead += step
            self._tracker.follow_clock(step)
            for service in list(self._runtime.services.values()):
                service.sender.undelivered.follow_clock(step)
        return now

    def _check(self, now: float) -> list[Checkup]:
        self._checkups = checkups = {
            service.device: self._checkup_of(service)
            for service in list(self._runtime.services.values())
        }
        for checkup in checkups.values():
            checkup.pending = {}
            checkup.trace_blind_alarms()
        with self._runtime.outbox.pending() as pending:
            for message, why in pending.items():
                if message.device in checkups:
                    checkups[message.device].pending[message] = why
        roots = {blind.tag.lower(): blind for each in checkups.values() for blind in each.blind}
        shared, unsure = [*self._of_standby(), *self.heartbeat.findings], self._unsure
        for device in set(self.unstarted) - self._runtime.services.keys():
            title = f"{device} is defined for this server, but has not been started"
            shared.append(Finding(Kind.CONFIGURATION, title, "restart the server"))
        if not all(checkup.has_traced_all for checkup in checkups.values()):
            for checkup in checkups.values():
                checkup.put_off(roots)
        for device, checkup in checkups.items():
            findings = [*checkup.findings(roots, now), *shared]
            self._tracker.update(device, findings, now, unsure | checkup.unsure, checkup.ending)
        if not self._runtime.is_starting:
            for device in self._tracker.devices - checkups.keys():
                self._tracker.update(device, (), now, ending=lambda _: "its device has moved")
        return list(checkups.values())

    def _checkup_of(self, service: Service) -> Checkup:
        known = self._checkups.get(service.device)
        return known if known and known.service is service else Checkup(service)

    @property
    def _unsure(self) -> set[Kind]:
        is_known = {
            Kind.STANDBY: all(lease.knows_standby for lease in self._runtime.journals.leases),
            Kind.HEARTBEAT: self.heartbeat.has_tried,
        }
        return {kind for kind, known in is_known.items() if not known}

    def _of_standby(self) -> Iterator[Finding]:
        """It waits in one of the databases. After a takeover or its orderly stop, it has no row."""
        leases = self._runtime.journals.leases
        if leases and all(lease.knows_standby for lease in leases):
            seen = [lease.standby for lease in leases if lease.standby]
            if any(standby.is_alive for standby in seen):
                self.expect_standby(True)
            elif seen or self.expects_standby:
                yield Finding(Kind.STANDBY, "The standby has gone", "nobody would take over")

    def _publish(self, checkup: Checkup) -> None:
        """These change with no event of an alarm."""
        service = checkup.service
        shown = status.state(service), figures_of(service, checkup.pending)
        if self._shown.get(service.device) != shown:
            self._shown[service.device] = shown
            service.pushes.figures = shown[1]
            service.pushes.wake()


def _describe_cause(cause: Cause) -> Json:
    is_of_alarms = cause.kind in (Kind.SOURCE, Kind.FORMULA, Kind.ON_CALL, Kind.CONFIGURATION)
    alarms = {device: sorted(tags) for device, tags in cause.affects.items() if is_of_alarms}
    return cause.as_json() | {"id": cause.key, "alarms": alarms}


def _describe(checkup: Checkup) -> Json:
    service = checkup.service
    return {
        "device": service.device,
        "state": status.state(service).name,
        "has_begun": bool(service.cycle.completed_at),
        "alarms": len(service.group.alarms),
        "active": len(service.attributes.active),
        "pending_messages": len(checkup.pending),
        **figures_of(service, checkup.pending)._asdict(),
        "configuration": service.audit.fingerprint,
        "host_problems": [
            {"property": p.property, "cause": p.cause, "fix": p.fix}
            for p in service.findings.of_host
        ],
        "health_receivers": [str(r) for r in health_receivers(service)],
    }

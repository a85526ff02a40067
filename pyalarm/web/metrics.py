"""Prometheus metrics, so that outside monitoring notices a dead alarm server."""

from collections import Counter
from collections.abc import Iterator
from operator import itemgetter

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pyalarm.api import LiveView, Mirror, client_of, of_devices
from pyalarm.base.data import Json
from pyalarm.config import Channel
from pyalarm.health import CauseKind

_STATES = ("NORM", "UNACK", "ACKED", "RTNUN", "SHLVD", "DSUPR", "ERROR", "OOSRV")
_FATES = ("sent", "digest", "undelivered")
_GAUGES = {
    "device_up": "1 if the device answers",
    "device_fault": "1 if its cycle has stalled or its journal fails",
    "last_cycle_timestamp_seconds": "When its last cycle ended",
    "cycle_seconds": "How long its last cycle took",
    "pending_messages": "Messages and actions not yet delivered",
    "failed_alarms": "Alarms that cannot be evaluated",
    "failed_inputs": "Inputs without a value",
}
_HEALTH_GAUGES = {  # by the field of `Health`
    "blind_alarms": ("blind_alarms", "Alarms that cannot be evaluated in full"),
    "undelivered_messages": ("undelivered_messages", "Messages given up, and not dealt with"),
    "oldest_message_age": ("oldest_message_age_seconds", "Of the oldest message that waits"),
}


def _gauges(mirror: Mirror) -> list[float | None]:
    """In the order of `_GAUGES`."""
    health, alarms = mirror.health(), mirror.shown()
    watched = (alarm for alarm in alarms if alarm["state"] != "SHLVD")
    valueless = {name for a in watched for name, value in a["values"].items() if value is None}
    present = [
        health["cycle_time"],
        health["pending"],
        sum(bool(a["error"]) for a in alarms),
        len(valueless),
    ]
    return [
        *(health["reachable"], bool(health["fault"]), health["last_update"] or 0),
        *(figure if health["reachable"] else None for figure in present),
    ]


class _Metrics(Collector):
    def __init__(self, view: LiveView) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        counts = GaugeMetricFamily("pyalarm_alarms", "Alarms by state", labels=["device", "state"])
        families = [
            GaugeMetricFamily(f"pyalarm_{n}", doc, labels=["device"]) for n, doc in _GAUGES.items()
        ]
        for device, mirror in self._view.mirrors.items():
            states = Counter(alarm["state"] for alarm in mirror.shown())
            for state in _STATES:
                counts.add_metric([device, state], states[state])
            for family, value in zip(families, _gauges(mirror), strict=True):
                if value is not None:
                    family.add_metric([device], value)
        yield from (counts, self._by_area(), *families, *self._health())

    def _by_area(self) -> Metric:
        labels = "area", "priority", "state"
        family = GaugeMetricFamily("pyalarm_area_alarms", "Alarms of the site", labels=labels)
        counts = Counter(itemgetter(*labels)(alarm) for alarm in self._view.alarms())
        for area, priority in sorted({key[:2] for key in counts}):
            for state in _STATES:
                family.add_metric([area, priority, state], counts[area, priority, state])
        return family

    def _health(self) -> Iterator[Metric]:
        reachable = [device for device, mirror in self._view.mirrors.items() if not mirror.error]
        servers = of_devices(client_of(self._view.api), reachable)
        causes = GaugeMetricFamily("pyalarm_health_causes", "By kind", labels=["server", "kind"])
        for server in servers:
            kinds = Counter(cause["kind"] for cause in server["causes"])
            for kind in CauseKind:
                causes.add_metric([server["server"], kind.value], kinds[kind.value])
        yield causes
        yield _messages([device for server in servers for device in server["devices"]])
        for field, (name, doc) in _HEALTH_GAUGES.items():
            family = GaugeMetricFamily(f"pyalarm_{name}", doc, labels=["device"])
            for device in (device for server in servers for device in server["devices"]):
                family.add_metric([device["device"].lower()], device[field])
            yield family


def _messages(devices: list[Json]) -> Metric:
    """The usual series are there from the start, or Prometheus would miss their first message."""
    labels = "device", "channel", "fate"
    family = CounterMetricFamily("pyalarm_messages", "Since the server started", labels=labels)
    usual = [each for each in Channel if each.reaches_somebody or each is Channel.ACTION]
    for device in devices:
        counts = {(channel.value, fate): 0 for channel in usual for fate in _FATES}
        counts |= {(each["channel"], each["fate"]): each["count"] for each in device["messages"]}
        for key, count in counts.items():
            family.add_metric([device["device"].lower(), *key], count)
    return family


def render(view: LiveView) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Metrics(view))
    return generate_latest(registry)

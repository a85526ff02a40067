"""A simulated plant, and each contender on it in turn."""

import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from pyalarm.demo.sandbox import ALARM_SERVER, Process, Sandbox, wait_for

PER_SOURCE = 60
OURS, PANIC, ACHTUNG, BARE = "ours", "PANIC", "Achtung", "bare loop"
_PEERS = Path(__file__).parents[1] / ".venv-peers" / "bin"
_COMMANDS = {
    OURS: ALARM_SERVER,
    PANIC: (str(_PEERS / "PyAlarm"),),
    ACHTUNG: (str(_PEERS / "Achtung"),),
    BARE: (sys.executable, str(Path(__file__).with_name("bare.py"))),
}
_SETTINGS: dict[str, dict[str, object]] = {
    PANIC: {"Enabled": "true", "UseSnap": "false", "FlagFile": "flag", "LogLevel": "ERROR"},
    ACHTUNG: {"UseNewEvaluator": "true"},
}


def source_of(number: int) -> tuple[str, str]:
    """The device and attribute that alarm `number` watches."""
    return f"b/m/{number // PER_SOURCE}", f"v{number % PER_SOURCE}"


def simple_alarms(numbers: range) -> list[str]:
    return [f"A{n}:{'/'.join(source_of(n))} > 5" for n in numbers]


class Load(NamedTuple):
    reads_per_second: float
    cpu_share: float
    megabytes: float

    @property
    def microseconds(self) -> float | None:
        return 1e6 * self.cpu_share / self.reads_per_second if self.reads_per_second else None


class Contender:
    def __init__(self, stage: "Stage", process: Process, device: Any) -> None:
        self.stage, self.process, self.device = stage, process, device
        device.set_timeout_millis(30_000)

    @property
    def megabytes(self) -> float:
        return psutil.Process(self.process.pid).memory_info().rss / 1e6

    def is_active(self, tag: str) -> bool:
        return bool(self.device.read_attribute(tag).value)

    def load(self, seconds: float) -> Load:
        """Evaluations are counted as reads at the source, whatever the server itself says."""
        process = psutil.Process(self.process.pid)
        reads, cpu, started = self.stage.reads(), sum(process.cpu_times()[:2]), time.monotonic()
        time.sleep(seconds)
        more, used, elapsed = self.stage.reads(), sum(process.cpu_times()[:2]), time.monotonic()
        elapsed -= started
        return Load((more - reads) / elapsed, (used - cpu) / elapsed, self.megabytes)


class Stage:
    """The plant runs in two servers, so that half of it can be frozen."""

    def __init__(self, site: Sandbox, inputs: int) -> None:
        self.site = site
        values = {"Values": json.dumps({f"v{n}": 0.0 for n in range(PER_SOURCE)})}
        names = [f"b/m/{n}" for n in range(-(-inputs // PER_SOURCE))]
        halves = (names[: len(names) // 2], names[len(names) // 2 :])
        for number, half in enumerate(halves):
            site.define(f"Plant/half{number}", dict.fromkeys(half, values))
        self.halves = [site.serve(f"Plant/half{number}") for number in range(2)]
        self.sources = {name: site.proxy(name, timeout=600) for name in names}
        self._counters = [self.sources[half[0]] for half in halves]
        for counter in self._counters:
            counter.set_timeout_millis(60_000)

    def reads(self) -> int:
        return sum(counter.ServerReads() for counter in self._counters)

    def write(self, number: int, value: float) -> None:
        device, name = source_of(number)
        self.sources[device].write_attribute(name, value)

    def write_many(self, numbers: Sequence[int], value: float) -> None:
        by_device: dict[str, dict[str, float]] = {}
        for device, name in map(source_of, numbers):
            by_device.setdefault(device, {})[name] = value
        for device, values in by_device.items():
            self.sources[device].SetMany(json.dumps(values))

    @contextlib.contextmanager
    def running(
        self, name: str, lists: Sequence[list[str]], patience: float = 200, **settings: object
    ) -> Iterator[Contender]:
        """One device for each list of alarms. Raises TimeoutError if it does not get going."""
        base: Mapping[str, object] = {"PollingPeriod": 1, "AlarmThreshold": 1, "AutoReset": 0}
        base = {**base, **_SETTINGS.get(name, {}), **settings}
        devices = {f"b/alarms/{n}": {**base, "AlarmList": lines} for n, lines in enumerate(lists)}
        server = "Achtung/bench" if name == ACHTUNG else "PyAlarm/bench"
        self.site.define(server, devices, "PyAlarm")
        before, deadline = self.reads(), time.monotonic() + patience
        fresh = {"XDG_STATE_HOME": tempfile.mkdtemp(dir=self.site.folder)}
        process = self.site.serve(server, *_COMMANDS[name], env=fresh)
        try:
            contender = Contender(self, process, self.site.proxy("b/alarms/0", patience))
            for device, lines in zip(devices, lists, strict=True):
                proxy, tag = (
                    self.site.proxy(device),
                    "A0" if name == BARE else lines[-1].split(":")[0],
                )
                wait_for(partial(_has, process, proxy, tag), deadline - time.monotonic(), tag)
            wanted = before + min(2 * sum(map(len, lists)), 100 if name == PANIC else 10**9)
            wait_for(lambda: self.reads() >= wanted, deadline - time.monotonic(), "two cycles")
            yield contender
        finally:
            process.kill()
            for device in devices:
                self.site.database.tango.delete_device(device)


def _has(process: Process, proxy: Any, attribute: str) -> bool:
    if process.popen.poll() is not None:
        raise RuntimeError(f"the server has ended: {process.output[-1000:]}")
    time.sleep(0.2)
    return bool(proxy.get_attribute_config(attribute))


@contextlib.contextmanager
def stage_for(inputs: int) -> Iterator[Stage]:
    with tempfile.TemporaryDirectory() as folder, Sandbox(Path(folder)) as site:
        yield Stage(site, inputs)

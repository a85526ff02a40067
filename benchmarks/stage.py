"""A simulated plant, and each contender on it in turn."""

import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import psutil
import tango

from pyalarm.demo.sandbox import ALARM_SERVER, Process, Sandbox, wait_for

Figure = float | str | None
Row = tuple[str, dict[str, Figure]]
PER_SOURCE = 60
_SAMPLE_PERIOD = 0.13
_ROUNDS, _TURN, _THAW_TIME = 8, 4, 1.5
OURS, PANIC, ACHTUNG, BARE = "ours", "PANIC", "Achtung", "bare loop"
_ROOT = Path(__file__).parents[1]
_PEERS = _ROOT / ".venv-peers" / "bin"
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


def timed(action: Callable[[], object]) -> float:
    """In milliseconds."""
    started = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - started)


def source_of(number: int, per_source: int = PER_SOURCE) -> tuple[str, str]:
    """The device and attribute that alarm `number` watches."""
    return f"b/m/{number // per_source}", f"v{number % per_source}"


def simple_alarms(numbers: range, per_source: int = PER_SOURCE) -> list[str]:
    return [f"A{n}:{'/'.join(source_of(n, per_source))} > 5" for n in numbers]


class Load(NamedTuple):
    reads_per_second: float
    cpu_share: float
    megabytes: float
    threads: int

    @classmethod
    def of_turns(cls, turns: Sequence["Load"]) -> "Load":
        reads, cpu, megabytes, threads = zip(*turns, strict=True)
        return cls(fmean(reads), fmean(cpu), max(megabytes), max(threads))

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

    @property
    def cpu_time(self) -> float:
        """From the clock that Linux keeps for each process, since psutil counts in 10 ms."""
        return time.clock_gettime(~self.process.pid << 3 | 2)

    def is_active(self, tag: str) -> bool:
        return bool(self.device.read_attribute(tag).value)

    def load(self, seconds: float) -> Load:
        return self.stage.load([self], seconds)


class Stage:
    """The plant runs in two servers, so that half of it can be frozen."""

    def __init__(self, site: Sandbox, inputs: int, per_source: int = PER_SOURCE) -> None:
        self.site = site
        values = {"Values": json.dumps({f"v{n}": 0.0 for n in range(per_source)})}
        names = [f"b/m/{n}" for n in range(-(-inputs // per_source))]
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

    def load(self, contenders: Sequence[Contender], seconds: float) -> Load:
        """Evaluations are counted as reads at the source, whatever the servers themselves say."""
        processes = [psutil.Process(contender.process.pid) for contender in contenders]

        def sample() -> tuple[int, float, float]:
            return self.reads(), sum(each.cpu_time for each in contenders), time.monotonic()

        before, threads = sample(), 0
        while (left := before[2] + seconds - time.monotonic()) > 0:
            time.sleep(min(_SAMPLE_PERIOD, left))
            threads = max(threads, *(process.num_threads() for process in processes))
        reads, cpu, elapsed = (now - then for now, then in zip(sample(), before, strict=True))
        megabytes = sum(contender.megabytes for contender in contenders)
        return Load(reads / elapsed, cpu / elapsed, megabytes, threads)

    def loads_by_turns(self, frozen: Mapping[str, Contender]) -> dict[str, Load]:
        """Each is thawed for short turns, so that all meet the machine's changes of speed."""
        turns: dict[str, list[Load]] = {name: [] for name in frozen}
        for _ in range(_ROUNDS):
            for name, contender in frozen.items():
                contender.process.thaw()
                time.sleep(_THAW_TIME)
                turns[name].append(contender.load(_TURN))
                contender.process.freeze()
        return {name: Load.of_turns(loads) for name, loads in turns.items()}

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
    def started(
        self, name: str, alarms: list[str], number: int = 0, devices: int = 1, **settings: object
    ) -> Iterator[tuple[Process, str]]:
        """A server whose devices share the alarms, and its last device."""
        base = {"PollingPeriod": 1, "AlarmThreshold": 1, "AutoReset": 0}
        base |= _SETTINGS.get(name, {}) | settings
        each = len(alarms) // devices
        defined = {
            f"b/alarms/{number + n}": base | {"AlarmList": alarms[n * each : (n + 1) * each]}
            for n in range(devices)
        }
        server = f"{'Achtung' if name == ACHTUNG else 'PyAlarm'}/bench{number}"
        self.site.define(server, defined, "PyAlarm")
        fresh = {"XDG_STATE_HOME": tempfile.mkdtemp(dir=self.site.folder)}
        process = self.site.serve(server, *_COMMANDS[name], env=fresh)
        try:
            yield process, list(defined)[-1]
        finally:
            process.kill()
            for device in defined:
                self.site.database.tango.delete_device(device)

    @contextlib.contextmanager
    def running(
        self,
        name: str,
        alarms: list[str],
        number: int = 0,
        patience: float = 200,
        devices: int = 1,
        **settings: object,
    ) -> Iterator[Contender]:
        """Raises TimeoutError if it does not get going."""
        before, deadline = self.reads(), time.monotonic() + patience
        with self.started(name, alarms, number, devices, **settings) as (process, device):
            contender = Contender(self, process, self.site.proxy(device, patience))
            tag = "A0" if name == BARE else alarms[-1].split(":")[0]
            is_there = partial(has_attribute, process, contender.device, tag)
            wait_for(is_there, deadline - time.monotonic(), tag)
            wanted = before + (100 if name == PANIC else 2 * len(alarms))
            wait_for(lambda: self.reads() >= wanted, deadline - time.monotonic(), "two cycles")
            yield contender


class CameraStage(Stage):
    """One device with an image of 2,048 by 2,048 pixels, of 16 bits each."""

    IMAGE = "b/camera/1/ushort_image"

    def __init__(self, site: Sandbox) -> None:
        self.site = site
        site.define("Untidy/camera", {"b/camera/1": {}})
        site.serve("Untidy/camera", sys.executable, str(_ROOT / "tests/support/untidy.py"))
        self._camera = site.proxy("b/camera/1")
        self._camera.SetImageSide(2048)

    def reads(self) -> int:
        return json.loads(self._camera.Report())["requests"]


def has_attribute(process: Process, proxy: Any, attribute: str) -> bool:
    if process.popen.poll() is not None:
        raise RuntimeError(f"the server has ended: {process.output[-1000:]}")
    time.sleep(0.2)
    try:
        return bool(proxy.get_attribute_config(attribute))
    except tango.DevFailed:
        return False


@contextlib.contextmanager
def empty_site() -> Iterator[Sandbox]:
    with tempfile.TemporaryDirectory() as folder, Sandbox(Path(folder)) as site:
        yield site


@contextlib.contextmanager
def stage_for(inputs: int, per_source: int = PER_SOURCE) -> Iterator[Stage]:
    with empty_site() as site:
        yield Stage(site, inputs, per_source)

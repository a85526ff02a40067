"""Each workload yields rows: a measure, and its figure for each contender."""

import contextlib
import random
import statistics
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import tango

from benchmarks.backtests import backtests
from benchmarks.journals import history, standby
from benchmarks.stage import (
    ACHTUNG,
    BARE,
    OURS,
    PANIC,
    PER_SOURCE,
    CameraStage,
    Contender,
    Figure,
    Load,
    Row,
    Stage,
    empty_site,
    has_attribute,
    simple_alarms,
    source_of,
    stage_for,
    timed,
)
from benchmarks.tools import site_files, start_up
from pyalarm.demo.catchers import MailCatcher
from pyalarm.demo.sandbox import wait_for

_WINDOW = 16
_SETTLING = 4
_PATIENCE = 40.0
_START_PATIENCE = 60


def _load_rows(title: str, loads: dict[str, Load | str]) -> Iterator[Row]:
    measures = {
        "microseconds": "CPU per evaluation, µs",
        "reads_per_second": "evaluations a second",
    }
    for field, measure in (
        measures | {"megabytes": "memory, MB", "threads": "most threads"}
    ).items():
        figures = {n: v if isinstance(v, str) else getattr(v, field) for n, v in loads.items()}
        yield f"{title}: {measure}", figures


def _steady(
    stage: Stage, names: Sequence[str], count: int, per_source: int = PER_SOURCE, devices: int = 1
) -> dict[str, Load | str]:
    alarms, frozen = simple_alarms(range(count), per_source), {}
    failures: dict[str, Load | str] = {}
    with contextlib.ExitStack() as stack:
        for place, name in enumerate(names):
            # With several devices, Achtung often starts and then makes no reads.
            tries, patience = (4, 20) if name == ACHTUNG and devices > 1 else (1, _START_PATIENCE)
            failures[name] = f"no reads in {tries} x {patience} s"
            for _ in range(tries):
                with contextlib.suppress(TimeoutError):
                    running = stage.running(name, alarms, place * devices, patience, devices)
                    frozen[name] = stack.enter_context(running)
                    time.sleep(_SETTLING)
                    frozen[name].process.freeze()
                    break
        return failures | stage.loads_by_turns(frozen)


def steady() -> Iterator[Row]:
    with stage_for(1200) as stage:
        loads = _steady(stage, (OURS, BARE, ACHTUNG), 1200) | _steady(stage, (PANIC,), 1200)
    yield from _load_rows("1,200 alarms", loads)


def site() -> Iterator[Row]:
    """As real sites are: many small devices, over sources with two inputs each."""
    with stage_for(1200, per_source=2) as stage:
        for devices in (12, 60):
            loads = _steady(stage, (OURS, BARE, ACHTUNG), 20 * devices, 2, devices)
            yield from _load_rows(f"{devices} devices of 20 alarms, {10 * devices} sources", loads)


def _delays(contender: Contender, numbers: Sequence[int]) -> list[float]:
    """Milliseconds from a write at the source until the alarm reads true."""
    phases, delays = random.Random(1), []
    for number in numbers:
        time.sleep(phases.random())
        started = time.perf_counter()
        contender.stage.write(number, 9.0)
        while time.perf_counter() - started < _PATIENCE:
            with contextlib.suppress(tango.DevFailed):
                if contender.is_active(f"A{number}"):
                    break
            time.sleep(0.0002 + (time.perf_counter() - started) / 100)
        delays.append(1000 * (time.perf_counter() - started))
        contender.stage.write(number, 0.0)
        if delays[-1] > 1000 * _PATIENCE:
            break
    return delays


def latency() -> Iterator[Row]:
    figures: dict[str, Figure] = {}
    polled: dict[str, Figure] = {}
    with stage_for(1200) as stage:
        for name, events in (
            (OURS, True),
            (OURS, False),
            (PANIC, False),
            (ACHTUNG, False),
            (BARE, True),
        ):
            alarms = simple_alarms(range(120 if name == PANIC else 1200))
            with stage.running(name, alarms, UseEvents=events) as contender:
                if name == OURS and events:
                    wait_for(lambda c=contender: "for 1200 inputs" in c.device.Status(), 120)
                time.sleep(1)
                delays = _delays(contender, [0] * 21 if name == BARE else range(21))
            (polled if name == OURS and not events else figures)[name] = statistics.median(delays)
    yield "Write to alarm readable, median, ms (ours by events)", figures
    yield "The same, polled", polled


def frozen() -> Iterator[Row]:
    figures: dict[str, Figure] = {}
    with stage_for(1200) as stage:
        for name in (OURS, PANIC, ACHTUNG):
            # PANIC gets 120 alarms, from both halves of the plant.
            alarms = simple_alarms(range(540, 660) if name == PANIC else range(1200))
            with stage.running(name, alarms) as contender:
                stage.halves[1].freeze()
                worst = max(_delays(contender, range(540, 560)))
                stage.halves[1].thaw()
            figures[name] = f"over {_PATIENCE:g} s" if worst > 1000 * _PATIENCE else worst
    yield "Healthy polled inputs while half the sources are frozen, worst, ms", figures


def large() -> Iterator[Row]:
    with stage_for(12_000) as stage:
        alarms = simple_alarms(range(12_000))
        descriptions = [f"A{n}:Input {n} is high" for n in range(12_000)]
        with stage.running(OURS, alarms, AlarmDescriptions=descriptions) as ours:
            time.sleep(_SETTLING)
            loads: dict[str, Load | str] = {OURS: ours.load(_WINDOW)}
            device = ours.device
            _delays(ours, [7])
            answers = {
                "Acknowledge": timed(lambda: device.Acknowledge(["A7", "seen"])),
                "read of AlarmSummary": timed(lambda: device.read_attribute("AlarmSummary")),
                "Describe of all": timed(lambda: device.Describe("")),
            }
            stage.site.put("b/alarms/0", AlarmList=[*alarms, "NEW:b/m/0/v0 > 6"])
            answers["Init after a one-line edit"] = timed(device.Init)
        loads |= _steady(stage, (BARE, PANIC, ACHTUNG), 12_000)
    yield from _load_rows("12,000 alarms", loads)
    for what, figure in answers.items():
        yield f"12,000 alarms: {what}, ms", {OURS: figure}


def attributes() -> Iterator[Row]:
    """From the start of the process. Meanwhile a client asks for the device's state."""
    for count in (1200, 12_000):
        seconds, slowest = {}, 0.0
        with stage_for(count) as stage:
            for name in (OURS, BARE):
                alarms = simple_alarms(range(count))
                with stage.started(name, alarms, AddsAttributes=True) as (process, device):
                    started, proxy = time.monotonic(), stage.site.proxy(device, 300)
                    proxy.set_timeout_millis(30_000)
                    while not has_attribute(process, proxy, f"A{count - 1}"):
                        slowest = max(slowest, timed(proxy.state))
                    seconds[name] = time.monotonic() - started
        yield f"Until all {count:,} alarms have their attribute, s", seconds
        yield "The slowest answer meanwhile, ms", {OURS: slowest}


def image() -> Iterator[Row]:
    with empty_site() as site:
        stage = CameraStage(site)

        def milliseconds(name: str, formula: str) -> Figure:
            alarms = [f"A0:{formula.format(stage.IMAGE)}"]
            with stage.running(name, alarms, PollingPeriod=0.2, ImageLimit=4000) as contender:
                return (contender.load(_WINDOW).microseconds or 0) / 1000

        bare = milliseconds(BARE, "{} > 4000")
        for formula in ("{} > 4000", "max({}) > 4000"):
            measure = f"`{formula.format('img')}` on 4 megapixels: CPU per evaluation, ms"
            yield measure, {OURS: milliseconds(OURS, formula), BARE: bare}


def _mixed_alarms(count: int) -> list[str]:
    """On each source: a FIND over its 60 attributes, and equal parts .delta, LIMITS and plain."""
    lines = []
    for number in range(count):
        device, attribute = source_of(number)
        name = f"{device}/{attribute}"
        kinds = (
            f"{name} > 5",
            f"abs({name}.delta) > 5",
            f"LIMITS({name}, hi=5, hihi=20, deadband=1)",
        )
        find = f"any(x > 5 for x in FIND({device}/v*))"
        lines.append(f"A{number}:{kinds[number % 3] if number % PER_SOURCE else find}")
    return lines


@contextlib.contextmanager
def _churning(stage: Stage, count: int) -> Iterator[None]:
    """Every second a tenth of the inputs cross their limit."""
    is_done = threading.Event()

    def churn() -> None:
        value = 0.0
        while not is_done.wait(1):
            value = 9.0 - value
            stage.write_many(range(1, count, 10), value)

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        yield
    finally:
        is_done.set()
        thread.join()


def mixed() -> Iterator[Row]:
    with (
        stage_for(1200) as stage,
        stage.running(OURS, _mixed_alarms(1200), Latch="none") as ours,
        _churning(stage, 1200),
    ):
        time.sleep(5)
        yield from _load_rows("Mixed, 10% changing each cycle", {OURS: ours.load(_WINDOW)})


def flood() -> Iterator[Row]:
    raised: dict[str, Figure] = {}
    smtp = MailCatcher()
    smtp.start()
    mail = {"MailMethod": smtp.method, "GlobalReceivers": "ops@example.org"}
    with stage_for(1200) as stage, contextlib.ExitStack() as stack:
        stack.callback(smtp.stop)
        for name in (OURS, ACHTUNG):
            with stage.running(
                name, simple_alarms(range(1200)), **mail if name == OURS else {}
            ) as contender:
                time.sleep(1)
                started, slowest, active = time.perf_counter(), 0.0, 0
                stage.write_many(range(1000), 9.0)
                tags = [f"A{n}" for n in range(59, 1000, 20)]
                while active < len(tags) and time.perf_counter() - started < _PATIENCE:
                    slowest = max(
                        slowest, timed(lambda c=contender: c.device.read_attribute("ActiveAlarms"))
                    )
                    active = sum(bool(a.value) for a in contender.device.read_attributes(tags))
                    time.sleep(0.02)
                raised[name] = 1000 * (time.perf_counter() - started)
                if name == OURS:
                    wait_for(lambda c=contender: c.device.PendingMessages == 0, 120)
                    ours = {
                        "slowest read meanwhile, ms": slowest,
                        "mails to one person": len(smtp.mails),
                    }
            stage.write_many(range(1000), 0.0)
    yield "Flood of 1,000: first write until all are raised, ms", raised
    for what, figure in ours.items():
        yield f"Flood of 1,000: {what}", {OURS: figure}


def storm() -> Iterator[Row]:
    with (
        stage_for(120) as stage,
        stage.running(OURS, simple_alarms(range(120)), UseEvents=True) as ours,
    ):
        wait_for(lambda: "for 120 inputs" in ours.device.Status())
        before, source = ours.megabytes, stage.sources["b/m/1"]
        source.set_timeout_millis(60_000)
        for _ in range(100):
            source.Storm(["v0", "2000"])
        yield "Storm of 200,000 events: memory gained, MB", {OURS: ours.megabytes - before}


def soak() -> Iterator[Row]:
    """Ten cycles a second, so that five minutes stand for 3,000 cycles."""
    settings = {"Latch": "none", "PollingPeriod": 0.1, "LogFile": "log"}
    with (
        stage_for(1200) as stage,
        stage.running(OURS, _mixed_alarms(1200), **settings) as ours,
        _churning(stage, 1200),
    ):
        for minute in range(1, 6):
            time.sleep(60)
            if minute in (1, 3, 5):
                yield (
                    f"Mixed at 10 cycles a second: memory after {minute} min, MB",
                    {OURS: ours.megabytes},
                )


def huge() -> Iterator[Row]:
    servers, each, period = 10, 10_000, 10
    settings = {"PollingPeriod": period, "EvalTimeout": 8000}
    with stage_for(servers * each) as stage, contextlib.ExitStack() as stack:

        def start(number: int) -> Contender:
            # The embedded database serves one large property at a time.
            time.sleep(3 * (number % 2))
            alarms = simple_alarms(range(number * each, (number + 1) * each))
            return stack.enter_context(stage.running(OURS, alarms, number, 900, **settings))

        # Adding attributes takes a whole core, and more starts at once would starve the plant.
        with ThreadPoolExecutor(2) as pool:
            running = list(pool.map(start, range(servers)))
        title = f"100,000 alarms on {servers} servers, {period} s period"
        yield from _load_rows(title, {OURS: stage.load(running, 6 * period)})
        yield f"{title}: longest cycle, s", {OURS: max(c.device.CycleTime for c in running)}
        yield f"{title}: failed", {OURS: sum(len(c.device.FailedAlarms or ()) for c in running)}


_ALL = (steady, site, latency, frozen, large, image, mixed, flood, storm, soak, history, standby)
WORKLOADS = {
    workload.__name__: workload
    for workload in (*_ALL, attributes, site_files, start_up, backtests, huge)
}

"""`replay` and `tune`, against a Python loop that only reads and parses the same file."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.stage import OURS, Row

_ALARMCTL = str(Path(sys.executable).with_name("alarmctl"))
_LOOP = """
import csv, sys, datetime
def date(text):
    return datetime.datetime.fromisoformat(text).timestamp()
parse = float if sys.argv[2] == "seconds" else date
with open(sys.argv[1], newline="") as file:
    next(rows := csv.reader(file))
    for time, value in rows:
        parse(time), float(value)
"""
_ALARMS = """devices:
  b/alarms/0:
    settings: {PollingPeriod: 1, AlarmThreshold: 1}
    alarms: [{tag: HOT, formula: b/m/0/t > 26, receivers: a@example.org}]
"""


def _usage(*command: object) -> tuple[float, float]:
    """The best seconds of CPU of three runs, and megabytes."""
    runs = []
    for _ in range(3):
        with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000))
    return min(runs)


def _record(path: Path, days: int, times: str) -> None:
    """Each day has ten minutes around the limit, 24 spikes and one real excursion."""
    with path.open("w") as file:
        file.write("time,b/m/0/t\n")
        for day in range(days):
            values = np.random.default_rng(day).normal(20, 0.1, 86_400)
            values[1000:1600] += 5.9
            values[2000::3600] = values[50_000:51_000] = 30
            for second, value in enumerate(values.tolist(), 1_800_000_000 + 86_400 * day):
                time = second if times == "seconds" else datetime.fromtimestamp(second)
                file.write(f"{time},{value:.3f}\n")


def backtests() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (alarms := Path(folder, "site.yaml")).write_text(_ALARMS)
        for days, times in ((8, "seconds"), (8, "dates"), (30, "seconds"), (30, "dates")):
            _record(values := Path(folder, "values.csv"), days, times)
            loop, _ = _usage(sys.executable, "-c", _LOOP, values, times)
            replay, memory = _usage(_ALARMCTL, "replay", alarms, values)
            tune, _ = _usage(_ALARMCTL, "tune", "HOT", values, "--file", alarms)
            what = f"{days} days at 1 Hz, with {times}"
            yield f"{what}: replay, s of CPU", {OURS: replay}
            yield f"{what}: replay, in bare loops", {OURS: replay / loop}
            yield f"{what}: replay, MB", {OURS: memory}
            yield f"{what}: tune, in replays", {OURS: tune / replay}

"""Recordings and configurations for tests of replay and tuning."""

import contextlib
from types import SimpleNamespace

import numpy as np

from pyalarm.files import Recording, Series, read_recording


def samples_of(recording):
    with contextlib.closing(recording):
        found = [
            SimpleNamespace(time=time, name=name, reading=recording.reading(name, own, index))
            for window in recording.windows()
            for name, own in window.series.items()
            for index, time in enumerate(own.times)
        ]
    return sorted(found, key=lambda sample: sample.time)


def samples_in(path, **options):
    return samples_of(read_recording(path, **options)[0])


def recorded(values, start=1.8e9, block=5000):
    """Of numbers, one a second, by attribute."""
    recording = Recording()
    for name, numbers in values.items():
        series = Series(
            start + np.arange(len(numbers), dtype=float),
            np.array(numbers, float),
            np.empty(len(numbers), object),
        )
        for at in range(0, len(numbers), block):
            recording.add({name: series.part(slice(at, at + block))})
    return contextlib.closing(recording)


def hovering(seconds=20_000, seed=1):
    """At 20, with two hours around 26, twelve spikes, and real excursions at 15,000 and 18,000."""
    values = np.random.default_rng(seed).normal(20, 0.1, seconds)
    values[2000:9000] += 5.9
    for at in range(10_000, 13_600, 300):
        values[at : at + 4] = 30
    values[15_000:15_600] = values[18_000:18_090] = 26.5
    return values

"""Sources that were slow the last time."""

import threading

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.inputs.slow_sources import SlowRead, SlowSources
from pyalarm.workers import Workers


class HeldWorkers:
    """Its jobs run only when the test says so."""

    is_closed = False

    def __init__(self):
        self.jobs = []
        self.start = self.jobs.append


def test_sources_that_are_quick_again_are_read_a_few_at_a_time():
    workers, read = HeldWorkers(), []
    slow = SlowSources(workers)
    for number in range(200):
        slow.submit(SlowRead(lambda number=number: read.append(number), 2.0, 0.004))
    for job in workers.jobs:
        job()
    assert sorted(read) == list(range(200))
    assert len(workers.jobs) == 5  # four, and one that supervises


@pytest.mark.parametrize("own_time", [0.004, 0.3])
def test_sources_that_are_still_slow_are_all_read_at_once(own_time):
    workers, all_under_way, read = Workers("slow"), threading.Barrier(200, timeout=60), []
    slow = SlowSources(workers)
    for _ in range(200):
        slow.submit(SlowRead(lambda: read.append(all_under_way.wait()), 0.3, own_time))
    wait_for(lambda: len(read) == 200)
    workers.close()


def test_a_read_passes_those_that_hang_or_crash():
    workers, released, done = Workers("slow"), threading.Event(), threading.Event()
    slow = SlowSources(workers)
    for read in [*[lambda: 1 / 0] * 5, *[released.wait] * 20, done.set]:
        slow.submit(SlowRead(read, 0.1, 0.1))
    assert done.wait(30)
    released.set()
    workers.close()

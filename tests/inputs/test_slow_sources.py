"""Sources that were slow the last time."""

import contextlib
import threading
import time

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.inputs.slow_sources import SlowRead, SlowSources
from pyalarm.workers import Workers


class HeldWorkers:
    """Its jobs run only when the test says so."""

    is_closed, patience = False, 0.0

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


@pytest.mark.parametrize(
    ("patience", "own_time", "stays_at_four"),
    [(60.0, 0.004, True), (0.1, 0.004, False), (60.0, 0.05, False)],
)
def test_a_busy_server_gets_no_more_calls_while_the_reads_will_be_in_time(
    monkeypatch, patience, own_time, stays_at_four
):
    monkeypatch.setattr("pyalarm.inputs.slow_sources.LONG_WAIT", 60)  # however busy the machine
    readers = []

    def read():
        time.sleep(0.05)
        readers.append(threading.current_thread())

    with contextlib.closing(Workers("slow")) as workers:
        workers.patience, slow = patience, SlowSources(workers)
        for _ in range(40):
            slow.submit(SlowRead(read, 0.05, own_time))
        wait_for(lambda: len(readers) == 40)
    assert (len(set(readers)) == 4) == stays_at_four


@pytest.mark.parametrize("own_time", [0.004, 0.3])
def test_sources_that_answer_nothing_are_all_read_at_once_whatever_the_patience(own_time):
    workers, all_under_way, read = Workers("slow"), threading.Barrier(200, timeout=60), []
    workers.patience = 3600.0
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

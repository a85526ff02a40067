import contextlib
import threading

import pytest

from pyalarm.concurrency import workers as module
from pyalarm.concurrency.deadlines import in_parallel
from pyalarm.concurrency.workers import Workers
from pyalarm.demo.sandbox import wait_for


def threads():
    return [thread for thread in threading.enumerate() if thread.name == "tested"]


@pytest.fixture
def workers():
    with contextlib.closing(Workers("tested")) as workers:
        yield workers
    wait_for(lambda: not threads(), what="every thread to end")


@pytest.fixture
def released():
    yield (released := threading.Event())
    released.set()


def test_jobs_pass_stuck_ones(workers, released):
    done = []
    for number in range(200):
        workers.submit(released.wait)
        workers.submit(lambda number=number: done.append(number))
    wait_for(lambda: sorted(done) == list(range(200)))


def test_the_pool_is_bounded_and_shrinks_again(workers, released, monkeypatch):
    monkeypatch.setattr(module, "MOST_THREADS", 10)
    monkeypatch.setattr(module, "_IDLE_LIFE", 0.01)
    started = []
    for _ in range(30):
        workers.submit(lambda: started.append(threading.current_thread()) or released.wait())
    wait_for(lambda: len(started) >= 10)
    released.set()
    wait_for(lambda: len(started) == 30 and len(threads()) == 2)  # one works, and one watches
    assert len(set(started)) == 10


def test_no_job_is_lost_while_no_thread_can_be_started(workers, released, monkeypatch):
    done, refusals = threading.Event(), []

    def refuse(thread):
        refusals.append(thread)
        raise RuntimeError("can't start new thread")

    with monkeypatch.context() as at_the_limit:
        at_the_limit.setattr(threading.Thread, "start", refuse)
        workers.submit(released.wait)
        workers.submit(done.set)
        wait_for(lambda: len(refusals) > 1)
    assert done.wait(30)


def test_a_job_that_raises_stops_no_other(workers, caplog):
    done = threading.Event()
    workers.submit(lambda: 1 / 0)
    workers.submit(done.set)
    assert done.wait(30)
    wait_for(lambda: "ZeroDivisionError" in caplog.text)


def test_calls_that_hang_keep_no_other_from_being_made(released):
    def ask(number):
        return released.set() if number == 200 else released.wait(60)

    assert list(in_parallel(ask, range(201), 30).values()) == [True] * 200 + [None]

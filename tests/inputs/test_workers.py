import contextlib
import threading
import time
from types import SimpleNamespace

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.workers import Job, JobQueue, Workers


def threads():
    return [thread for thread in threading.enumerate() if thread.name == "tested"]


@pytest.mark.parametrize("patience", [0.0, 3600.0])
def test_jobs_pass_stuck_ones_and_every_thread_ends(patience):
    released, done = threading.Event(), []
    with contextlib.closing(Workers("tested")) as workers:
        workers.patience = patience
        for number in range(200):
            workers.submit(released.wait, server=f"frozen{number % 3}")
            workers.submit(lambda number=number: done.append(number), server="healthy")
        wait_for(lambda: len(done) == 200)
        released.set()
    wait_for(lambda: not threads())
    assert sorted(done) == list(range(200))


@pytest.mark.parametrize(("patience", "stays_at_four"), [(3600.0, True), (0.1, False)])
def test_a_queue_that_moves_gets_many_threads_only_if_it_would_be_late(
    monkeypatch, patience, stays_at_four
):
    monkeypatch.setattr("pyalarm.workers.SLOW_JOB", 60)  # however busy the machine
    ran_on = []

    def job():
        time.sleep(0.02)
        ran_on.append(threading.current_thread())

    with contextlib.closing(Workers("tested")) as workers:
        workers.patience = patience
        for number in range(200):
            workers.submit(job, server=f"server{number}")
        wait_for(lambda: len(ran_on) == 200)
    assert (len(set(ran_on)) <= 4) == stays_at_four


def test_threads_multiply_while_no_job_ends_also_in_a_queue_that_has_waited(monkeypatch):
    clock, started = SimpleNamespace(now=0.0), []
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("pyalarm.workers.time", clock)
    monkeypatch.setattr("pyalarm.workers.spawn", lambda name, work: started.append(work))
    monkeypatch.setattr("pyalarm.workers.LONG_WAIT", 0.0)
    workers = Workers("held")
    for _ in range(200):
        workers.submit(print, "frozen")
    workers._supervise()
    assert (len(started), clock.now < 0.5) == (201, True)


def test_a_job_that_raises_stops_no_other(caplog):
    done = threading.Event()
    with contextlib.closing(Workers("tested")) as workers:
        workers.submit(lambda: 1 / 0)
        workers.submit(done.set)
        assert done.wait(30)
    wait_for(lambda: "ZeroDivisionError" in caplog.text and not threads())


def queue_of(servers):
    queue = JobQueue()
    for server in servers:
        queue.add(Job(print, server, 0.0))
    return queue


def test_servers_take_turns_and_a_second_thread_goes_to_another_server():
    queue = queue_of("aaabbc")
    stuck, order = queue.take(), []
    while queue:
        job = queue.take()
        queue.end(job, 0.0)
        order.append(job.server)
    assert (stuck.server, "".join(order)) == ("a", "bcbaa")


def test_a_job_is_stuck_only_if_its_server_ends_no_other():
    queue = queue_of("aab")
    waiting, frozen, quick = queue.take(), queue.take(), queue.take()
    queue.end(quick, 0.09)
    assert [queue.is_stuck(job, 0.0, 0.1) for job in (waiting, frozen)] == [False, True]
    assert queue.is_stuck(waiting, 0.0, 0.2)


@pytest.mark.parametrize(("servers", "at_once"), [(["", ""], 1), ("aa", 1), ("aabbcc", 2)])
def test_only_jobs_of_two_servers_begin_side_by_side(monkeypatch, servers, at_once):
    started = []
    monkeypatch.setattr("pyalarm.workers.spawn", lambda name, work: started.append(work))
    workers = Workers("held")
    for server in servers:
        workers.submit(print, server)
    assert len(started) == at_once + 1  # and one to supervise

import contextlib
import threading

import pytest

from pyalarm.demo.sandbox import wait_for
from pyalarm.workers import Job, JobQueue, Workers


def threads():
    return [thread for thread in threading.enumerate() if thread.name == "tested"]


def test_jobs_pass_stuck_ones_and_every_thread_ends():
    released, done = threading.Event(), []
    with contextlib.closing(Workers("tested")) as workers:
        for number in range(200):
            workers.submit(released.wait, server=f"frozen{number % 3}")
            workers.submit(lambda number=number: done.append(number), server="healthy")
        wait_for(lambda: len(done) == 200)
        released.set()
    wait_for(lambda: not threads())
    assert sorted(done) == list(range(200))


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

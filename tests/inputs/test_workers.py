import contextlib
import threading

from pyalarm.demo.sandbox import wait_for
from pyalarm.inputs.source import Sources
from pyalarm.workers import Workers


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


def test_sources_that_slow_each_other_down_queue_again_and_a_slow_one_does_not():
    with contextlib.closing(Sources()) as sources:
        crowded, alone = sources["a/b/crowded"], sources["a/b/alone"]
        seen = []
        for now in (10.0, 11.0, 13.0):
            crowded._judge_speed(0.4, 200, now)
            alone._judge_speed(0.4, 1, now)
            seen.append((crowded._is_slow, alone._is_slow))
    assert seen == [(False, True), (True, True), (False, True)]

"""The one timer of a server, and the tasks that it wakes."""

import contextlib
import math
import threading
import time

import pytest

from pyalarm.concurrency.tasks import Scheduler
from pyalarm.demo.sandbox import wait_for


@pytest.fixture
def scheduler():
    with contextlib.closing(Scheduler()) as scheduler:
        yield scheduler


def noting(scheduler, times):
    return scheduler.task("test", lambda: times.append(time.monotonic()) or math.inf)


def test_each_task_runs_once_and_not_before_it_is_due(scheduler):
    now = time.monotonic()
    runs = {now + delay: [] for delay in (0.09, -1, 0.03, 0.06, 0)}
    noting(scheduler, []).wake_at(now + 7200)
    for due, times in runs.items():
        noting(scheduler, times).wake_at(due)
    wait_for(lambda: all(runs.values()))
    assert all(len(times) == 1 and times[0] >= due for due, times in runs.items())


@pytest.mark.parametrize("call", ["wake", "stop"])
def test_the_next_task_runs_when_the_first_no_longer_needs_the_timer(scheduler, call):
    times, first = [], noting(scheduler, [])
    with scheduler.lock:
        first.wake_at(time.monotonic() + 0.02)
        noting(scheduler, times).wake_at(time.monotonic() + 0.05)
        getattr(first, call)()
    assert wait_for(lambda: times)


def test_tasks_that_move_the_timer_from_many_threads_all_run(scheduler):
    left = dict.fromkeys(range(8), 100)

    def step(number):
        left[number] -= 1
        return time.monotonic() + number / 10_000 if left[number] else math.inf

    for number in left:
        scheduler.task(f"kind {number}", lambda number=number: step(number)).wake()
    assert wait_for(lambda: not any(left.values()))


@pytest.mark.parametrize("first_to_run", ["the timer", "a task"])
def test_a_freeze_is_remembered_whichever_thread_runs_first(scheduler, monkeypatch, first_to_run):
    times, steady = [], time.monotonic
    task = noting(scheduler, times)
    with scheduler.lock:
        task.wake_at(steady() + 0.01)
        monkeypatch.setattr(time, "monotonic", lambda: steady() + 10)
        woke_at = time.monotonic()
        assert scheduler.last_freeze_end(woke_at) == woke_at
        if first_to_run == "a task":
            task.wake()
    wait_for(lambda: times)
    with scheduler.lock:
        assert woke_at <= scheduler.last_freeze_end(woke_at + 100) <= time.monotonic()


def test_a_long_rest_is_no_freeze(scheduler):
    noting(scheduler, []).wake_at(time.monotonic() + 60)
    assert scheduler.last_freeze_end(time.monotonic() + 59) == -math.inf


def test_closing_ends_the_timer():
    threads = set(threading.enumerate())
    scheduler = Scheduler()
    task = noting(scheduler, [])
    [timer] = {thread for thread in threading.enumerate() if "timer" in thread.name} - threads
    scheduler.close()
    task.wake_at(time.monotonic() + 60)
    timer.join(10)
    assert not timer.is_alive()

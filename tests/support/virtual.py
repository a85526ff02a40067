"""A clock and a scheduler on which the runtime's hours pass in an instant, the same every time.

Each job of a pool is a greenlet, so it can sleep.
"""

import heapq
import itertools
import math
import threading

from greenlet import getcurrent, greenlet

from pyalarm.concurrency.tasks import Task
from support.rig import START


class Clock:
    def __init__(self):
        self.wall_lead = START
        self.now, self._due, self._order = 0.0, [], itertools.count()

    def monotonic(self):
        return self.now

    def time(self):
        return self.wall_lead + self.now

    def at(self, moment, call):
        if moment < math.inf:
            heapq.heappush(self._due, (moment, next(self._order), call))

    def sleep(self, seconds):
        self.at(self.now + seconds, getcurrent().switch)
        getcurrent().parent.switch()

    def run(self, seconds):
        end = self.now + seconds
        while self._due and self._due[0][0] <= end:
            moment, _, call = heapq.heappop(self._due)
            self.now = max(self.now, moment)
            call()
        self.now = end


class Pool:
    has_queue = False

    def __init__(self, submit):
        self.submit = submit

    def close(self):
        self.submit = lambda job: None


class Scheduler:
    """`delay` says how long a job of that kind waits to begin. An endless wait drops it."""

    def __init__(self, clock, delay=lambda kind: 0.0):
        self.lock, self.clock, self.is_dead = threading.RLock(), clock, False
        self._delay = delay

    def pool(self, kind):
        def run(job):
            if not self.is_dead:
                greenlet(job).switch()

        def queue(job):
            self.clock.at(self.clock.now + self._delay(kind), lambda: run(job))

        # Commands wait for these two, and no time passes in a command.
        return Pool(run if kind in ("journal", "trace") else queue)

    def task(self, kind, step):
        return Task(self, self.pool(kind), step)

    def set_timer(self, task, due):
        task.due = due
        self.clock.at(due, lambda: task.due == due and task.wake())

    def last_freeze_end(self, now):
        return -math.inf

"""The clock, tasks, pools of threads, and calls with a deadline."""

from pyalarm.concurrency.deadlines import call_within, in_parallel
from pyalarm.concurrency.patience import Patience
from pyalarm.concurrency.tasks import Clock, Scheduler, Task
from pyalarm.concurrency.workers import spawn

__all__ = ["Clock", "Patience", "Scheduler", "Task", "call_within", "in_parallel", "spawn"]

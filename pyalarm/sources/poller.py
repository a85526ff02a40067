"""Asks a group's sources once a cycle, and hands their answers and change events to the group."""

import math
from collections import deque
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from pyalarm.concurrency import Task
from pyalarm.config import Settings
from pyalarm.engine import Evaluator, Plan
from pyalarm.readings import Input, Instant, Reading
from pyalarm.sources.arrival_clock import ArrivalClock
from pyalarm.sources.change_events import MANY_CHANGES, ChangeEvents
from pyalarm.sources.ordering import Ordering
from pyalarm.sources.source import Answer, Request, Sources
from pyalarm.sources.subscriptions import Subscriptions

_CHECK_PERIOD = 0.05


@dataclass(slots=True, eq=False)
class _Poll:
    """The group's inputs on one source."""

    name: str
    request: Request
    inputs: Sequence[Input]
    unanswered: Sequence[Input] = ()
    late_at: float | None = None  # set while the cycle waits for it
    by_attribute: dict[str, Input] = field(init=False)

    def __post_init__(self) -> None:
        self.by_attribute = dict(zip(self.request.names, self.inputs, strict=True))


class Tick(NamedTuple):
    """The start of a cycle, and what has been asked for it."""

    arrived: float
    asked: Sequence[Request]


class Poller:
    """Used by the group's task, but for `tick`. It wakes that task when there is work for it."""

    def __init__(self, sources: Sources, subscriptions: Subscriptions, task: Task) -> None:
        self._ordering: Ordering | None = None  # set while change events come in too
        self._sources = sources
        self._subscriptions = subscriptions
        self._task = task
        self._clock = ArrivalClock()
        self._events = ChangeEvents(self._clock, task.wake)
        self._watched: Plan | None = None
        self._polls: dict[Request, _Poll] = {}
        self._requests: Sequence[Request] = ()
        self._open: set[_Poll] = set()  # with unanswered inputs
        self._inbox: deque[Answer | Tick] = deque()
        self._has_tick = False
        self._expected = 0  # the task is woken for the last of these answers, not for each
        self._next_check = -math.inf

    @property
    def is_complete(self) -> bool:
        return not self._open

    @property
    def next_check(self) -> float:
        return self._next_check if self._open else math.inf

    @property
    def serial_servers(self) -> set[str]:
        """Those that it reads one device at a time, since they were overloaded."""
        servers = (request.source.server for request in self._requests)
        return {each.name for each in servers if each and each.switch.is_on and not each.is_listed}

    @property
    def subscription_count(self) -> int | None:
        return self._subscriptions.count(self._events.queue) if self._ordering else None

    def failures(self, source: str) -> Container[str]:
        """Its attributes that are known to be unreadable."""
        return self._sources[source].failures

    def _watch(self, plan: Plan, settings: Settings) -> None:
        self._watched, use_events = plan, settings.use_events
        earlier = {poll.name: poll for poll in self._polls.values()}
        self._polls = {}
        for name, inputs in plan.sources.items():
            units = {each.attribute for each in inputs if each.name in plan.with_units}
            is_detailed = use_events or name in plan.detailed
            wanted = (settings.read_timeout, self._deliver, is_detailed, units, settings.age_limit)
            poll = earlier.get(name)
            if poll is None or (poll.inputs, _terms(poll.request)) != (inputs, wanted):
                request = Request(self._sources[name], [i.attribute for i in inputs], *wanted)
                poll = _Poll(name, request, inputs)
            self._polls[poll.request] = poll
        self._requests = tuple(self._polls)
        self._open.intersection_update(self._polls.values())
        self._ordering = (self._ordering or Ordering()) if use_events else None
        if self._ordering:
            self._ordering.keep_only(plan.dependents)
        polls = self._polls.values() if use_events else ()
        self._subscriptions.watch(self._events.queue, {p.request.source: p.inputs for p in polls})

    def tick(self, now: float, period: float) -> Sequence[Request]:
        """Returns what to ask for. A group that has not begun its last cycle misses this one."""
        if self._has_tick:
            return ()
        requests = self._requests
        self._has_tick, self._expected = True, len(requests)
        self._inbox.append(Tick(now, requests))
        self._task.wake_at(now + min(period / 2, requests[0].late_after, 0.5) if requests else now)
        return requests

    def collect(self, evaluator: Evaluator, now: Instant) -> Tick | None:
        """Hand over the answers, up to the next tick, or until they have changed many alarms.

        It runs the group's timers, and leaves its time at what has been handed over.
        """
        if self._ordering:
            self._events.apply(evaluator, self._ordering, now)
        most = evaluator.group.change_count + MANY_CHANGES
        while self._inbox:
            # Events go first, so that none undoes a later read.
            if self._events.is_behind or evaluator.group.change_count >= most:
                self._task.wake()
                break
            item = self._inbox.popleft()
            self._clock.advance(evaluator, item.arrived, now)
            if isinstance(item, Tick):
                self._has_tick = False
                return item
            poll = self._polls.get(item.request)
            if poll and evaluator.ages.is_fresh(item.asked_at, now.steady):
                self._accept(poll, item, evaluator)
        self._clock.advance(evaluator, self._oldest_waiting, now)
        if self._open and now.steady >= self._next_check:
            self._check_overdue(evaluator, now.steady)
        return None

    @property
    def _oldest_waiting(self) -> float:
        answer = self._inbox[0].arrived if self._inbox else math.inf
        return min(answer, self._events.oldest) if self._ordering else answer

    def _check_overdue(self, evaluator: Evaluator, now: float) -> None:
        self._next_check = now + _CHECK_PERIOD
        self._sources.check([poll.request for poll in self._open])
        answered = {item.request for item in self._inbox.copy() if isinstance(item, Answer)}
        for poll in self._open:
            if poll.late_at is not None and now >= poll.late_at and poll.request not in answered:
                self._stop_waiting(poll, evaluator)

    def begin_cycle(self, evaluator: Evaluator, tick: Tick) -> None:
        """Inputs that are late already, or have failed, are asked for but not waited for."""
        if (plan := evaluator.plan_cycle()) is not self._watched:
            self._watch(plan, evaluator.group.config.settings)
        still_late = []
        for poll in self._polls.values():
            if poll.late_at is None:
                if len(poll.unanswered) == len(poll.inputs):
                    still_late.append(poll)
                poll.unanswered, poll.late_at = poll.inputs, tick.arrived + poll.request.late_after
        self._open.update(self._polls.values())
        self._next_check = tick.arrived + _CHECK_PERIOD
        if tick.asked is not self._requests:  # the alarms have been edited since
            asked = set(tick.asked)
            self._sources.ask(request for request in self._requests if request not in asked)
        evaluator.begin_cycle({poll.name for poll in self._open})
        for poll in still_late:
            self._stop_waiting(poll, evaluator)

    def _deliver(self, answer: Answer) -> None:
        self._inbox.append(answer)
        self._expected -= 1
        # On a grid, so that one wake of the timer serves many groups.
        self._task.wake_at((answer.asked_at // _CHECK_PERIOD + 2) * _CHECK_PERIOD)
        if self._expected <= 0:
            self._sources.wake_after_reads(self._wake_for_answers)

    def _wake_for_answers(self) -> None:
        if self._inbox:  # else its timer was first
            self._task.wake()

    def _accept(self, poll: _Poll, answer: Answer, evaluator: Evaluator) -> None:
        is_whole = len(answer.names) == len(poll.inputs)
        inputs = poll.inputs if is_whole else [poll.by_attribute[name] for name in answer.names]
        self._record(poll, inputs, answer, evaluator.group.world.now.wall)
        evaluator.ages.renew(inputs, answer.asked_at)
        done = () if is_whole else set(inputs)
        poll.unanswered = [] if is_whole else [i for i in poll.unanswered if i not in done]
        if not poll.unanswered:
            self._open.discard(poll)
        if poll.late_at is None:
            evaluator.late_answer(inputs)
        elif not (answer.is_repeat and poll.unanswered):
            self._stop_waiting(poll, evaluator)

    def _stop_waiting(self, poll: _Poll, evaluator: Evaluator) -> None:
        poll.late_at = None
        evaluator.source_answered(poll.name, late=poll.unanswered)

    def _record(self, poll: _Poll, inputs: Sequence[Input], answer: Answer, now: float) -> None:
        request, readings = poll.request, answer.readings
        for name in request.with_units:
            poll.by_attribute[name].unit = request.source.reader.units.get(name, "")
        if self._ordering:
            readings = self._newest(inputs, answer, self._ordering)
        for each, reading in zip(inputs, readings, strict=True):
            each.record(reading, now)

    @staticmethod
    def _newest(inputs: Sequence[Input], answer: Answer, ordering: Ordering) -> list[Reading]:
        times = answer.asked_at, answer.arrived
        periods = answer.request.source.reader.poll_periods
        return [
            reading
            if ordering.admits_poll(each, reading, *times, periods.get(each.attribute, 0.0))
            else each.latest
            for each, reading in zip(inputs, answer.readings, strict=True)
        ]


_terms = attrgetter("late_after", "deliver", "is_detailed", "with_units", "age_limit")

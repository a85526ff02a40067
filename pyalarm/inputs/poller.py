"""Asks a group's sources once a cycle, and hands their answers to the group."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pyalarm.engine.group import Group
from pyalarm.engine.plan import Plan
from pyalarm.formula.readings import Input, Reading
from pyalarm.inputs.ordering import Ordering
from pyalarm.inputs.source import Answer, Request, Source, Sources

_CHECK_PERIOD = 0.05


@dataclass(slots=True, eq=False)
class _Poll:
    """The group's inputs on one source."""

    name: str
    request: Request
    inputs: Sequence[Input]
    unanswered: Sequence[Input] = ()
    late_at: float | None = None  # set while the cycle waits for it
    is_up: bool = False
    by_attribute: dict[str, Input] = field(init=False)

    def __post_init__(self) -> None:
        self.by_attribute = dict(zip(self.request.names, self.inputs, strict=True))


class Poller:
    """Used by one thread. `wake` tells it that `collect` has something."""

    def __init__(self, sources: Sources, wake: Callable[[], None]) -> None:
        self.ordering: Ordering | None = None  # set while change events come in too
        self.on_up: Callable[[Source], None] | None = None
        self._sources = sources
        self._wake = wake
        self._polls: dict[Request, _Poll] = {}
        self._open: set[_Poll] = set()  # with unanswered inputs
        self._answers: deque[Answer] = deque()
        self._expected = 0  # answers that need wake nobody, since more are on their way
        self._next_check = -math.inf

    @property
    def is_complete(self) -> bool:
        return not self._open

    @property
    def next_check(self) -> float:
        return self._next_check if self._open else math.inf

    def watch(self, plan: Plan, timeout: float, needs_times: bool) -> None:
        earlier = {poll.name: poll for poll in self._polls.values()}
        self._polls = {}
        for name, inputs in plan.sources.items():
            units = {each.attribute for each in inputs if each.name in plan.with_units}
            wanted = (timeout, self._deliver, needs_times or name in plan.detailed, units)
            poll = earlier.get(name)
            if poll is None or (poll.inputs, _terms(poll.request)) != (inputs, wanted):
                request = Request(self._sources[name], [i.attribute for i in inputs], *wanted)
                poll = _Poll(name, request, inputs, is_up=poll is not None and poll.is_up)
            self._polls[poll.request] = poll
        self._open.intersection_update(self._polls.values())
        if self.ordering:
            self.ordering.keep_only(plan.dependents)

    def begin_cycle(self, group: Group, now: float) -> None:
        """Inputs that are late already, or have failed, are asked for but not waited for."""
        still_late = []
        for poll in self._polls.values():
            if poll.late_at is None:
                is_late = len(poll.unanswered) == len(poll.inputs)
                poll.unanswered, poll.late_at = poll.inputs, now + poll.request.timeout
                if is_late:
                    still_late.append(poll)
        self._open.update(self._polls.values())
        self._expected, self._next_check = len(self._polls) - len(still_late), now + _CHECK_PERIOD
        self._sources.ask(self._polls)
        group.begin_cycle({poll.name for poll in self._open})
        for poll in still_late:
            self._stop_waiting(poll, group)

    def collect(self, group: Group, now: float) -> None:
        while self._answers:
            answer = self._answers.popleft()
            if poll := self._polls.get(answer.request):
                self._accept(poll, answer, group)
        if self._open and now >= self._next_check:
            self._next_check = now + _CHECK_PERIOD
            self._sources.check([poll.request for poll in self._open])
            for poll in self._open:
                if poll.late_at is not None and now >= poll.late_at:
                    self._stop_waiting(poll, group)

    def _deliver(self, answer: Answer) -> None:
        self._answers.append(answer)
        self._expected -= 1
        if self._expected <= 0 or not self._open:
            self._wake()

    def _accept(self, poll: _Poll, answer: Answer, group: Group) -> None:
        is_whole = len(answer.names) == len(poll.inputs)
        inputs = poll.inputs if is_whole else [poll.by_attribute[name] for name in answer.names]
        self._record(poll, inputs, answer)
        done = () if is_whole else set(inputs)
        poll.unanswered = [] if is_whole else [i for i in poll.unanswered if i not in done]
        if not poll.unanswered:
            self._open.discard(poll)
        if poll.late_at is None:
            group.late_answer(inputs)
        elif not (answer.is_repeat and poll.unanswered):
            self._stop_waiting(poll, group)

    def _stop_waiting(self, poll: _Poll, group: Group) -> None:
        poll.late_at = None
        group.source_answered(poll.name, late=poll.unanswered)

    def _record(self, poll: _Poll, inputs: Sequence[Input], answer: Answer) -> None:
        request, readings = poll.request, answer.readings
        for name in request.with_units:
            poll.by_attribute[name].unit = request.source.reader.units.get(name, "")
        if self.ordering:
            readings = self._newest(inputs, answer, self.ordering)
        for each, reading in zip(inputs, readings, strict=True):
            each.record(reading)
        if self.on_up:
            was_up, poll.is_up = poll.is_up, request.source.answers
            if poll.is_up and not was_up:
                self.on_up(request.source)
        else:
            poll.is_up = False

    @staticmethod
    def _newest(inputs: Sequence[Input], answer: Answer, ordering: Ordering) -> list[Reading]:
        now = time.monotonic()
        return [
            reading if ordering.admits_poll(each, reading, answer.asked_at, now) else each.latest
            for each, reading in zip(inputs, answer.readings, strict=True)
        ]


def _terms(request: Request) -> tuple[object, ...]:
    return request.timeout, request.deliver, request.is_detailed, request.with_units

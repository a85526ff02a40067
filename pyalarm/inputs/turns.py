"""When each call to a source's server may begin. It reads no clock.

Slow devices must be read at once, but those that share a bus or a processor then time out behind
each other. So calls wait while the server is known to be crowded, or that is being found out.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from pyalarm.inputs.backlog import Backlog
from pyalarm.inputs.crowding import FAIL_AFTER, NEARLY_FAILED, SLOW_ALONE, Crowding, Pace
from pyalarm.inputs.throughput import Throughput
from pyalarm.workers import SLOW_JOB

_BUDGET = 2.0  # for the own times of the calls under way, so that none can wait until it fails
_PAIR_BUDGET = 2.6  # calls that never overlap could not show that they still wait for each other
_LEAST_SHARE = _BUDGET / 16  # other clients crowd the server too
_GROWTH = 4  # of the budget, with each slow try
_SILENCE = 5.0  # calls that share a processor all end together
_LONGEST_SILENCE, _LONGEST_WAIT = 8.0, 20.0


@dataclass(slots=True, eq=False)
class Turn:
    pace: Pace
    queued_at: float = 0.0
    began_at: float = 0.0
    answers_before: int | None = None  # the server's count, if no call had to wait at the time
    began_in_company: bool = False
    is_alone: bool = False  # it has the whole budget
    is_probe: bool = False  # it shows only whether the server's backlog has gone


class Turns:
    def __init__(self) -> None:
        self._under_way = 0
        self._awaited: set[Turn] = set()  # all under way, but those of quick sources or overdue
        self._queue: deque[tuple[Turn, Callable[[], None]]] = deque()
        self._crowding, self._backlog, self._throughput = Crowding(), Backlog(), Throughput()

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def limits(self, pace: Pace, now: float) -> bool:
        return self._crowding.limits_calls(now) and pace not in self._crowding.slow_alone

    def take(self, turn: Turn, now: float) -> bool:
        """Whether the call may begin. Otherwise it must `wait`."""
        may_wait = turn.pace.last > SLOW_JOB and self.limits(turn.pace, now)
        if may_wait and (self._queue or not self._fits(turn.pace)):
            return False
        self._begin(turn, now)
        return True

    def wait(self, turn: Turn, begin: Callable[[], None], now: float) -> None:
        """Suspects go first, until one has shown that the server is crowded."""
        is_first = turn.pace in self._crowding.suspects and not self._backlog
        is_first &= not self._crowding.is_crowded(now)
        (self._queue.appendleft if is_first else self._queue.append)((turn, begin))
        turn.queued_at = now

    def is_hopeless(self, turn: Turn, now: float) -> bool:
        """Whether a call that waits should count as failed, lest old values pass for new."""
        waited = now - turn.queued_at
        silence = min(waited, now - self._backlog.answered_at)
        return waited > _LONGEST_WAIT or silence > _LONGEST_SILENCE

    def check(self, now: float) -> None:
        """Call it often while calls wait."""
        self._give(now)

    def end(self, turn: Turn, took: float, is_lost: bool, now: float) -> None:
        """`is_lost`: it has timed out, so the server may still work on it, or on an earlier one."""
        pace, crowding = turn.pace, self._crowding
        self._under_way -= 1
        pace.note_end(is_lost, now)
        if took <= SLOW_JOB and pace.last <= SLOW_JOB:  # as nearly all are: it held up no other
            pace.last, pace.own_time = took, min(took, pace.own_time)
            return
        if turn in self._awaited:
            self._awaited.remove(turn)
            crowding.slow_tries *= took >= SLOW_ALONE
        if pace not in crowding.slow_alone:
            self._note_outcome(turn, took, is_lost, now)
        if not turn.is_probe:
            note = crowding.note_lone_call if turn.is_alone else crowding.note_call
            note(pace, took, turn.began_in_company or self._under_way > 0, now)
        if self._throughput.forbids_waiting(now):
            crowding.give_up()
        self._give(now)

    def _note_outcome(self, turn: Turn, took: float, is_lost: bool, now: float) -> None:
        if not is_lost:
            self._throughput.note_answer(now - self._backlog.answered_at, bool(self._queue), now)
            self._backlog.note_answer(turn.began_at, now)
        elif took > NEARLY_FAILED:
            self._backlog.note_loss(turn.began_at, turn.is_probe)
        before = turn.answers_before
        if took > FAIL_AFTER and before is not None and not self._crowding.limits_calls(now):
            self._throughput.note_free_call(before, took)

    def _give(self, now: float) -> None:
        queue, crowding = self._queue, self._crowding
        if queue:
            crowding.last_while_suspects_wait(now, until=now + _SILENCE)
            if not self._backlog:
                self._pass_overdue_calls(now)
        if queue and self._backlog:
            self._bring_best_probe_forward(now)
        while queue and (not crowding.limits_calls(now) or self._fits(queue[0][0].pace)):
            turn, begin = queue.popleft()
            self._begin(turn, now)
            begin()

    def _bring_best_probe_forward(self, now: float) -> None:
        """A device that hangs by itself would never show that the backlog has gone."""
        best = min(self._queue, key=lambda waiting: waiting[0].pace.doubt(now))
        self._queue.remove(best)
        self._queue.appendleft(best)

    def _share(self, pace: Pace) -> float:
        if pace in self._crowding.slow_alone:
            return 0.0
        if pace in self._crowding.suspects:
            return _BUDGET
        return min(max(pace.own_time, _LEAST_SHARE), _BUDGET)

    def _fits(self, pace: Pace) -> bool:
        taken = [share for turn in self._awaited if (share := self._share(turn.pace))]
        if self._backlog:
            return not taken
        shares = [*taken, self._share(pace)]
        is_pair = len(shares) == 2 and max(shares) < _BUDGET
        budget: float = _BUDGET * _GROWTH ** max(self._crowding.slow_tries - 1, 0)
        return sum(shares) <= max(budget, is_pair * _PAIR_BUDGET)

    def _begin(self, turn: Turn, now: float) -> None:
        turn.began_in_company, turn.began_at = self._under_way > 0, now
        self._under_way += 1
        if turn.pace.last > SLOW_JOB:
            self._awaited.add(turn)
            if not self._crowding.limits_calls(now):
                turn.answers_before = self._throughput.answers
            elif self.limits(turn.pace, now):
                turn.is_probe = bool(self._backlog)
                turn.is_alone = self._share(turn.pace) == _BUDGET and not turn.is_probe

    def _pass_overdue_calls(self, now: float) -> None:
        crowding = self._crowding
        awaited = [turn for turn in self._awaited if turn.pace not in crowding.slow_alone]
        overdue = [turn for turn in awaited if self._is_overdue(turn, now)]
        self._awaited.difference_update(overdue)
        for turn in overdue:
            if turn.is_alone:
                crowding.note_slow_alone(turn.pace)
        if overdue and len(overdue) == len(awaited):
            crowding.slow_tries += 1

    def _is_overdue(self, turn: Turn, now: float) -> bool:
        if turn.is_alone:
            return self._crowding.is_slow_for_a_lone_call(now - turn.began_at, now)
        return now - max(turn.began_at, self._backlog.answered_at) > _SILENCE

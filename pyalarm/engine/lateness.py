"""Inputs whose answers are late, and the alarms that wait for them."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.plan import Batch, Plan
from pyalarm.readings import NOT_READ, Input


class Released(NamedTuple):
    """The alarms that a late answer lets go on."""

    uncounted: list[LiveAlarm]  # their cycle is still to be counted
    counted: list[LiveAlarm]


class Lateness:
    """False while nothing is late."""

    def __init__(self) -> None:
        self._late: dict[str, set[Input]] = {}  # by source
        self._lacking: dict[
            LiveAlarm, set[Input]
        ] = {}  # since the alarm was last evaluated in full
        self._counted: set[LiveAlarm] = set()

    def __bool__(self) -> bool:
        return bool(self._late or self._lacking)

    def keep_only(self, plan: Plan) -> None:
        self._late = {name: late for name, late in self._late.items() if name in plan.sources}
        self._lacking = {a: lacks for a, lacks in self._lacking.items() if a in plan.batch_of}
        self._counted &= self._lacking.keys()

    def set_late(self, source: str, inputs: Collection[Input]) -> None:
        if inputs:
            self._late[source] = set(inputs)
        else:
            self._late.pop(source, None)

    def concerns(self, batch: Batch) -> bool:
        is_on_time = batch.sources.isdisjoint(self._late)
        return not (is_on_time and self._lacking.keys().isdisjoint(batch.alarms))

    def among(self, inputs: Iterable[Input]) -> set[Input]:
        return {each for each in inputs if each in self._late.get(each.source, ())}

    def is_waiting(self, alarm: LiveAlarm, shared: Collection[Input]) -> bool:
        """Whether the alarm must pass this cycle. `shared` are the inputs of `Enabled`.

        A switch such as `SuppressWhen` holds nothing up: it keeps its last reading, if it has one.
        """
        own = alarm.condition.inputs if alarm.condition else ()
        # Not all that are late now, or two slow sources might never be on time together.
        awaited = self._lacking.pop(alarm, None)
        lacking = self.among(awaited or own)
        if awaited or shared or alarm.end_when or alarm.suppress_when:
            lacking |= self.among(i for i in (*alarm.inputs, *shared) if i.latest is NOT_READ)
        self._counted.discard(alarm)
        if lacking:
            self._lacking[alarm] = lacking
        return bool(lacking)

    def count(self, alarm: LiveAlarm) -> None:
        """A waiting alarm was true without its late inputs, so this cycle has been counted."""
        self._counted.add(alarm)

    def arrive(self, inputs: Collection[Input], plan: Plan) -> Released:
        for each in inputs:
            if late := self._late.get(each.source):
                late.discard(each)
                if not late:
                    del self._late[each.source]
        released = Released([], [])
        alarms = [alarm for each in inputs for alarm in plan.dependents.get(each, ())]
        if plan.gate_inputs.intersection(inputs):
            alarms += self._lacking
        for alarm in dict.fromkeys(alarms):
            if (lacking := self._lacking.get(alarm)) is None:
                if not plan.batch_of[alarm].missing:
                    released.counted.append(alarm)
                continue
            lacking.difference_update(inputs)
            if not lacking:
                del self._lacking[alarm]
                (released.counted if alarm in self._counted else released.uncounted).append(alarm)
                self._counted.discard(alarm)
        return released

"""What compiled code calls while it runs: the inputs, the time, and a tolerant `or`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyalarm.formula.budget import Budget
from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.items import item
from pyalarm.formula.readings import Input, Instant
from pyalarm.formula.values import Array, Quality, Timestamp
from pyalarm.levels import Priority
from pyalarm.times import parse_time

_DATE_COST = 5000
_ITEM_COST = 10
Memory = Mapping[str, tuple[float, ...]]
NO_MEMORY: Memory = {}


@dataclass(frozen=True, slots=True)
class Rules:
    """The settings that bear on one evaluation."""

    priority: Priority = Priority.WARNING
    depth: int = 4
    period: float = 15.0
    rethrow_state: bool = True
    rethrow_attribute: bool = False
    unreadable_is_nan: bool = False


@dataclass(slots=True)
class Surroundings:
    """What all formulas of a device share."""

    now: Instant
    started: float  # on the steady clock
    inputs: dict[str, Input] = field(default_factory=dict)


@dataclass(slots=True)
class Members:
    """The inputs of a `FIND` or `GROUP`, or of a name that leads nowhere."""

    inputs: list[Input]
    problem: str | None = None


class Scope(Budget):
    """One formula's view of the world. `slots[n]` holds what reference n stands for."""

    __slots__ = ("doubts", "memory", "only", "rules", "slots", "tag", "wake_at", "world")

    def __init__(self, slots: list[Any], rules: Rules, world: Surroundings, tag: str) -> None:
        super().__init__()
        self.slots = slots
        self.rules = rules
        self.world = world
        self.tag = tag
        # Inputs without a value that this evaluation used, and errors that it went past.
        self.doubts: list[Input | str] | None = None
        # Narrows every FIND to one member, while looking for the one that tripped.
        self.only: list[Input] | None = None
        # Steady times that must survive a restart. Replaced, never changed in place.
        self.memory = NO_MEMORY
        self.wake_at = math.inf

    def remember(self, key: str, times: tuple[float, ...]) -> None:
        if self.memory.get(key, ()) != times:
            self.memory = {k: v for k, v in {**self.memory, key: times}.items() if v}

    def doubt(self, reason: Input | str) -> None:
        if self.doubts is None:
            self.doubts = []
        self.doubts.append(reason)

    # One method for each aspect of an input.

    def value(self, source: Input) -> Any:
        reading = source.latest
        if reading.error is not None:
            return self._stand_in(source)
        value = reading.value
        return value if type(value) is float else self.weigh(value)

    def quality(self, source: Input) -> Quality:
        quality = source.latest.quality
        if quality is None:
            self.doubt(source)
            return Quality.ATTR_INVALID
        return quality

    def time(self, source: Input) -> Any:
        reading = source.latest
        return self._stand_in(source) if reading.quality is None else Timestamp(reading.time)

    def delta(self, source: Input) -> Any:
        if source.latest.error is not None:
            return self._stand_in(source)
        readings = source.recent(self.rules.depth)
        newest, oldest = readings[0].value, readings[-1].value
        if isinstance(newest, str):
            return int(newest != oldest)
        return self.calculate(("Sub",), newest, oldest)

    def exception(self, source: Input) -> bool:
        return source.latest.quality is None

    def answers(self, source: Input) -> bool:
        if source.latest.quality is None:
            self.doubt(source)
        return source.latest.quality is not None

    def all(self, source: Input) -> Any:
        self.spend(_ITEM_COST)
        value = self.value(source)
        return item(
            value,
            name=source.label,
            quality=self.quality(source),
            time=self.time(source),
            delta=self.delta(source) if isinstance(value, int | float | str) else None,
            exception=self.exception(source),
        )

    def cache(self, source: Input) -> list[Any]:
        if source.latest.error is not None:
            self.doubt(source)
        readings = source.recent(self.rules.depth)
        self.spend(_ITEM_COST * len(readings))
        return [
            item(self.weigh(r.value), name=source.label, quality=r.quality, time=Timestamp(r.time))
            for r in readings
        ]

    def _stand_in(self, source: Input) -> Any:
        self.doubt(source)
        if source.latest.quality is not None:
            return 0
        return math.nan if self.rules.unreadable_is_nan else None

    # Lists of inputs.

    def each(self, members: Members, aspect: str) -> list[Any]:
        if members.problem:
            self.doubt(members.problem)
        read = getattr(self, aspect)
        inputs = members.inputs if self.only is None else self.only
        self.spend(len(inputs))
        return [read(source) for source in inputs]

    def names(self, members: Members) -> list[str]:
        self.spend(_ITEM_COST * len(members.inputs))
        return [source.label for source in members.inputs]

    def alarm(self, slot: Input | Members) -> Input:
        if isinstance(slot, Members):
            raise LookupError(slot.problem)
        return slot

    def whole_cache(self) -> dict[str, list[Any]]:
        inputs = list(self.world.inputs.values())
        self.spend(len(inputs))
        return {s.label: self.cache(s) for s in inputs if s.latest.error is None}

    # Time.

    def now(self) -> float:
        return self.world.now.wall

    def uptime(self) -> float:
        return self.world.now.steady - self.world.started

    def parse_time(self, text: Any = "") -> float:
        if text in ("", "NOW"):
            return self.now()
        self.spend(_DATE_COST)
        return parse_time(str(text))

    # A part that cannot be evaluated must not hide another that is true.

    def either(self, branches: Iterable[Callable[..., Any]], *arguments: Any) -> Any:
        result, failure = False, None
        for branch in branches:
            try:
                if result := branch(*arguments):
                    return result
            except (TooCostlyError, RecursionError):
                raise
            except Exception as error:
                self.spend(_ITEM_COST)
                failure = failure or error
        if failure:
            raise failure
        return result

    def any(self, branches: Iterable[Callable[[], Any]]) -> bool:
        return bool(self.either(branches))

    def passes(self, test: Callable[[], Any]) -> bool:
        """The `if` of a comprehension: an element that cannot be tested is left out."""
        try:
            return bool(test())
        except (TypeError, ValueError, ArithmeticError, LookupError) as error:
            self.spend(_ITEM_COST)
            self.doubt(describe_error(error))
            return False

    def readable(self, values: Any) -> Any:
        """For `max(...) > limit`, which one readable value can decide."""
        if isinstance(values, Array | str):
            return values
        return [value for value in values if getattr(value, "value", value) is not None]


def describe_error(error: BaseException) -> str:
    if type(error) in (LookupError, TooCostlyError):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:200]}"

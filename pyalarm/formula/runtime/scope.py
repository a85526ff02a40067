"""What compiled code calls while it runs: the inputs, the time, and a tolerant `or`."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, TypeVar

from pyalarm.base.levels import Priority
from pyalarm.base.schedules import Schedule
from pyalarm.base.text import did_you_mean
from pyalarm.base.times import parse_time
from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime.arithmetic import change
from pyalarm.formula.runtime.budget import ALLOWANCE, Budget
from pyalarm.readings import (
    LATE,
    NOT_YET,
    Array,
    Input,
    Instant,
    Item,
    LateError,
    MeaningError,
    Quality,
    Reading,
    Timestamp,
    Unknown,
    bare,
    item,
)

_DATE_COST = 5000
_ITEM_COST = 10
Result = TypeVar("Result")
Memory = Mapping[str, tuple[float, ...]]
NO_MEMORY: Memory = {}
UNCHANGED_TAKES = "UNCHANGED takes one attribute, as in any(UNCHANGED(x) > 60 for x in FIND(...))"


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
    schedules: Mapping[str, Schedule] = field(default_factory=dict)  # by upper-case name
    stale_until: float = -math.inf  # readings may be from before a freeze of the server


@dataclass(slots=True)
class Members:
    """The inputs of a `FIND` or `GROUP`, or of a name that leads nowhere."""

    inputs: list[Input]
    problem: str | None = None


class Scope(Budget):
    """One formula's view of the world. `slots[n]` holds what reference n stands for."""

    __slots__ = (
        *("_draft", "doubts", "has_left_out", "is_trial", "kept", "memory", "only"),
        *("rules", "slots", "tag", "wake_at", "world"),
    )

    def __init__(self, slots: list[Any], rules: Rules, world: Surroundings, tag: str) -> None:
        super().__init__()
        self.slots = slots
        self.rules = rules
        self.world = world
        self.tag = tag
        # Inputs without a value that this evaluation used, and errors that it went past.
        self.doubts: list[Input | Unknown] | None = None
        # Narrows every FIND to one member, while looking for the one that tripped.
        self.only: list[Input] | None = None
        # Steady times that must survive a restart. An evaluation that changes them makes a copy.
        self.memory = NO_MEMORY
        self._draft: dict[str, tuple[float, ...]] | None = None
        self.wake_at = math.inf
        self.has_left_out = False  # a late input, from a max or a min
        self.is_trial = False  # its result is only shown, so a first `.delta` can be 0
        # What loops cannot change, by its number: the variables that it used, and its outcome.
        self.kept: dict[int, tuple[tuple[Any, ...], Any, Exception | None]] | None = None

    def begin(self, is_trial: bool = False) -> None:
        self.left, self.is_trial, self.has_left_out = ALLOWANCE, is_trial, False
        self.doubts = self._draft = self.kept = None
        self.wake_at = math.inf

    def try_from(self, memory: Memory) -> None:
        """Forget what an earlier try has remembered."""
        self.memory, self._draft = memory, None

    def remember(self, key: str, times: tuple[float, ...]) -> None:
        if self.memory.get(key, ()) == times:
            return
        if self._draft is None:
            self.memory = self._draft = dict(self.memory)
        if times:
            self._draft[key] = times
        else:
            del self._draft[key]

    def once(self, number: int, cost: int, code: Callable[[], Any], *variables: Any) -> Any:
        """Run a part of a loop's body again only if the outer variables in it have changed."""
        if self.kept is None:
            self.kept = {}
        kept = self.kept.get(number)
        if kept is None or (variables and not all(map(operator.is_, variables, kept[0]))):
            self.spend(cost)
            try:
                kept = (variables, code(), None)
            except (TooCostlyError, RecursionError):
                raise
            except Exception as error:
                kept = (variables, None, error)
            self.kept[number] = kept
        if kept[2]:
            raise kept[2].with_traceback(None)
        return kept[1]

    @property
    def has_used_invalid(self) -> bool:
        self.spend(len(self.doubts or ()))
        readings = (doubt.latest for doubt in self.doubts or () if isinstance(doubt, Input))
        return any(reading.error and reading.quality is not None for reading in readings)

    def doubt(self, reason: Input | Unknown | str) -> None:
        if self.doubts is None:
            self.doubts = []
        self.doubts.append(Unknown(reason) if isinstance(reason, str) else reason)

    def attempt(self, name: str, part: Callable[[], Result], otherwise: Result) -> Result:
        """One part of a block, which must not switch off the others if it cannot be evaluated."""
        try:
            return part()
        except TooCostlyError:
            raise
        except LateError:
            self.doubt(NOT_YET)
        except Exception as error:
            self.doubt(f"{name}: {describe_error(error)}")
        return otherwise

    def note_nan(self, value: Any) -> Any:
        """Of a part of an array, whose input is found by what it holds."""
        if _has_nan(value):
            inputs = (s for slot in self.slots for s in getattr(slot, "inputs", [slot]))
            for source in (source for source in inputs if _has_nan(source.latest.value)):
                self.doubt(source)
        return value

    # One method for each aspect of an input.

    def value(self, source: Input) -> Any:
        reading = source.latest
        if reading.error is not None:
            return self._stand_in(source)
        value = reading.value
        if type(value) is float and value == value:
            return value
        if _has_nan(value):
            self.doubt(source)
        return self.weigh(value)

    def unweighed(self, source: Input) -> Any:
        reading = source.latest
        if reading.error is not None:
            return self._stand_in(source)
        if isinstance(reading.value, float) and math.isnan(reading.value):
            self.doubt(source)
        return reading.value

    def quality(self, source: Input) -> Any:
        if source.lacks_value:
            self.doubt(source)
        return quality_of(source.latest)

    def time(self, source: Input) -> Any:
        reading = source.latest
        return self._stand_in(source) if reading.quality is None else Timestamp(reading.time)

    def delta(self, source: Input) -> Any:
        if source.latest.error is not None:
            return self._stand_in(source, keeps_value=False)
        readings = self._window(source)
        if len(readings) < 2 and not self.is_trial:
            return LATE
        return change(self, readings[0].value, readings[-1].value)

    def exception(self, source: Input) -> Any:
        return self._stand_in(source) if source.latest.is_stale else source.latest.quality is None

    def answers(self, source: Input) -> Any:
        if source.latest.quality is None:
            self.doubt(source)
        return LATE if source.latest.is_stale else source.latest.quality is not None

    def unchanged(self, given: Any) -> Any:
        if not isinstance(given, Item):
            raise MeaningError(UNCHANGED_TAKES)
        if given.value is LATE:
            return LATE
        still = None if given.source.lacks_value else given.source.still
        return None if still is None else self.read_at(given.source) - still[1]

    def read_at(self, source: Input) -> float:
        """A value is known to have stood only until then, however late we get to look at it."""
        return self.world.now.steady if source.fresh_at is None else source.fresh_at

    def item(self, source: Input) -> Item:
        self.spend(_ITEM_COST)
        return item(self.unweighed(source), source, source.latest)

    def all(self, source: Input) -> Any:
        if _has_nan(source.latest.value):
            self.doubt(source)
        return self.weigh(self.item(source))

    def cache(self, source: Input) -> Any:
        if source.latest.is_stale:
            return self._stand_in(source)
        if source.latest.error is not None:
            self.doubt(source)
        readings = self._window(source)
        self.spend(_ITEM_COST * len(readings))
        return [item(self.weigh(r.value), source, r) for r in readings]

    def _window(self, source: Input) -> list[Reading]:
        """Until the cache is full, it can show a change, but not that there was none."""
        readings = source.recent(self.rules.depth)
        if len(readings) < self.rules.depth:
            self.doubt(NOT_YET)
        if _has_nan(source.latest.value) or (readings and _has_nan(readings[-1].value)):
            self.doubt(source)
        return readings

    def _stand_in(self, source: Input, keeps_value: bool = True) -> Any:
        self.doubt(source)
        if source.latest.is_stale:
            return LATE  # so the formula is true only if it is so whatever the value may be
        if source.latest.quality is not None:
            return (keeps_value and source.latest.value) or 0  # an active alarm that has failed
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

    def during(self, name: str) -> bool:
        self.spend(_ITEM_COST)
        if (schedule := self.world.schedules.get(name.strip().upper())) is None:
            raise ValueError(
                f"there is no schedule {name}{did_you_mean(name, self.world.schedules)}"
            )
        if not (holds := schedule.holds(self.now())) and schedule.mistake:
            raise ValueError(schedule.mistake)
        return holds

    def parse_time(self, text: Any = "") -> float:
        if text in ("", "NOW"):
            return self.now()
        self.spend(_DATE_COST)
        return parse_time(str(text))

    def local_time(self, seconds: float | None = None) -> Any:
        self.spend(_ITEM_COST)
        return datetime.fromtimestamp(self.now() if seconds is None else seconds).timetuple()

    def format_time(self, form: str, moment: Any = None) -> str:
        self.spend(_ITEM_COST * (1 + len(form)))
        return datetime(*(moment or self.local_time())[:6]).astimezone().strftime(form)

    # A part that cannot be evaluated must not hide another that is true.

    def either(self, branches: Iterable[Callable[..., Any]], *arguments: Any) -> Any:
        result = False
        failure: BaseException | None = None
        for branch in branches:
            try:
                if result := branch(*arguments):
                    return result
            except (TooCostlyError, RecursionError):
                raise
            except LateError as error:
                failure = error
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

    def on_time(self, values: list[Any]) -> list[Any]:
        """For `max(...) > limit`, which one value can make true."""
        kept = [value for value in values if bare(value) is not LATE]
        self.has_left_out |= len(kept) < len(values)
        return kept

    def decided(self, result: Any) -> Any:
        """The result of such a comparison, which the values left out might overturn if false."""
        if self.has_left_out and not result:
            raise LateError
        return result

    def known(self, result: Any, function: str) -> Any:
        """One NaN among the elements must not make `mean(a) > limit` pass for false."""
        if isinstance(result, float) and math.isnan(result) and not self.rules.unreadable_is_nan:
            self.doubt(f"{function}() is NaN; to leave such elements out, write a[~isnan(a)]")
        return result


def quality_of(reading: Reading) -> Any:
    if reading.quality is None:
        return LATE if reading.is_stale else Quality.ATTR_INVALID
    return reading.quality


def _has_nan(value: Any) -> bool:
    if isinstance(value, float):
        return math.isnan(value)
    is_of_floats = isinstance(value, Array) and value.data.dtype.kind == "f" and value.data.size > 0
    return is_of_floats and math.isnan(value.data.min())


def describe_error(error: BaseException) -> str:
    if type(error) in (LookupError, MeaningError, TooCostlyError):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:200]}"

"""A formula bound to its inputs, with the rules for inputs that have no value.

Two principles: never be quieter than PANIC, and never report "all clear" without data.
"""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from pyalarm.base.names import is_state
from pyalarm.formula.conditions.assessment import CLEAR, UNREADABLE, Assessment
from pyalarm.formula.conditions.blame import blame
from pyalarm.formula.conditions.compiler import Formula
from pyalarm.formula.conditions.plain import Branch, Plain
from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime.scope import Members, Rules, Scope, Surroundings, describe_error
from pyalarm.formula.runtime.stillness import follow_changes
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.readings import NOT_YET, Array, Input, LateError, Unknown, as_late, to_json

_NAMED_CAUSES = 3
_SIDE = "'"
_WANT_OF_A_VALUE = (UNREADABLE,)
_NOTHING: frozenset[Input] = frozenset()
_UNGUARDED = (_NOTHING,) * 3
_TOO_EARLY = Assessment(unknown=NOT_YET)


class Condition:
    __slots__ = (
        *("_guarded", "_rethrown", "_root", "_threshold"),
        *("formula", "inputs", "problems", "scope"),
    )

    def __init__(
        self,
        formula: Formula,
        slots: Sequence[Input | Members],
        rules: Rules,
        world: Surroundings,
        tag: str = "",
    ) -> None:
        self.formula = formula
        self.scope = Scope(list(slots), rules, world, tag)
        self._root = formula.root
        uses = [
            (source, reference.aspect)
            for reference, slot in zip(formula.references, slots, strict=True)
            if reference.kind is not ReferenceKind.NAMES
            for source in _inputs_of(slot)
        ]
        self.inputs = tuple(dict.fromkeys(source for source, _ in uses))
        # Tags and patterns that lead nowhere.
        self.problems = tuple(s.problem for s in slots if isinstance(s, Members) and s.problem)

        def tested_for(*aspects: str) -> frozenset[Input]:
            return frozenset(source for source, aspect in uses if aspect in aspects) or _NOTHING

        def among(numbers: Iterable[int]) -> frozenset[Input]:
            return frozenset(s for number in numbers for s in _inputs_of(slots[number])) or _NOTHING

        handled = tested_for("exception", "link")
        names_state = any(is_state(s.name) and aspect != "link" for s, aspect in uses)
        self._rethrown: tuple[Input, ...] | None = None
        if rules.rethrow_attribute or (rules.rethrow_state and names_state):
            self._rethrown = tuple(source for source in self.inputs if source not in handled)
        by_field, by_nan, by_validity = map(among, formula.guards)
        by_exception = tested_for("exception") | by_field or _NOTHING
        guarded = (by_exception, by_nan, by_validity)
        self._guarded = guarded if any(guarded) else _UNGUARDED
        self._threshold = formula.threshold

    def is_plainly_clear(self) -> bool:
        """A quick test that spares most calls of `assess`. If it is false, nothing is known."""
        if self._threshold is None:
            return False
        (test, number), reading = self._threshold, self.inputs[0].latest
        value = reading.value
        is_number = (type(value) is float and value == value) or type(value) is int
        return is_number and reading.error is None and not test(value, number)

    def assess(self) -> Assessment:
        scope = self.scope
        scope.begin()
        if self.formula.uses_unchanged:
            follow_changes(scope, self.inputs)
        try:
            found = self._root.assess(scope)
        except LateError:
            return self._in_doubt(_TOO_EARLY, None)
        except Exception as error:
            return self._in_doubt(Assessment(), describe_error(error))
        finally:
            scope.kept = None
        if scope.doubts is None and self._rethrown is None and not self.problems:
            return found
        return self._in_doubt(found, None)

    def assess_without(self, late: Collection[Input]) -> Assessment:
        """Clear, unless it is true whatever those inputs may be. Only then is it remembered."""
        scope, found = self.scope, CLEAR
        memory = scope.memory
        scope.begin()
        if self.formula.uses_unchanged:
            follow_changes(scope, self.inputs)
        with as_late(late), contextlib.suppress(LateError, Exception):
            found = self._root.assess(scope)
        scope.kept = None
        if not found.level:
            scope.memory = memory
        return found

    def truth(self) -> bool | Unknown:
        """Of a switch such as `SuppressWhen`, which nothing in doubt may throw either way."""
        found = self.assess()
        return bool(found.level) if found.unknown is None else found.unknown

    def _in_doubt(self, found: Assessment, error: str | None) -> Assessment:
        """Decide what can be believed of a formula that may have lacked a value, or has raised."""
        doubts = list(dict.fromkeys(self.scope.doubts or ()))
        inputs = [d for d in doubts if isinstance(d, Input) and not self._is_spared(d)]
        others = [d.cause for d in doubts if isinstance(d, Unknown) and d.cause]
        unknown = _unknown(inputs, others or self.problems or ([error] if error else []))
        if found.level:
            # A true formula is true, but only what is true without those inputs is known to be.
            is_plain = isinstance(self._root, Plain)
            if is_plain and not others and (not inputs or self.assess_without(inputs).level):
                return found
            if is_plain and inputs:  # once it is true with their values, that is another cause
                found = found._replace(causes=_WANT_OF_A_VALUE)
        elif self._rethrown is not None:
            unread = (source for source in self._rethrown if source.latest.quality is None)
            dead = [source for source in unread if not source.latest.is_stale]
            if dead or (error and not (unknown and unknown.is_stale)):
                return self._rethrow(found, dead, error)
        if unknown is None and NOT_YET in doubts:
            unknown = NOT_YET
        return found if unknown is None else found._replace(unknown=unknown)

    def _rethrow(self, found: Assessment, dead: list[Input], error: str | None) -> Assessment:
        priority = self.scope.rules.priority
        text = _list([_cause(source) for source in dead] or [str(error)])
        return found._replace(
            level=priority.level,
            priority=priority,
            rank=priority.level,
            text=text,
            tripped=tuple(source.label for source in dead),
            causes=_WANT_OF_A_VALUE,
            unknown=Unknown(text),
        )

    def _is_spared(self, source: Input) -> bool:
        """Whether the formula, or its settings, deal with the very thing that the input lacks."""
        by_exception, by_nan, by_validity = self._guarded
        reading = source.latest
        # Alarms that name each other would keep each other failed for ever.
        if self.scope.tag.lower() in reading.via:
            return True
        if reading.is_stale:
            return False
        if self.scope.rules.unreadable_is_nan:
            return True
        if reading.error is None:
            return source in by_nan
        return source in by_validity or (reading.quality is None and source in by_exception)

    def result(self) -> Any:
        """What the formula yields, for a person who is trying it out. May raise."""
        self.scope.begin(is_trial=True)
        if isinstance(self._root, Plain):
            result = self._root.code(self.scope)
            if isinstance(result, Array) and result.has_truth:
                return result
            try:
                return self.scope.unpacked(result)
            except TooCostlyError:
                return to_json(result)
        found = self._root.assess(self.scope)
        return found.text if found.level else False

    def tripped(self) -> list[str]:
        """The inputs that make a true formula true. It takes an evaluation for each."""
        if len(self.inputs) < 2:
            return [source.label for source in self.inputs]
        return list(dict.fromkeys(map(input_of, self.reasons())))

    def reasons(self) -> list[str]:
        """Like `tripped`, but in `c > 60 or c < 10` each side makes a reason of its own."""
        root, scope, memory = self._root, self.scope, self.scope.memory

        def has_level(scope: Scope) -> bool:
            scope.try_from(memory)
            return bool(root.assess(scope).level)

        whole = [Branch(has_level, tuple(range(len(scope.slots))))]
        branches = root.branches if isinstance(root, Plain) else whole
        if len(branches) == 1 and len(self.inputs) < 2:
            return [source.label for source in self.inputs]
        reasons: list[str] = []
        sides: Counter[Input] = Counter()
        for branch, blamed in zip(branches, blame(branches, scope), strict=True):
            reasons += (source.label + _SIDE * sides[source] for source in blamed)
            sides.update({source for n in branch.slots for source in _inputs_of(scope.slots[n])})
        return list(dict.fromkeys(reasons))


def input_of(reason: str) -> str:
    return reason.rstrip(_SIDE)


def _inputs_of(slot: Input | Members) -> Sequence[Input]:
    return slot.inputs if isinstance(slot, Members) else (slot,)


def _unknown(inputs: list[Input], others: Sequence[str]) -> Unknown | None:
    """Of the failed alarms that it names, only the nearest root counts, so no text can pile up."""
    is_stale = any(source.latest.is_stale for source in inputs)
    if own := [_cause(source) for source in inputs if not source.latest.via]:
        return Unknown(_list(own), (), is_stale)
    if inputs:
        nearest = min((source.latest for source in inputs), key=lambda reading: len(reading.via))
        return Unknown(str(nearest.error), nearest.via, is_stale)
    return Unknown(_list(others)) if others else None


def _cause(source: Input) -> str:
    reading = source.latest
    if reading.error is None and isinstance(reading.value, Array):
        return f"{source.label} holds NaN; to leave such elements out, write a[~isnan(a)]"
    if reading.error is None:
        return f"{source.label} is NaN"
    verb = "cannot be read" if reading.quality is None and not reading.is_stale else "has no value"
    return f"{source.label} {verb}: {reading.error}"


def _list(causes: Sequence[str]) -> str:
    more = len(causes) - _NAMED_CAUSES
    return ", ".join(causes[:_NAMED_CAUSES]) + (f", and {more} more" if more > 0 else "")

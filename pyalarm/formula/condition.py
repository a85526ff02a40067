"""A formula bound to its inputs, with the rules for inputs that have no value.

Two principles: never be quieter than PANIC, and never report "all clear" without data.
"""

import contextlib
from collections.abc import Collection, Sequence
from typing import Any

from pyalarm.formula.arrays import Array
from pyalarm.formula.assessment import CLEAR, Assessment
from pyalarm.formula.budget import ALLOWANCE
from pyalarm.formula.compiler import Formula
from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.late import LATE, LateError
from pyalarm.formula.plain import Branch, Plain
from pyalarm.formula.readings import Input, Reading
from pyalarm.formula.references import Kind, is_state
from pyalarm.formula.scope import Members, Rules, Scope, Surroundings, describe_error
from pyalarm.formula.values import to_json

_NAMED_CAUSES = 3
_NOTHING: frozenset[Input] = frozenset()
_LATE_READING = Reading(LATE, LATE, LATE, written=LATE)


def failed_alarm(tag: str, cause: str) -> str:
    """The error of an input that is a failed alarm. It records the chain of alarms."""
    return f"alarm {tag} has failed: {cause}"


class Condition:
    __slots__ = ("_excused", "_rethrown", "_root", "_unknown", "formula", "inputs", "scope")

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
            if reference.kind is not Kind.NAMES
            for source in _inputs_of(slot)
        ]
        self.inputs = tuple(dict.fromkeys(source for source, _ in uses))
        self._unknown = tuple(s.problem for s in slots if isinstance(s, Members) and s.problem)

        def tested_for(*aspects: str) -> frozenset[Input]:
            return frozenset(source for source, aspect in uses if aspect in aspects) or _NOTHING

        handled = tested_for("exception", "link")
        names_state = any(is_state(s.name) and aspect != "link" for s, aspect in uses)
        self._rethrown: tuple[Input, ...] | None = None
        if rules.rethrow_attribute or (rules.rethrow_state and names_state):
            self._rethrown = tuple(source for source in self.inputs if source not in handled)
        self._excused = (tested_for("exception"), tested_for("quality"))

    @property
    def problems(self) -> tuple[str, ...]:
        """Tags and patterns that lead nowhere."""
        return self._unknown

    def assess(self) -> Assessment:
        scope = self.scope
        scope.begin()
        try:
            found = self._root.assess(scope)
        except Exception as error:
            return self._without_answer(Assessment(), describe_error(error))
        finally:
            scope.kept = None
        if scope.doubts is None and self._rethrown is None and not self._unknown:
            return found
        return found if found.level else self._without_answer(found, None)

    def assess_without(self, late: Collection[Input]) -> Assessment:
        """Clear, unless it is true whatever those inputs may be. Only then is it remembered."""
        scope, found = self.scope, CLEAR
        real, memory = [source.latest for source in late], scope.memory
        for source in late:
            source.latest = _LATE_READING
        scope.begin()
        with contextlib.suppress(LateError, Exception):
            trial = self._root.assess(scope)
            found = trial._replace(value=to_json(trial.value))  # which must hold no late input
        for source, reading in zip(late, real, strict=True):
            source.latest = reading
        scope.kept, scope.has_left_out = None, False
        if not found.level:
            scope.memory = memory
        return found

    def certainly(self) -> bool | None:
        """The truth of a switch such as `SuppressWhen`, or None if any of it is in doubt."""
        found = self.assess()
        return None if found.error or self._causes() else bool(found.level)

    def _without_answer(self, found: Assessment, error: str | None) -> Assessment:
        """The formula is false or has raised: decide whether that can be believed."""
        if self._rethrown is not None:
            dead = [source for source in self._rethrown if source.latest.quality is None]
            if dead or error:
                priority = self.scope.rules.priority
                return found._replace(
                    level=priority.level,
                    priority=priority,
                    rank=priority.level,
                    text=_list([_cause(source) for source in dead] or [str(error)]),
                    tripped=tuple(source.label for source in dead),
                )
        causes = self._causes() or list(self._unknown) or ([error] if error else [])
        return found._replace(error=_list(causes)) if causes else found

    def _causes(self) -> list[str]:
        doubts = dict.fromkeys(self.scope.doubts or ())
        inputs = [_cause(d) for d in doubts if isinstance(d, Input) and not self._is_excused(d)]
        return inputs or [d for d in doubts if isinstance(d, str)]

    def _is_excused(self, source: Input) -> bool:
        by_exception, by_quality = self._excused
        reading = source.latest
        if source in by_exception or self.scope.rules.unreadable_is_nan:
            return True
        if source in by_quality and (reading.quality is not None or self.formula.tests_validity):
            return True
        # Alarms that name each other would keep each other failed for ever.
        return failed_alarm(self.scope.tag, "").lower() in str(reading.error).lower()

    def result(self) -> Any:
        """What the formula yields, for a person who is trying it out. May raise."""
        self.scope.begin()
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
        """The inputs that make a true formula true. Too slow to ask on every cycle."""
        if not isinstance(self._root, Plain) or len(self.inputs) < 2:
            return [source.label for source in self.inputs]
        self.scope.left = 2 * ALLOWANCE
        blamed = [s for b in self._root.branches if self._holds(b) for s in self._blame(b)]
        return list(dict.fromkeys(source.label for source in blamed))

    def _blame(self, branch: Branch) -> list[Input]:
        slots = [self.scope.slots[index] for index in branch.slots]
        members = list(dict.fromkeys(s for m in slots if isinstance(m, Members) for s in m.inputs))
        if members and not self._holds(branch, only=[]):
            members = [source for source in members if self._holds(branch, [source])] or members
        return members + [slot for slot in slots if isinstance(slot, Input)]

    def _holds(self, branch: Branch, only: list[Input] | None = None) -> bool:
        doubts, self.scope.doubts, self.scope.only = self.scope.doubts, None, only
        try:
            return bool(branch.code(self.scope))
        except Exception:
            return False
        finally:
            self.scope.doubts, self.scope.only, self.scope.kept = doubts, None, None


def _inputs_of(slot: Input | Members) -> Sequence[Input]:
    return slot.inputs if isinstance(slot, Members) else (slot,)


def _cause(source: Input) -> str:
    verb = "cannot be read" if source.latest.quality is None else "has no value"
    return f"{source.label} {verb}: {source.latest.error}"


def _list(causes: list[str]) -> str:
    more = len(causes) - _NAMED_CAUSES
    return ", ".join(causes[:_NAMED_CAUSES]) + (f", and {more} more" if more > 0 else "")

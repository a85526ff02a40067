"""Finds the inputs that make a true formula true, by trying it without some of them.

It does without an input if it stays true whatever that may be. Where `or` and `any` do not show
that, a few values are tried in its place, so that the formula's spelling makes no difference.
"""

from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

from pyalarm.formula.conditions.plain import Branch
from pyalarm.formula.runtime.budget import ALLOWANCE
from pyalarm.formula.runtime.scope import Members, Scope
from pyalarm.readings import Input, LateError, Quality, Reading, as_late, replaced

_MAX_NAMED = 300  # inputs of one branch: the search takes time with their square
_FAR = 1e30
_PEERS = 4  # values of other inputs that are tried


def blame(branches: Iterable[Branch], scope: Scope) -> list[list[Input]]:
    """For each branch."""
    wake_at, doubts, memory = scope.wake_at, scope.doubts, scope.memory
    scope.begin(is_trial=True)
    scope.left = 2 * ALLOWANCE
    blamed = [_blame(b, scope) if _holds(b, scope) else [] for b in branches]
    scope.wake_at, scope.doubts, scope.memory = wake_at, doubts, memory
    return blamed


def _blame(branch: Branch, scope: Scope) -> list[Input]:
    slots = [scope.slots[index] for index in branch.slots]
    members = list(dict.fromkeys(s for m in slots if isinstance(m, Members) for s in m.inputs))
    named = list(dict.fromkeys(slot for slot in slots if isinstance(slot, Input)))
    is_any = members and not _holds(branch, scope, only=[])
    alone = [source for source in members if is_any and _holds(branch, scope, [source])]
    return (alone or _needed(branch, scope, members)) + _needed(branch, scope, named)


def _needed(branch: Branch, scope: Scope, inputs: list[Input]) -> list[Input]:
    """Those that belong to a smallest set that is enough to make it true."""
    if not 1 < len(inputs) <= _MAX_NAMED:
        return inputs
    everyone, values = set(inputs), _trial_values(branch, inputs)

    def is_enough(some: set[Input]) -> bool:
        return _holds_without(branch, scope, everyone - some, values)

    blamed = needed = {source for source in inputs if not is_enough(everyone - {source})}
    while not is_enough(needed) and is_enough(least := (everyone - blamed) | needed):
        for source in inputs:
            if source not in needed and is_enough(least - {source}):
                least.discard(source)
        short_of_one = [least - {source} for source in least - needed]
        others = (s for s in everyone - least if any(is_enough(f | {s}) for f in short_of_one))
        if (found := least.union(others)) <= blamed:
            break
        blamed = blamed | found
    return [source for source in inputs if source in blamed] or inputs


def _trial_values(branch: Branch, inputs: list[Input]) -> list[Any]:
    """The formula's own constants, numbers between and beyond them, and what its inputs hold."""
    numbers = sorted({0, *(c for c in branch.constants if isinstance(c, int | float))})
    between = (low / 2 + high / 2 for low, high in pairwise(numbers))
    held = (s.latest.value for s in inputs if isinstance(s.latest.value, int | float | str))
    peers = list(dict.fromkeys(held))[:_PEERS]
    return list(dict.fromkeys((0, -_FAR, _FAR, *between, *branch.constants, "", *peers)))


def _holds_without(
    branch: Branch, scope: Scope, inputs: Collection[Input], values: list[Any]
) -> bool:
    with as_late(inputs):
        if _holds(branch, scope):
            return True
    is_true = False
    for value in values:
        with replaced(inputs, Reading(value, Quality.ATTR_VALID, scope.now())):
            if (outcome := _holds(branch, scope)) is False:
                return False
        is_true |= bool(outcome)
    return is_true


def _holds(branch: Branch, scope: Scope, only: list[Input] | None = None) -> bool | None:
    """None if it cannot be evaluated, as with a value of the wrong type."""
    scope.doubts, scope.only = None, only
    try:
        return bool(branch.code(scope))
    except (Exception, LateError):
        return None
    finally:
        scope.only, scope.kept, scope.has_left_out = None, None, False

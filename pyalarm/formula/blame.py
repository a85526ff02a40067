"""Finds the inputs that make a true formula true, by trying it with fewer of them."""

from collections.abc import Collection, Iterable

from pyalarm.formula.budget import ALLOWANCE
from pyalarm.formula.late import LateError
from pyalarm.formula.plain import Branch
from pyalarm.formula.readings import Input, as_late
from pyalarm.formula.scope import Members, Scope

_MAX_NAMED = 300  # inputs of one branch: the search takes time with their square


def blame(branches: Iterable[Branch], scope: Scope) -> list[Input]:
    wake_at, doubts, memory = scope.wake_at, scope.doubts, scope.memory
    scope.begin(is_trial=True)
    scope.left = 2 * ALLOWANCE
    blamed = [s for b in branches if _holds(b, scope) for s in _blame(b, scope)]
    scope.wake_at, scope.doubts, scope.memory = wake_at, doubts, memory
    return blamed


def _blame(branch: Branch, scope: Scope) -> list[Input]:
    slots = [scope.slots[index] for index in branch.slots]
    members = list(dict.fromkeys(s for m in slots if isinstance(m, Members) for s in m.inputs))
    named = list(dict.fromkeys(slot for slot in slots if isinstance(slot, Input)))
    if members and not _holds(branch, scope, only=[]):
        members = [source for source in members if _holds(branch, scope, [source])] or members
    elif members:  # as under `not all(...)`, which each may be enough for, or none
        members = _needed(branch, scope, members)
    return members + _needed(branch, scope, named)


def _needed(branch: Branch, scope: Scope, inputs: list[Input]) -> list[Input]:
    """Those that it cannot do without, and those that are enough together with them."""
    if not 1 < len(inputs) <= _MAX_NAMED:
        return inputs
    others = {source for source in inputs if _holds(branch, scope, late=[source])}
    enough = set()
    if not _holds(branch, scope, late=others):
        enough = {source for source in others if _holds(branch, scope, late=others - {source})}
        enough = enough or others
    return [source for source in inputs if source not in others or source in enough] or inputs


def _holds(
    branch: Branch, scope: Scope, only: list[Input] | None = None, late: Collection[Input] = ()
) -> bool:
    scope.doubts, scope.only = None, only
    try:
        if not late:
            return bool(branch.code(scope))
        with as_late(late):
            return bool(branch.code(scope))
    except (Exception, LateError):
        return False
    finally:
        scope.only, scope.kept, scope.has_left_out = None, None, False

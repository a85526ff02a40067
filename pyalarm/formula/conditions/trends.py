"""The recent values of a condition's inputs, with the limits that its formula sets them."""

import ast
import contextlib
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from pyalarm.formula.conditions.condition import Condition
from pyalarm.formula.conditions.limits import Limits
from pyalarm.formula.conditions.plain import Plain
from pyalarm.formula.runtime.scope import Members
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner
from pyalarm.readings import Input, Named

MOST_INPUTS = 4
_MOST_LIMITS = 6
_MAX_LENGTH = 2000
# Each sign, and what it is under `not`.
_SIGNS: dict[type, tuple[str, str]] = {
    ast.Gt: (">", "<="),
    ast.GtE: (">=", "<"),
    ast.Lt: ("<", ">="),
    ast.LtE: ("<=", ">"),
}
_TURNED = str.maketrans("<>", "><")


class _DrawnLimit(NamedTuple):
    name: str
    value: float
    input: str | None = None  # of which it is the present value


class _Bound(NamedTuple):
    slot: int
    sign: str
    number: float = 0.0
    other_slot: int | None = None  # if another input is the limit


_bounds: WeakKeyDictionary[Plain, list[_Bound]] = WeakKeyDictionary()


def trends_of(condition: Condition, labels: Sequence[str], origin: float) -> list[dict[str, Any]]:
    """As JSON, for the first of those inputs that hold numbers. Times count from `origin`."""
    by_label = {source.label: source for source in condition.inputs}
    found: list[dict[str, Any]] = []
    for source in filter(None, map(by_label.get, labels)):
        if run := source.trend:
            limits = list(dict.fromkeys(_limits(condition, source)))[:_MOST_LIMITS]
            shown = [limit._asdict() for limit in limits if math.isfinite(limit.value)]
            found.append({"name": source.label, "points": _points(run, origin), "limits": shown})
            values = (reading.value for reading in source.recent(source.depth))
            found[-1] |= next(({"labels": v.labels} for v in values if isinstance(v, Named)), {})
            if len(found) == MOST_INPUTS:
                break
    return found


def _points(run: list[tuple[float, float]], origin: float) -> list[list[float | None]]:
    """To the millisecond; `round(t, 3)` is slower."""
    return [[round(1000 * (t - origin)) / 1000, v if math.isfinite(v) else None] for t, v in run]


def _limits(condition: Condition, source: Input) -> Iterator[_DrawnLimit]:
    formula, root, slots = condition.formula, condition.formula.root, condition.scope.slots
    if not isinstance(root, Plain):
        for block in formula.blocks:
            if isinstance(block, Limits) and block.slot is not None and slots[block.slot] is source:
                yield from (_DrawnLimit(*bound) for bound in block.bounds(condition.scope))
        return
    if root not in _bounds:
        is_short = len(formula.text) <= _MAX_LENGTH
        _bounds[root] = list(_bounds_in(Scanner(formula.text))) if is_short else []
    for slot, sign, number, other_slot in _bounds[root]:
        if source in (slots[slot].inputs if isinstance(slots[slot], Members) else [slots[slot]]):
            other = None if other_slot is None else slots[other_slot]
            if other is None:
                yield _DrawnLimit(sign, number)
            elif isinstance(other, Input) and isinstance(other.latest.value, int | float):
                yield _DrawnLimit(sign, float(other.latest.value), other.label)


def _bounds_in(scanner: Scanner) -> Iterator[_Bound]:
    tree, references = scanner.parse(), enumerate(scanner.references)
    inputs = {f"{PLACEHOLDER}{n}": n for n, each in references if each.aspect == "value"}
    slots, negated = dict(inputs), set[ast.AST]()
    for node in ast.walk(tree):
        match node:
            case ast.comprehension(target, ast.Name(name)) if name in inputs:
                slots[ast.unparse(target)] = inputs[name]
            case ast.UnaryOp(ast.Not(), operand):
                negated ^= set(ast.walk(operand))
    for test in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
        sides = pairwise([test.left, *test.comparators])
        for order, (left, right) in zip(test.ops, sides, strict=True):
            if type(order) in _SIGNS:
                sign = _SIGNS[type(order)][test in negated]
                yield from _bound(left, sign, right, slots, inputs)
                yield from _bound(right, sign.translate(_TURNED), left, slots, inputs)


def _bound(
    subject: ast.expr, sign: str, limit: ast.expr, slots: dict[str, int], inputs: dict[str, int]
) -> Iterator[_Bound]:
    match subject, limit:
        case ast.Call(ast.Name("max" | "min"), [inner]), _:
            yield from _bound(inner, sign, limit, slots, inputs)
        case ast.Call(ast.Name("abs"), [inner]), ast.Constant():
            yield from _bound(inner, sign, limit, slots, inputs)
            mirrored = ast.UnaryOp(ast.USub(), limit)
            yield from _bound(inner, sign.translate(_TURNED), mirrored, slots, inputs)
        case ast.Name(name), ast.Name(other) if name in slots and other in inputs:
            yield _Bound(slots[name], sign, other_slot=inputs[other])
        case ast.Name(name), _ if name in slots:
            with contextlib.suppress(ValueError, TypeError, OverflowError):
                yield _Bound(slots[name], sign, float(ast.literal_eval(limit)))

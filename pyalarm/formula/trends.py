"""The recent values of a condition's inputs, with the limits that its formula sets them."""

import ast
import contextlib
import math
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from pyalarm.formula.condition import Condition
from pyalarm.formula.limits import Limits
from pyalarm.formula.links import Worst
from pyalarm.formula.plain import Plain
from pyalarm.formula.readings import Input
from pyalarm.formula.scanner import PLACEHOLDER, Scanner
from pyalarm.formula.scope import Members

MOST_INPUTS = 4
_MOST_LIMITS = 6
_MAX_LENGTH = 2000
_SIGNS: dict[type, str] = {ast.Gt: ">", ast.GtE: ">=", ast.Lt: "<", ast.LtE: "<="}
_TURNED = str.maketrans("<>", "><")


class _Bound(NamedTuple):
    slot: int
    sign: str
    number: float = 0.0
    other_slot: int | None = None  # if another input is the limit


_bounds: WeakKeyDictionary[Plain, list[_Bound]] = WeakKeyDictionary()


def trends(condition: Condition, labels: Sequence[str], origin: float) -> list[dict[str, Any]]:
    """As JSON, for the first of those inputs that hold numbers. Times count from `origin`."""
    by_label = {source.label: source for source in condition.inputs}
    runs = ((source, source.trend) for source in filter(None, map(by_label.get, labels)))
    return [
        {
            "name": source.label,
            "points": [[round(t - origin, 3), v if math.isfinite(v) else None] for t, v in run],
            "limits": [
                {"name": name, "value": value}
                for name, value in islice(dict.fromkeys(_limits(condition, source)), _MOST_LIMITS)
                if math.isfinite(value)
            ],
        }
        for source, run in islice((pair for pair in runs if pair[1]), MOST_INPUTS)
    ]


def _limits(condition: Condition, source: Input) -> Iterator[tuple[str, float]]:
    formula, root, slots = condition.formula, condition.formula.root, condition.scope.slots
    if not isinstance(root, Plain):
        for block in root.members if isinstance(root, Worst) else [root]:
            if isinstance(block, Limits) and block.slot is not None and slots[block.slot] is source:
                yield from block.bounds(condition.scope)
        return
    if root not in _bounds:
        is_short = len(formula.text) <= _MAX_LENGTH
        _bounds[root] = list(_bounds_in(Scanner(formula.text))) if is_short else []
    for slot, sign, number, other in _bounds[root]:
        if source in (slots[slot].inputs if isinstance(slots[slot], Members) else [slots[slot]]):
            is_input = other is not None and isinstance(slots[other], Input)
            value = slots[other].latest.value if other is not None and is_input else None
            if other is None or isinstance(value, int | float):
                yield sign, float(number if value is None else value)


def _bounds_in(scanner: Scanner) -> Iterator[_Bound]:
    tree = scanner.parse()
    slots = {
        f"{PLACEHOLDER}{n}": n for n, r in enumerate(scanner.references) if r.aspect == "value"
    }
    inputs = dict(slots)
    for loop in (node for node in ast.walk(tree) if isinstance(node, ast.comprehension)):
        if (slot := inputs.get(ast.unparse(loop.iter))) is not None:
            slots[ast.unparse(loop.target)] = slot
    for test in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
        for order, (left, right) in zip(
            test.ops, pairwise([test.left, *test.comparators]), strict=True
        ):
            if sign := _SIGNS.get(type(order)):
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

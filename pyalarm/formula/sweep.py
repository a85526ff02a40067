"""Tells, for many samples at once, where a formula may come out differently.

It gives signals, such as the sign of `x - 5` for `x > 5`. While none changes, nor does the formula.
What it does not understand gives the values themselves.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pyalarm.formula.conditions.compiler import Formula
from pyalarm.formula.conditions.limits import Limits
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner
from pyalarm.formula.translation.translator import OF_TIME

Signal = NDArray[np.float64]
_Names = Mapping[str, Signal]
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_EXTREMES = {"max": np.maximum, "min": np.minimum}
_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_SIDES = {"hihi": 1, "hi": 1, "lo": -1, "lolo": -1}


@lru_cache(maxsize=1024)
def _parsed(text: str) -> tuple[ast.expr, int]:
    scanner = Scanner(text)
    return scanner.parse(), len(scanner.references)


def is_restless(formula: Formula) -> bool:
    """Whether it can change while its inputs do not."""
    names = {n.id for n in ast.walk(_parsed(formula.text)[0]) if isinstance(n, ast.Name)}
    return (
        formula.uses_fields
        or not names.isdisjoint(OF_TIME)
        or any(each.aspect in ("time", "delta", "cache", "all") for each in formula.references)
        or any(isinstance(block, Limits) and block.has_rate for block in formula.blocks)
    )


def signals(formula: Formula, values: Sequence[Signal | None]) -> list[Signal]:
    """`values` has the numbers of each reference; for a FIND, a row for each match."""
    (tree, placed), names = _parsed(formula.text), dict[str, Signal]()
    found = []
    for slot, (reference, own) in enumerate(zip(formula.references, values, strict=True)):
        if own is not None and slot < placed and reference.aspect == "value":
            names[f"{PLACEHOLDER}{slot}"] = own
        elif own is not None:
            found.append(own)
    with np.errstate(all="ignore"):
        return found + _of_truth(tree, names)


def _of_truth(node: ast.expr, names: _Names) -> list[Signal]:
    try:
        return list(_understood(node, names))
    except (LookupError, ValueError, OverflowError):
        return _values_in(node, names)


def _values_in(node: ast.AST, names: _Names) -> list[Signal]:
    return [names[n.id] for n in ast.walk(node) if isinstance(n, ast.Name) and n.id in names]


def _understood(node: ast.expr, names: _Names) -> Iterator[Signal]:
    match node:
        case ast.BoolOp(_, parts) | ast.Call(ast.Name("WORST"), parts, []):
            yield from (signal for part in parts for signal in _of_truth(part, names))
        case ast.UnaryOp(ast.Not(), part):
            yield from _of_truth(part, names)
        case ast.Call(
            ast.Name("any" | "all"),
            [ast.GeneratorExp(part, [loop]) | ast.ListComp(part, [loop])],
        ) if isinstance(loop.target, ast.Name) and not loop.ifs:
            if (members := _number(loop.iter, names)).ndim != 2:
                raise LookupError("it is an array")
            yield from _of_truth(part, {**names, loop.target.id: members})
        case ast.Compare(left, orders, others) if all(isinstance(o, _ORDERS) for o in orders):
            sides = [_number(side, names) for side in (left, *others)]
            for one, other in pairwise(sides):
                yield from _signs(one - other, node, names)
        case ast.Call(ast.Name("LIMITS"), [subject], keywords):
            given = {each.arg: each.value for each in keywords}
            if "dev" in given:
                raise LookupError("it is not understood")
            band = abs(_number(given["deadband"], names)) if "deadband" in given else 0
            for kind in _SIDES.keys() & given.keys():
                excess = _SIDES[kind] * (_number(subject, names) - _number(given[kind], names))
                yield from (*_signs(excess, node, names), *_signs(excess + band, node, names))
        case _:
            yield from _signs(_number(node, names), node, names)


def _signs(difference: Signal, node: ast.expr, names: _Names) -> Iterator[Signal]:
    """Where one input is no number, such as a state, the others count in full."""
    yield np.sign(difference)
    if not (is_number := np.isfinite(difference)).all():
        yield from (np.where(is_number, 0, each) for each in _values_in(node, names))


def _number(node: ast.expr, names: _Names) -> Signal:
    """Raises LookupError."""
    match node:
        case ast.Name(name):
            return names[name]
        case ast.Constant(int() | float() as number):
            return np.array(number, float)
        case ast.UnaryOp(ast.USub(), part):
            return -_number(part, names)
        case ast.BinOp(left, sign, right):
            result: Signal = _ARITHMETIC[type(sign)](_number(left, names), _number(right, names))
            return np.where(np.isfinite(result), result, np.nan)
        case ast.Call(ast.Name("abs"), [part], []):
            return abs(_number(part, names))
        case ast.Call(ast.Name(name), parts, []) if name in _EXTREMES:
            own = [_number(part, names) for part in parts]
            if [each.ndim == 2 for each in own] == [True]:
                own = list(own[0])
            elif len(own) < 2 or any(each.ndim == 2 for each in own):
                raise LookupError("it is an array")
            return reduce(_EXTREMES[name], own)
    raise LookupError("it is not understood")

"""A plain formula: an expression that is true or false."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.formula.conditions.assessment import CLEAR, Assessment
from pyalarm.formula.runtime.comparisons import TESTS
from pyalarm.formula.runtime.scope import Scope
from pyalarm.formula.translation.translator import Code, Translator
from pyalarm.readings import Unknown, to_json

_MOST_CONSTANTS = 10


@dataclass(frozen=True, slots=True)
class Branch:
    """One side of the outermost `or`, and the references in it."""

    code: Code
    slots: tuple[int, ...]
    constants: tuple[float | str, ...] = ()


class Threshold(NamedTuple):
    """Of the commonest formula, which only compares one name with a number."""

    test: Callable[[float, float], bool]
    number: float


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Plain:
    KIND: ClassVar[str] = "plain"

    code: Code
    branches: tuple[Branch, ...]
    slip: str = ""  # why its being true says nothing
    threshold: Threshold | None = None

    def assess(self, scope: Scope) -> Assessment:
        if not (result := self.code(scope)):
            return CLEAR
        if self.slip:
            return Assessment(unknown=Unknown(self.slip))
        if isinstance(result, list | tuple | set | dict):
            result = to_json(result)  # which raises if it holds a value that is still to come
        priority = scope.rules.priority
        level = priority.level
        return Assessment(level, priority, rank=level, value=result)

    def reranked(self, held: Assessment, priority: Priority) -> Assessment:
        """What an alarm holds, as it would be under another priority."""
        return held._replace(level=priority.level, priority=priority, rank=priority.level)


def parse_plain(node: ast.expr, translator: Translator) -> Plain:
    is_or = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
    branches = []
    seen = translator.names.seen
    for side in node.values if is_or and isinstance(node, ast.BoolOp) else [node]:
        before = len(seen)
        code = translator.compile(side)
        branches.append(Branch(code, tuple(seen[before:]), _constants_of(side)))
    if not is_or:
        return Plain(branches[0].code, tuple(branches), threshold=_threshold_of(node))
    codes = [branch.code for branch in branches]
    return Plain(lambda scope: scope.either(codes, scope), tuple(branches))


def _constants_of(node: ast.expr) -> tuple[float | str, ...]:
    found: list[float | str] = []
    for part in () if _threshold_of(node) else ast.walk(node):
        match part:
            case ast.Constant(int() | float() | str() as value):
                found.append(value)
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                found.append(-number)
    usable = (c for c in found if isinstance(c, str) or abs(c) < 1e30)
    return tuple(dict.fromkeys(usable))[:_MOST_CONSTANTS]


def _threshold_of(node: ast.expr) -> Threshold | None:
    match node:
        case ast.Compare(ast.Name(), [sign], [other]) if test := TESTS.get(type(sign).__name__):
            match other:
                case ast.Constant(int() | float() as number):
                    return Threshold(test, number)
                case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                    return Threshold(test, -number)
    return None

"""Spots formulas that can never be true, or never false, such as `x > 5 and x < 3`.

It tries every case that the formula's constants can tell apart. A part that it does not
understand may be either true or false, so it never accuses a formula wrongly.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import pairwise, product
from typing import Any

from pyalarm.base.names import is_state
from pyalarm.formula.conditions.compiler import Formula
from pyalarm.formula.runtime.functions import CONSTANTS
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner
from pyalarm.readings import DeviceState, MeaningError, Quality

_MAX_CASES = 5000
_MAX_LENGTH = 2000
_FINITE: dict[str, list[Any]] = {
    "quality": list(Quality),
    "state": list(DeviceState),
    "exception": [False, True],
}
_SIGNS: dict[type, Callable[[Any, Any], Any]] = {
    **dict.fromkeys((ast.Eq, ast.Is), operator.eq),
    **dict.fromkeys((ast.NotEq, ast.IsNot), operator.ne),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda a, b: a in b,
    ast.NotIn: lambda a, b: a not in b,
}
_Case = Mapping[object, Any]
_Term = Callable[[_Case], Any]


def is_never_true(formula: Formula) -> bool:
    return _is_never(True, formula)


def is_always_true(formula: Formula) -> bool:
    return _is_never(False, formula)


def _is_never(truth: bool, formula: Formula) -> bool:
    if len(formula.text) > _MAX_LENGTH:
        return False
    scanner = Scanner(formula.text)
    kinds = [
        "state" if is_state(name) and aspect == "value" else aspect
        for _, name, aspect in scanner.references
    ]
    variables = tuple(
        (scanner.references.index(reference), kind)
        if reference.kind is ReferenceKind.ATTRIBUTE
        else None
        for reference, kind in zip(scanner.references, kinds, strict=True)
    )
    return _is_never_true(scanner.source if truth else f"not {scanner.source}", variables)


@lru_cache(maxsize=1024)
def _is_never_true(source: str, variables: tuple[tuple[int, str] | None, ...]) -> bool:
    model = _Model(variables)
    test = model.truth(ast.parse(source, mode="eval").body)
    domains = {key: model.domain(kind) for key, kind in model.used.items()}
    if math.prod(map(len, domains.values())) > _MAX_CASES:
        return False
    return not any(test(dict(zip(domains, c, strict=True))) for c in product(*domains.values()))


class _Model:
    def __init__(self, variables: tuple[tuple[int, str] | None, ...]) -> None:
        self.used: dict[object, str] = {}
        self._variables = variables
        self._constants: list[Any] = [0]

    def domain(self, kind: str) -> list[Any]:
        if kind in _FINITE:
            return _FINITE[kind]
        numbers = sorted(
            {c for c in self._constants if isinstance(c, int | float) and abs(c) < 1e300}
        )
        between = [(a + b) / 2 for a, b in pairwise(numbers)]
        has_text = any(isinstance(constant, str) for constant in self._constants)
        values = [*self._constants, *between, -math.inf, math.inf, *[""] * has_text]
        return [v for v in values if kind != "size" or (isinstance(v, int | float) and v >= 0)]

    def truth(self, node: ast.expr) -> _Term:
        match node:
            case ast.BoolOp(joint, values):
                terms = [self.truth(value) for value in values]
                join = any if isinstance(joint, ast.Or) else all
                return lambda case: join(term(case) for term in terms)
            case ast.UnaryOp(ast.Not(), operand):
                inner = self.truth(operand)
                return lambda case: not inner(case)
            case ast.Compare():
                known = self._comparison(node)
            case _:
                known = self._variable(node) or self._constant(node)
        return known or self._use(self._key(node), "exception")

    def _key(self, node: ast.expr) -> str:
        """The same for parts that read the same inputs in the same way."""

        def first_use(match: re.Match[str]) -> str:
            found = self._variables[int(match[1])]
            return f"{PLACEHOLDER}{found[0]}" if found else match[0]

        return re.sub(rf"{PLACEHOLDER}(\d+)", first_use, ast.dump(node))

    def _operand(self, node: ast.expr, by_name: bool) -> _Term:
        """Any other expression may have any value."""
        is_size = isinstance(node, ast.Call) and ast.unparse(node.func) in ("abs", "len")
        return self._variable(node, by_name) or self._use(
            (self._key(node), by_name), "size" if is_size else "value"
        )

    def _use(self, key: object, kind: str) -> _Term:
        self.used[key] = kind
        return lambda case: case[key]

    def _variable(self, node: ast.expr, by_name: bool = False) -> _Term | None:
        is_input = isinstance(node, ast.Name) and node.id.startswith(PLACEHOLDER)
        found = self._variables[int(ast.unparse(node)[len(PLACEHOLDER) :])] if is_input else None
        if found is None:
            return None
        # Which number an enumeration's label has is not known here.
        index, kind = found
        return self._use((index, by_name and kind not in _FINITE), kind)

    def _constant(self, node: ast.expr) -> _Term | None:
        is_list = isinstance(node, ast.Tuple | ast.List | ast.Set)
        try:
            values = [
                CONSTANTS[part.id] if isinstance(part, ast.Name) else ast.literal_eval(part)
                for part in getattr(node, "elts", [node])
            ]
        except (KeyError, ValueError, TypeError):
            return None
        self._constants += values
        return lambda case: values if is_list else values[0]

    def _comparison(self, node: ast.Compare) -> _Term | None:
        """Understood if it sets one expression, or none, against constants."""
        sides = [node.left, *node.comparators]
        terms = [self._constant(side) for side in sides]
        is_search = any(isinstance(sign, ast.In | ast.NotIn) for sign in node.ops)
        if terms.count(None) > 1 or (is_search and not hasattr(sides[-1], "elts")):
            return None
        by_name = any(_is_name(part) for side in sides for part in getattr(side, "elts", [side]))
        if by_name and any(isinstance(s, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for s in node.ops):
            return None
        pairs = zip(sides, terms, strict=True)
        known = [term or self._operand(side, by_name) for side, term in pairs]

        def compare(case: _Case) -> bool:
            pairs = pairwise(term(case) for term in known)
            try:
                return all(_SIGNS[type(s)](*pair) for s, pair in zip(node.ops, pairs, strict=True))
            except (TypeError, MeaningError):
                return False

        return compare


def _is_name(node: ast.expr) -> bool:
    if isinstance(node, ast.Name):
        return node.id in DeviceState.__members__
    return isinstance(node, ast.Constant) and isinstance(node.value, str)

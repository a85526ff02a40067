"""Which inputs a formula itself tests for NaN or for validity, and so may lack a value."""

import ast
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyalarm.formula.references import Kind, Reference
from pyalarm.formula.scanner import PLACEHOLDER, Scanner

_NAN_TESTS = ("isnan", "isfinite")
_VALIDITY = ("ATTR_VALID", "ATTR_INVALID")
_VALIDITY_FIELDS = ("OK", "VALID", "INVALID", "exception", "has_failed")
_NAMED = rf"{PLACEHOLDER}\d+\s*"
_HINT = re.compile(rf"(?i:nan|isfinite|valid)|OK|exception|has_failed|{_NAMED}[=!]=\s*{_NAMED}")


class Guards(NamedTuple):
    """The numbers of references."""

    nan: frozenset[int] = frozenset()
    validity: frozenset[int] = frozenset()


_NONE = Guards()


def guards_of(scanner: Scanner) -> Guards:
    if not _HINT.search(scanner.source):
        return _NONE
    tree, references = scanner.parse(), scanner.references
    named = set(_numbers(tree))
    nan: set[int] = set()
    validity: set[int] = set()
    for node in ast.walk(tree):
        if _tests_nan(node, references):
            # A test of a loop's variable may be of any element of any input.
            nan.update(list(_numbers(node)) or range(len(references)))
        elif _tests_validity(node):
            unnamed = (n for n, r in enumerate(references) if n not in named or r.kind is Kind.FIND)
            validity.update(list(_numbers(node)) or unnamed)
    return Guards(frozenset(nan), frozenset(validity))


def _numbers(node: ast.AST) -> Iterator[int]:
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and part.id.startswith(PLACEHOLDER):
            yield int(part.id.removeprefix(PLACEHOLDER))


def _tests_nan(node: ast.AST, references: Sequence[Reference]) -> bool:
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(_, name)):
            return name in _NAN_TESTS
        case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Name() as right]):
            sides = {references[number] for number in _numbers(node)}  # as in `x != x`
            return left.id == right.id or (len(sides) == 1 and len(list(_numbers(node))) == 2)
        case ast.Compare(ast.Call(ast.Name("str")), _, [ast.Constant("nan")]):
            return True
    return False


def _tests_validity(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in _VALIDITY_FIELDS
    if not isinstance(node, ast.Compare):
        return False
    sides = [e for side in (node.left, *node.comparators) for e in getattr(side, "elts", [side])]
    words = (getattr(side, "id", None) or getattr(side, "value", None) for side in sides)
    return any(isinstance(word, str) and word.upper() in _VALIDITY for word in words)

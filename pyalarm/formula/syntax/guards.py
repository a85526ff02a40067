"""Which inputs a formula itself tests for failure, NaN or validity, and so may lack a value."""

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pyalarm.formula.syntax.references import Reference
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner

_NAN_TESTS = ("isnan", "isfinite")
_VALIDITY = ("ATTR_VALID", "ATTR_INVALID")
_VALIDITY_FIELDS = ("OK", "VALID", "INVALID")
_EXCEPTION_FIELDS = ("exception", "has_failed")
_NAMED = rf"{PLACEHOLDER}\d+\s*"
_HINT = re.compile(rf"(?i:nan|isfinite|valid)|OK|exception|has_failed|{_NAMED}[=!]=\s*{_NAMED}")


class Guards(NamedTuple):
    """The numbers of references."""

    exception: frozenset[int] = frozenset()
    nan: frozenset[int] = frozenset()
    validity: frozenset[int] = frozenset()


_NONE = Guards()
_Variables = Mapping[str, frozenset[int]]  # the references that each one's values come from


def guards_of(scanner: Scanner) -> Guards:
    if not _HINT.search(scanner.source):
        return _NONE
    tree, references = scanner.parse(), scanner.references
    unnamed = frozenset(range(len(references))).difference(_numbers(tree))  # those of CACHE
    exception: set[int] = set()
    nan: set[int] = set()
    validity: set[int] = set()
    for node, variables in _walk(tree):
        if isinstance(node, ast.Attribute) and node.attr in _EXCEPTION_FIELDS:
            exception |= _subjects(node, variables) or unnamed
        elif _tests_nan(node, references):
            nan |= _subjects(node, variables) or unnamed
        elif _tests_validity(node):
            validity |= _subjects(node, variables) or unnamed
    return Guards(frozenset(exception), frozenset(nan), frozenset(validity))


def _walk(tree: ast.AST) -> Iterator[tuple[ast.AST, _Variables]]:
    waiting: list[tuple[ast.AST, _Variables]] = [(tree, {})]
    while waiting:
        node, variables = waiting.pop()
        yield node, variables
        for target, source in _bindings(node):
            names = [part.id for part in ast.walk(target) if isinstance(part, ast.Name)]
            variables = {**variables, **dict.fromkeys(names, _subjects(source, variables))}
        waiting += [(child, variables) for child in ast.iter_child_nodes(node)]


def _bindings(node: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    """The variables of a loop or a call's lambda, each with what it runs over."""
    for loop in getattr(node, "generators", ()):
        yield loop.target, loop.iter
    if isinstance(node, ast.Call):
        arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
        data = ast.Tuple([each for each in arguments if not isinstance(each, ast.Lambda)])
        for function in (each for each in arguments if isinstance(each, ast.Lambda)):
            yield from ((ast.Name(parameter.arg), data) for parameter in function.args.args)


def _subjects(node: ast.AST, variables: _Variables) -> frozenset[int]:
    names = (part.id for part in ast.walk(node) if isinstance(part, ast.Name))
    return frozenset(_numbers(node)).union(*(variables.get(name, ()) for name in names))


def _numbers(node: ast.AST) -> Iterator[int]:
    for part in ast.walk(node):
        if isinstance(part, ast.Name) and part.id.startswith(PLACEHOLDER):
            yield int(part.id.removeprefix(PLACEHOLDER))


def _tests_nan(node: ast.AST, references: Sequence[Reference]) -> bool:
    match node:
        case ast.Call(ast.Name("map" | "filter"), [ast.Name(name) | ast.Attribute(_, name), *_]):
            return name in _NAN_TESTS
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

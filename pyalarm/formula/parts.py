"""Takes a formula apart, for people."""

import ast
from collections.abc import Iterator

from pyalarm.formula.syntax.scanner import Scanner


def parts_of(text: str) -> list[tuple[int, str]]:
    """The whole and then its parts, each with its depth and as it is written."""
    scanner = Scanner(text)

    def walk(node: ast.expr, depth: int) -> Iterator[tuple[int, str]]:
        start, end = scanner.position(node.col_offset), scanner.end(node.end_col_offset or 0)
        yield depth, text[start:end].strip()
        for part in _inner(node):
            yield from walk(part, depth + 1)

    return list(walk(scanner.parse(), 0))


def _inner(node: ast.expr) -> list[ast.expr]:
    """The value of a bare name is shown among the inputs."""
    match node:
        case ast.BoolOp(_, parts) | ast.Call(ast.Name("WORST"), parts):
            return parts
        case ast.UnaryOp(ast.Not(), part):
            return [part]
        case ast.IfExp(test, one, other):
            return [test, one, other]
        case ast.Compare(left, _, others):
            return [side for side in (left, *others) if isinstance(side, ast.BinOp | ast.Call)]
    return []

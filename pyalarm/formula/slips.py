"""Formulas that are valid Python, and do not mean what their author meant."""

import ast
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pyalarm.formula.compiler import Formula
from pyalarm.formula.functions import CONSTANTS
from pyalarm.formula.satisfiable import is_always_true, is_never_true
from pyalarm.formula.scanner import PLACEHOLDER, Scanner

_MAX_LENGTH = 10_000
_TUPLE = "a comma makes this a tuple, which is always true"
_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)


class Slip(NamedTuple):
    cause: str
    fix: str


def stray_comma(formula: Formula) -> str | None:
    """A tuple of conditions, or with the decimals of a number, is true whatever it holds."""
    if "," not in formula.text:
        return None
    tree = Scanner(formula.text).parse()
    items = (
        item for part in _conditions(tree) if isinstance(part, ast.Tuple) for item in part.elts
    )
    if not any(
        isinstance(item, ast.Compare | ast.BoolOp | ast.UnaryOp | ast.Constant) for item in items
    ):
        return None
    number = re.search(r"(?<![\w.,/\[(])(\d+),(\d+(?:[eE][-+]?\d+)?)(?![\d,.])", formula.text)
    if number is None:
        return f"{_TUPLE}; join conditions with and, or with or"
    thousands = f" or {number[1]}{number[2]}" if re.fullmatch(r"[1-9]\d*,\d{3}", number[0]) else ""
    return f"{_TUPLE}; did you mean {number[1]}.{number[2]}{thousands}?"


def slips(formula: Formula) -> list[Slip]:
    if len(formula.text) > _MAX_LENGTH:
        return []
    scanner = Scanner(formula.text)
    tree = scanner.parse()
    answers = {
        f"{PLACEHOLDER}{n}" for n, r in enumerate(scanner.references) if r.aspect == "answers"
    }
    found = [slip for part in ast.walk(tree) for slip in _of_operators(part, answers)]
    found += _of_constants(tree)
    if not found and is_never_true(formula):
        fix = "check its comparisons; a quality is compared with ATTR_ALARM, not ALARM"
        found.append(Slip("the formula can never be true", fix))
    elif not found and formula.references and is_always_true(formula):
        found.append(Slip("the formula is always true", "check its and, or and comparisons"))
    return list(dict.fromkeys(found))


def _conditions(tree: ast.expr) -> Iterator[ast.expr]:
    """The parts of which only the truth counts."""
    waiting = [tree]
    while waiting:
        match part := waiting.pop():
            case ast.BoolOp(_, values):
                waiting += values
            case ast.UnaryOp(ast.Not(), operand):
                waiting.append(operand)
            case ast.IfExp(test):
                waiting.append(test)
        yield part


def _is_number(node: ast.expr) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _is_fixed(node: ast.expr) -> bool:
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return _is_number(node) or is_text or (isinstance(node, ast.Name) and node.id in CONSTANTS)


def _of_operators(node: ast.AST, answers: set[str]) -> Iterator[Slip]:
    match node:
        case ast.BinOp(left, ast.BitXor(), right) if _is_number(left) or _is_number(right):
            yield Slip("^ is exclusive or, not a power", "write ** for a power")
        case ast.Compare(left, signs, sides):
            for place, side in enumerate(sides, 1):
                if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                    is_mask = _is_fixed(side.left) == _is_fixed(side.right) or _is_fixed(side.right)
                    if place < len(sides) or not is_mask:
                        sign, word = (
                            ("&", "and") if isinstance(side.op, ast.BitAnd) else ("|", "or")
                        )
                        cause = f"{sign} binds more tightly than a comparison, so it joins none"
                        yield Slip(cause, f"write {word}, or put each comparison in brackets")
            for order, side in zip(signs, sides, strict=True):
                text = side.value if isinstance(side, ast.Constant) else None
                is_digits = isinstance(text, str) and re.fullmatch(r"[-+]?\d+([.,]\d+)?", text)
                if is_digits and isinstance(order, _ORDERS):
                    yield Slip(f"{text!r} in quotes is a text, not a number", "drop the quotes")
            is_answer = isinstance(left, ast.Name) and left.id in answers
            if is_answer and _is_fixed(sides[0]) and not _is_number(sides[0]):
                yield Slip("? gives whether the device answers, not its State", "drop the ?")


def _of_constants(tree: ast.expr) -> Iterator[Slip]:
    for part in _conditions(tree):
        match part:
            case ast.BoolOp(joint, values):
                for before, value in pairwise(values):
                    is_switch = isinstance(value, ast.Constant) and value.value == 0
                    if isinstance(before, ast.Compare) and _is_fixed(value) and not is_switch:
                        word = "or" if isinstance(joint, ast.Or) else "and"
                        cause = f"{ast.unparse(value)} after {word} is compared with nothing"
                        yield Slip(cause, "repeat the comparison, or write x in (a, b)")
            case ast.Tuple([_, *_]):
                yield Slip(_TUPLE, "join conditions with and, or with or")
            case (
                ast.List([_, *_])
                | ast.Set()
                | ast.GeneratorExp()
                | ast.ListComp(ast.Compare(), [ast.comprehension(ifs=[])])
            ):
                yield Slip("a list is true whatever it holds", "put any(...) around it")

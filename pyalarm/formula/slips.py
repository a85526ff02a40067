"""Formulas that are valid Python, and do not mean what their author meant."""

import ast
import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from pyalarm.base.names import is_state
from pyalarm.base.times import parse_time
from pyalarm.formula.conditions.compiler import Formula
from pyalarm.formula.runtime.functions import CONSTANTS
from pyalarm.formula.runtime.methods import METHODS
from pyalarm.formula.satisfiable import is_always_true, is_never_true
from pyalarm.formula.syntax.references import Reference
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner

_MAX_LENGTH = 10_000
_TUPLE = "a comma makes this a tuple, which is always true"
_ORDERS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_OF_NUMBERS = ("abs", "fabs", "len", "log", "log10", "round", "sqrt", "LIMITS")
_FIRST_DATE = 1e8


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


def slips_in(formula: Formula) -> list[Slip]:
    if len(formula.text) > _MAX_LENGTH:
        return []
    scanner = Scanner(formula.text)
    tree = scanner.parse()
    inputs = {f"{PLACEHOLDER}{n}": reference for n, reference in enumerate(scanner.references)}
    found = list(_of_constants(tree))
    for part in ast.walk(tree):
        found += [*_of_operators(part), *_of_brackets(part), *_of_texts(part)]
        found += _of_inputs(part, inputs, formula.text)
    if re.search(r"[<>=] *e-\d", formula.text):
        found.append(Slip("e alone is Euler's number", "write 1e-6 for a millionth"))
    if not found and is_never_true(formula):
        hint = "; a quality is compared with ATTR_ALARM, not ALARM" * ("quality" in formula.text)
        fix = f"check its comparisons{hint}"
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
            case ast.Call(ast.Name("any" | "all"), [ast.GeneratorExp(item) | ast.ListComp(item)]):
                waiting.append(item)
        yield part


def _is_number(node: ast.expr) -> bool:
    node = node.operand if isinstance(node, ast.UnaryOp) else node
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _is_fixed(node: ast.expr) -> bool:
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return _is_number(node) or is_text or (isinstance(node, ast.Name) and node.id in CONSTANTS)


def _of_operators(node: ast.AST) -> Iterator[Slip]:
    match node:
        case ast.BinOp(left, ast.BitXor(), right) if _is_number(left) or _is_number(right):
            yield Slip("^ is exclusive or, not a power", "write ** for a power")
        case ast.Compare(_, _, sides):
            for place, side in enumerate(sides, 1):
                if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                    is_mask = _is_fixed(side.left) == _is_fixed(side.right) or _is_fixed(side.right)
                    if place < len(sides) or not is_mask:
                        sign, word = (
                            ("&", "and") if isinstance(side.op, ast.BitAnd) else ("|", "or")
                        )
                        cause = f"{sign} binds more tightly than a comparison, so it joins none"
                        yield Slip(cause, f"write {word}, or put each comparison in brackets")


def _is_truth(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.Call(ast.Name("any" | "all")) | ast.UnaryOp(ast.Not()):
            return True
    return False


def _of_brackets(node: ast.AST) -> Iterator[Slip]:
    fix = "move the bracket"
    match node:
        case ast.Call(ast.Name(name), [ast.Compare(), *_]) if name in _OF_NUMBERS:
            yield Slip(f"{name} is given a comparison, not a number", fix)
        case ast.Compare(left, [sign], [ast.Constant(int(number) | float(number))]):
            is_like_truth = number in (0, 1) and not (number and isinstance(sign, ast.Gt))
            if _is_truth(left) and not is_like_truth:
                yield Slip(f"what is compared with {number} is only true or false", fix)
            elif isinstance(left, ast.BoolOp) and not (_is_fixed(left.values[-1]) or is_like_truth):
                yield Slip(f"only one side is compared with {number}", "repeat the comparison")


def _of_texts(node: ast.AST) -> Iterator[Slip]:
    match node:
        case ast.Compare(left, [sign], [ast.Constant(str(text))]):
            if isinstance(sign, _ORDERS) and re.fullmatch(r"[-+]?\d+([.,]\d+)?", text):
                yield Slip(f"{text!r} in quotes is a text, not a number", "drop the quotes")
            elif isinstance(sign, _ORDERS) and re.fullmatch(r"[\d.]+ ?[smhd]", text):
                yield Slip(f"{text!r} is a text, not a duration", f"write T({text!r})")
            elif text in ("True", "False") and not isinstance(left, ast.Call):
                yield Slip(f"{text!r} in quotes is a text, not a boolean", "drop the quotes")
            elif isinstance(left, ast.Attribute) and left.attr in METHODS:
                yield Slip(f".{left.attr} is not called", f"write .{left.attr}()")
        case ast.Call(ast.Name("T"), [ast.Constant(str(text))]) if re.match(r"\d", text):
            try:
                parse_time(text)
            except ValueError as error:
                yield Slip(str(error), "correct it")


def _of_inputs(node: ast.AST, inputs: Mapping[str, Reference], text: str) -> Iterator[Slip]:
    match node:
        case ast.Compare(ast.Name(name), [sign, *_], [other, *_]) if name in inputs:
            _, attribute, aspect = inputs[name]
            is_limit = isinstance(sign, _ORDERS) and _is_number(other)
            limit = getattr(other, "value", None) if is_limit else None
            if aspect == "answers" and _is_fixed(other) and not _is_number(other):
                yield Slip("? gives whether the device answers, not its State", "drop the ?")
            elif limit is not None and aspect == "time" and 0 < limit < _FIRST_DATE:
                yield Slip(".time is a date, not an age", "write NOW() - x.time")
            elif limit is not None and is_state(attribute) and "state" not in text.lower():
                yield Slip("a name of three parts is a device's State", "add the attribute")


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
            case ast.Constant(str()) if part is tree:
                yield Slip("in quotes it is a text, which is always true", "drop the quotes")
            case ast.BinOp(_, ast.LShift() | ast.RShift(), right) if _is_number(right):
                yield Slip("<< and >> shift bits", "write < or > to compare")
            case ast.Tuple([_, *_]):
                yield Slip(_TUPLE, "join conditions with and, or with or")
            case (
                ast.List([_, *_])
                | ast.Set()
                | ast.GeneratorExp()
                | ast.ListComp(ast.Compare(), [ast.comprehension(ifs=[])])
            ):
                yield Slip("a list is true whatever it holds", "put any(...) around it")

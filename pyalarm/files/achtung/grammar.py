"""The language of Achtung's default evaluator, whose operators do not bind as Python's do."""

import ast
import re
from collections.abc import Callable, Mapping

_PART = r"[\w.@\-]+"
_TOKEN = re.compile(
    r"""\s*(?:(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))"
    rf"|(?P<attribute>(?:tango://[^:\s]+:\d+/)?(?!-){_PART}(?:/{_PART}){{3}})"
    r"|(?P<word>[A-Za-z_]\w*)|(?P<sign>\*\*|[<>=!]=|[-+*/^<>!()]))"
)
_FUNCTIONS = ("sin", "cos", "exp", "abs", "round")
# From the loosest to the tightest. Those of a level without a node go in front of their operand.
_LEVELS: tuple[Mapping[str, ast.AST | None], ...] = (
    {"in": ast.In()},
    {"or": ast.Or()},
    {"and": ast.And()},
    {"!=": ast.NotEq()},
    {"==": ast.Eq()},
    {"<=": ast.LtE()},
    {">=": ast.GtE()},
    {"<": ast.Lt(), ">": ast.Gt()},
    {"+": ast.Add(), "-": ast.Sub()},
    {"*": ast.Mult(), "/": ast.Div()},
    dict.fromkeys(("-", "+", "!", "not", *_FUNCTIONS)),
    {"^": ast.Pow()},
    {"**": ast.Pow()},
)
CHAIN = "Achtung yields nothing for three operands in a row, so this part was never true there"
TIGHT_NOT = "in Achtung, not binds more tightly than a comparison or a sum; that meaning is kept"
WIDE_FUNCTION = "in Achtung, a function takes a following power in; that meaning is kept"


class Parser:
    """Gives a Python tree, in which a name may hold any text. Raises ValueError."""

    def __init__(self, text: str, leaf: Callable[[str], ast.expr], notes: list[str]) -> None:
        self._leaf, self._notes = leaf, notes
        self._tokens: list[tuple[str, str]] = []
        self._bracketed: set[ast.expr] = set()
        at, text = 0, text.rstrip()
        while at < len(text):
            if not (match := _TOKEN.match(text, at)):
                raise ValueError(f"{text[at:].strip()[:20]!r} is not understood")
            kind = str(match.lastgroup)
            self._tokens.append((kind, match[kind]))
            at = match.end()
        self._tokens.reverse()

    def parse(self) -> ast.expr:
        tree = self._level(0)
        if self._tokens:
            raise ValueError(f"{self._tokens[-1][1]!r} is not expected")
        return tree

    def _take(self, signs: Mapping[str, object]) -> str | None:
        kind, token = self._tokens[-1] if self._tokens else ("", "")
        return self._tokens.pop()[1] if kind in ("sign", "word") and token in signs else None

    def _level(self, depth: int) -> ast.expr:
        if depth == len(_LEVELS):
            return self._operand()
        signs = _LEVELS[depth]
        if "not" in signs:
            sign = self._take(signs)
            return self._prefixed(sign, self._level(depth)) if sign else self._level(depth + 1)
        operands, joints = [self._level(depth + 1)], []
        while sign := self._take(signs):
            joints.append(signs[sign])
            operands.append(self._level(depth + 1))
        if len(operands) > 2:
            self._notes.append(CHAIN)
        return self._joined(operands, joints) if joints else operands[0]

    def _operand(self) -> ast.expr:
        if self._take({"-": None}):  # as in 2**-1
            return ast.UnaryOp(ast.USub(), self._operand())
        if self._take({"(": None}):
            self._bracketed.add(inner := self._level(0))
            if not self._take({")": None}):
                raise ValueError("a bracket is not closed")
            return inner
        if not self._tokens or self._tokens[-1][0] == "sign":
            raise ValueError("an operand is missing")
        kind, token = self._tokens.pop()
        if kind == "text":
            return ast.Constant(token[1:-1])
        if kind == "number":
            return ast.Name(re.sub(r"^0+(?=\d)", "", token))
        self._bracketed.add(leaf := self._leaf(token))
        return leaf

    def _prefixed(self, sign: str, operand: ast.expr) -> ast.expr:
        if sign in _FUNCTIONS:
            if isinstance(operand, ast.BinOp) and operand not in self._bracketed:
                self._notes.append(WIDE_FUNCTION)
            return ast.Call(ast.Name(sign), [operand], [])
        return ast.UnaryOp({"-": ast.USub(), "+": ast.UAdd()}.get(sign, ast.Not()), operand)

    def _joined(self, operands: list[ast.expr], joints: list[ast.AST | None]) -> ast.expr:
        first, joint = operands[0], joints[0]
        if isinstance(joint, ast.boolop):
            if not any(map(_is_number, operands)):
                return ast.BoolOp(joint, operands)
            # Achtung joins bit by bit, which differs only for numbers.
            joints = [ast.BitAnd() if isinstance(joint, ast.And) else ast.BitOr()] * len(joints)
        elif isinstance(getattr(first, "op", None), ast.Not) and first not in self._bracketed:
            self._notes.append(TIGHT_NOT)
        if isinstance(joint, ast.cmpop):
            return ast.Compare(first, [j for j in joints if isinstance(j, ast.cmpop)], operands[1:])
        if isinstance(joint, ast.Pow) and len(operands) > 2:
            return ast.BinOp(first, joint, self._joined(operands[1:], joints[1:]))
        for sign, operand in zip(joints, operands[1:], strict=True):
            assert isinstance(sign, ast.operator)
            first = ast.BinOp(first, sign, operand)
        return first


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) or (isinstance(node, ast.Name) and node.id.isdigit())

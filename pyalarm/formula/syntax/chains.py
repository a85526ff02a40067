"""Cuts long runs such as `a + b + ...` into parts, since Python's parser nests each operator.

`a + b - c + d` becomes `__chain(a + b, __ - c + d)`, which the translator joins up again.
"""

import re
from dataclasses import dataclass, field

from pyalarm.formula.syntax.tokens import STRING

CHAIN = "__chain"
_PART_LENGTH = 100
_OPERATORS = (("|",), ("^",), ("&",), ("<<", ">>"), ("+", "-"), ("*", "/", "//", "%"))
_PRECEDENCE = {sign: rank for rank, signs in enumerate(_OPERATORS) for sign in signs}
_TOKEN = re.compile(
    r"(?P<end>\b(?:and|or|not|in|is|if|else|for|lambda)\b|[,:=!]|<(?!<)|>(?!>))"
    rf"|(?P<operand>{STRING}|[\d.]+[eE][-+]\d+|\w+)|\*\*|//|<<|>>|\S",
    re.DOTALL,
)


@dataclass(slots=True)
class _Run:
    """Operators of one precedence that follow each other."""

    start: int
    operators: list[int] = field(default_factory=list)


def insertions(source: str) -> list[tuple[int, str]]:
    """What to insert where, in order. The brackets of `source` are known to match."""
    found: list[tuple[int, str]] = []
    levels: list[list[_Run]] = [[]]

    def end_runs(lowest: int, token: re.Match[str]) -> None:
        for run in reversed(levels[-1][lowest:]):
            if cuts := run.operators[_PART_LENGTH::_PART_LENGTH]:
                found.append((run.start, f" {CHAIN}("))
                found.extend((cut, ", __ ") for cut in cuts)
                found.append((token.start(), ")"))
        levels[-1][lowest:] = [_Run(token.end()) for _ in _OPERATORS[lowest:]]

    follows_operand = False
    for token in _TOKEN.finditer(source):
        text = token[0]
        if text in ("(", "[", "{"):
            levels.append([])
            end_runs(0, token)
        elif text in (")", "]", "}"):
            end_runs(0, token)
            levels.pop()
        elif token.lastgroup == "end":
            end_runs(0, token)
        elif follows_operand and text in _PRECEDENCE:
            end_runs(_PRECEDENCE[text] + 1, token)
            levels[-1][_PRECEDENCE[text]].operators.append(token.start())
        follows_operand = token.lastgroup == "operand" or text in (")", "]", "}", ".")
    return sorted(found, key=lambda insertion: insertion[0])

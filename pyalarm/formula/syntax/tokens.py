"""Quotes, comments and brackets, for all that read a formula as text."""

import re

from pyalarm.base.text import COMMENT_START
from pyalarm.formula.errors import FormulaError

STRING = "|".join(rf"{q}(?:[^\\]|\\.)*?{q}" for q in ("'''", '"""', "'", '"'))
# Outside quotes. Were the quote in \" to open a string, each would be searched to the end.
ESCAPE = r"\\['\"\\]"
COMMENT = rf"{COMMENT_START}[^\n]*"
_BRACKET = re.compile(rf"{STRING}|{ESCAPE}|[()]", re.DOTALL)


def closing_bracket(text: str, start: int) -> int:
    """Where the call whose arguments begin at `start` ends."""
    depth = 1
    for match in _BRACKET.finditer(text, start):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if depth == 0:
            return match.start()
    raise FormulaError("'(' is never closed", start - 1)

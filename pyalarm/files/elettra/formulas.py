"""AlarmHandler's formulas in our language. Its operators bind otherwise than Python's or C's."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from pyalarm.readings import DeviceState, Quality

_PART = r"\w[\w.+\-]*"
_TOKEN = re.compile(
    rf"(?P<name>(?:(?:tango://)?[\w.\-]+:\d+/)?(?:{_PART}/){{3}}\w+)(?P<suffix>\.[a-z]+|(?:\[\d+\])+)?"
    r"|(?P<number>0x[\da-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|'[^'\\]*'|\w+|&&|\|\||[=!<>]=|<<|>>|\S"
)
# From the loosest to the tightest. Each level binds from the left: && is no tighter than ||.
_LEVELS = (
    ("&&", "||"),
    ("&", "|", "^"),
    ("==", "!="),
    ("<", "<=", ">", ">="),
    ("<<", ">>"),
    ("+", "-"),
    ("*", "/"),
)
_LOGIC, _BITS = {"&&": "and", "||": "or"}, ("&", "|", "^", "<<", ">>")
_FUNCTIONS = {name: name for name in ("abs", "cos", "sin", "min", "max", "pow")} | {
    "AND": "all",
    "OR": "any",
}
_WORDS = {name: name for name in (*DeviceState.__members__, *Quality.__members__)} | {
    "true": "True",
    "false": "False",
}
_ATOM, _SUM, _COMPARISON = "", "+", "=="


class _Term(NamedTuple):
    text: str
    kind: str = _ATOM  # its outermost operator

    @property
    def closed(self) -> str:
        return f"({self.text})" if self.kind else self.text

    @property
    def value(self) -> str:
        """`a && b` is 0 or 1 there, where Python would give `b`."""
        return f"bool({self.text})" if self.kind in _LOGIC.values() else self.closed


class RuleFormula:
    """`tags` are the file's own, by lower-case tag. Raises ValueError if it cannot be carried."""

    def __init__(self, text: str, tags: Mapping[str, str]) -> None:
        self.doubts: list[str] = []
        self._tags, self._tokens = tags, list(_TOKEN.finditer(text))[::-1]
        try:
            self.text = self._choice().text
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        if self._tokens:
            raise ValueError(f"{self._tokens[-1][0]} is not expected here")

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1][0] in wanted else ""

    def _expect(self, wanted: str) -> None:
        if not self._take(wanted):
            raise ValueError(f"a {wanted} is missing")

    def _choice(self) -> _Term:
        test = self._binary(0)
        if not self._take("?"):
            return test
        then = self._choice()
        self._expect(":")
        return _Term(f"{then.value} if {test.closed} else {self._choice().value}", "if")

    def _binary(self, level: int) -> _Term:
        if level == len(_LEVELS):
            return self._unary()
        left = self._binary(level + 1)
        while sign := self._take(*_LEVELS[level]):
            right = self._binary(level + 1)
            if sign in _LEVELS[1] and _COMPARISON in (left.kind, right.kind):
                self.doubts.append(f"{sign} is applied to the result of a comparison, as it was")
            left = _joined(left, sign, right)
        return left

    def _unary(self) -> _Term:
        if self._take("!"):
            return _Term(f"not {self._unary().closed}", "not")
        if sign := self._take("-", "+"):
            return _Term(sign + self._unary().value)
        if self._take("("):
            inner = self._choice()
            self._expect(")")
            return inner
        if not self._tokens:
            raise ValueError("it ends too early")
        token = self._tokens.pop()
        if token["name"]:
            return self._input(token["name"], token["suffix"] or "")
        if token["number"] or token[0].startswith("'"):
            return _Term(re.sub(r"^0+(?=\d)", "", token[0]))
        return _Term(_WORDS.get(token[0]) or self._call(token[0]))

    def _call(self, name: str) -> str:
        if name not in (*_FUNCTIONS, "quality") or not self._take("("):
            raise ValueError(f"{name} has no counterpart here")
        arguments = [self._choice()]
        while self._take(","):
            arguments.append(self._choice())
        self._expect(")")
        if name != "quality":
            is_counted = name.islower()
            texts = (
                a.value if is_counted and a.kind in ("and", "or") else a.text for a in arguments
            )
            return f"{_FUNCTIONS[name]}({', '.join(texts)})"
        match = _TOKEN.fullmatch(arguments[0].text)
        if not (match and match["name"]) or match["suffix"] or len(arguments) > 1:
            raise ValueError("quality() can be carried only of one attribute")
        return f"{match[0]}.quality"

    def _input(self, name: str, suffix: str) -> _Term:
        if suffix in ("", ".quality") or suffix.startswith("["):
            return _Term(name + suffix)
        tag = self._tags.get(name.rpartition("/")[2].lower())
        if suffix not in (".alarm", ".normal") or not (tag and tag.isidentifier()):
            raise ValueError(
                f"{name}{suffix} is not carried, since that is not the name of a rule of this file"
            )
        self.doubts.append(
            f"{name}{suffix} now follows {tag}, which counts as true until it is acknowledged"
        )
        return _Term(tag) if suffix == ".alarm" else _Term(f"not {tag}", "not")


def _joined(left: _Term, sign: str, right: _Term) -> _Term:
    if word := _LOGIC.get(sign):
        tighter = (word, "not", _COMPARISON, _SUM)
        first, second = (
            each.text if each.kind in tighter else each.closed for each in (left, right)
        )
        return _Term(f"{first} {word} {second}", word)
    sides = [left.value, right.value]
    if sign in _BITS:  # it cuts any number to a whole one
        sides = [s if re.fullmatch(r"\d+|0x\w+", s) else f"int({s})" for s in sides]
    is_comparison = sign in (*_LEVELS[2], *_LEVELS[3])
    return _Term(f" {sign} ".join(sides), _COMPARISON if is_comparison else _SUM)

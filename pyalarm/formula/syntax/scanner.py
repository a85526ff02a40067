"""Turns a formula into Python source, with a placeholder for each Tango name."""

import ast
import re
from bisect import bisect_right

from pyalarm.base.names import FRAGMENT, attribute_name, split_fragment, split_host
from pyalarm.base.patterns import compile_pattern, is_literal
from pyalarm.base.text import split_outside, unquote
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.syntax import chains
from pyalarm.formula.syntax.references import SUFFIXES, Reference, ReferenceKind, split_suffix
from pyalarm.formula.syntax.tokens import COMMENT, STRING, closing_bracket

MAX_LENGTH = 256 * 1024
MAX_DEPTH = 100
PLACEHOLDER = "__ref"

_PART = r"\w[\w.\-]{0,254}+"
_HOST = rf"(?:(?i:tango)://)?{_PART}:\d+/+"
_NUMBER = r"0[xXoObB]\w+|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FLAGS = re.ASCII | re.DOTALL
_NAME = re.compile(rf"(\?\s*)?({_HOST})?({_PART}(?:/{_PART}){{2,4}})", _FLAGS)
_TOKEN = re.compile(
    rf"(?P<string>{STRING})|(?P<blank>\s+|{COMMENT})|(?P<macro>(?:FIND|GROUP)\s*\()"
    rf"|(?P<number>{_NUMBER})|(?P<word>[A-Za-z_]\w*)|(?P<sign>&&|\|\||.)",
    _FLAGS,
)
_AFTER_FRAGMENT = {  # by the number of slashes before it
    2: re.compile(rf"[./]{_PART}\(?", _FLAGS),
    3: re.compile(rf"\.{_PART}\(?", _FLAGS),
}
# A table of numbers is taken in one go: it can hold no name and no error.
_LISTED_NUMBERS = re.compile(r"(?:(?:0|[1-9]\d{0,17})(?:\.\d+)?, *)++", _FLAGS)
_ARITHMETIC = re.compile(r"(?:[\d.\-]|(?<=[\d.])[eE](?=-?\d))+")
_END_OF_NAME = re.compile(rf"\.(?i:({'|'.join(SUFFIXES)}))(?!\w)|(?=\._)|(?=\.\w+\()|(?=[-.]*\(?$)")
_SPELLINGS = {
    **{word: word for word in ("and", "or", "not", "in", "is")},
    "&&": "and",
    "||": "or",
    "true": "True",
    "false": "False",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Scanner:
    """`source` is the Python text; placeholder number n stands for `references[n]`."""

    def __init__(self, text: str) -> None:
        self.references: list[Reference] = []
        self._text = text
        self._pieces: list[str] = []
        self._offsets: list[int] = []
        self._origins: list[int] = []
        self._length = 0
        self._open: list[int] = []
        self._fragment: re.Match[str] | None = None  # the latest, which its name has taken
        self._emit("(", 0)
        self._scan(0, len(text))
        if self._open:
            raise FormulaError(f"{text[self._open[-1]]!r} is never closed", self._open[-1])
        if not "".join(self._pieces[1:]).strip():
            raise FormulaError("the formula is empty")
        self._emit(")", len(text))
        self.source = "".join(self._pieces)

    def parse(self) -> ast.expr:
        try:
            return ast.parse(self.source, mode="eval").body
        except RecursionError:
            self._insert(chains.insertions(self.source))
            return ast.parse(self.source, mode="eval").body

    def _insert(self, insertions: list[tuple[int, str]]) -> None:
        cuts = [(offset, text, self.position(offset)) for offset, text in insertions]
        cuts += [(at, "", origin) for at, origin in zip(self._offsets, self._origins, strict=True)]
        cuts.sort(key=lambda cut: cut[0])
        self._pieces, self._offsets, self._origins, self._length = [], [], [], 0
        ends = [offset for offset, _, _ in cuts[1:]]
        for (offset, text, origin), end in zip(cuts, [*ends, None], strict=True):
            self._emit(text + self.source[offset:end], origin)
        self.source = "".join(self._pieces)

    def position(self, offset: int) -> int:
        """Where a place in `source` stands in the formula."""
        return self._origins[max(bisect_right(self._offsets, offset) - 1, 0)]

    def end(self, offset: int) -> int:
        """Where what ends at that place in `source` ends in the formula."""
        return self._origins[min(bisect_right(self._offsets, offset - 1), len(self._origins) - 1)]

    def _emit(self, piece: str, origin: int) -> None:
        self._pieces.append(piece)
        self._offsets.append(self._length)
        self._origins.append(origin)
        self._length += len(piece)

    def _refer(self, reference: Reference, origin: int) -> None:
        self._emit(f" {PLACEHOLDER}{len(self.references)} ", origin)
        self.references.append(reference)

    def _scan(self, at: int, end: int) -> None:
        while at < end:
            if numbers := _LISTED_NUMBERS.match(self._text, at, end):
                self._emit(numbers[0], at)
                at = numbers.end()
            else:
                at = self._tango_name(at, end) or self._token(at, end)

    def _tango_name(self, at: int, end: int) -> int | None:
        if self._fragment and self._fragment.start() == at:
            return self._fragment.end()
        match = _NAME.match(self._text, at, end)
        if not match or (not match[2] and _is_arithmetic(match[3].split("/"))):
            return None
        fragment = FRAGMENT.match(self._text, match.end(), end)
        if not fragment or match[3].count("/") > 3:
            reference, stop = _attribute(match, "")
            self._refer(reference, at)
            return stop
        # The fragment may stand before the attribute or the suffix: read the name without it.
        rest = _AFTER_FRAGMENT[match[3].count("/")].match(self._text, fragment.end(), end)
        joined = _NAME.match(match[0] + (rest[0] if rest else ""))
        assert joined is not None
        try:
            reference, length = _attribute(joined, fragment[0])
        except ValueError as error:
            raise FormulaError(str(error), at) from None
        self._refer(reference, at)
        self._fragment = fragment
        return at + length + len(fragment[0]) * (length >= len(match[0]))

    def _token(self, at: int, end: int) -> int:
        match = _TOKEN.match(self._text, at, end)
        assert match is not None
        token = match[0]
        if match.lastgroup == "macro":
            return self._macro(at, match.end())
        if match.lastgroup == "string":
            # ASCII only, so that the parser's byte offsets are character offsets.
            token = token.encode("ascii", "backslashreplace").decode()
            token = token.replace("\n", "\\n").replace("\r", "\\r").replace("\0", "\\x00")
        elif match.lastgroup == "blank" or token.isspace():
            token = " "
        elif token.lower() in _SPELLINGS:
            token = f" {_SPELLINGS[token.lower()]} "
        elif token.startswith("__"):
            raise FormulaError(f"{token} is not allowed: it starts with underscores", at)
        elif match.lastgroup == "number":
            token += " "
        elif match.lastgroup == "sign":
            self._check_sign(token, at)
        self._emit(token, at)
        return match.end()

    def _check_sign(self, sign: str, at: int) -> None:
        if sign in _CLOSERS:
            self._enter(at)
        elif sign in _CLOSERS.values():
            if not self._open or _CLOSERS[self._text[self._open.pop()]] != sign:
                raise FormulaError(f"{sign!r} closes no bracket", at)
        elif sign in "'\"":
            raise FormulaError("this quote is never closed", at)
        elif sign == "#":
            raise FormulaError("write #dbase=yes or #dbase=no, right after a Tango name", at)
        elif sign not in "+-*/%<>=!&|^~,.:":
            raise FormulaError(f"{sign!r} has no meaning here", at)

    def _enter(self, bracket: int) -> None:
        self._open.append(bracket)
        if len(self._open) > MAX_DEPTH:
            raise FormulaError(f"brackets are limited to {MAX_DEPTH} levels", bracket)

    def _macro(self, at: int, start: int) -> int:
        end = closing_bracket(self._text, start)
        try:
            if self._text.startswith("FIND", at):
                written, fragment = split_fragment(unquote(self._text[start:end]))
                pattern, suffix = split_suffix(written)
                self._refer(
                    Reference(ReferenceKind.FIND, attribute_pattern(pattern + fragment), suffix), at
                )
            else:
                self._group(at, start, end)
        except FormulaError:
            raise
        except ValueError as error:
            raise FormulaError(str(error), start) from None
        return end + 1

    def _group(self, at: int, start: int, end: int) -> None:
        members, _, condition = self._text[start:end].partition(";")
        if not condition.strip() and re.search("[<>=]", FRAGMENT.sub("", members)):
            members, _, condition = members.rpartition(",")
        patterns = [_member_pattern(unquote(member)) for member in split_outside(members, ",")]
        if not patterns:
            raise ValueError("GROUP needs at least one alarm")
        self._emit("any((", at)
        if condition.strip():
            self._enter(start - 1)
            depth = len(self._open)
            self._scan(end - len(condition), end)
            del self._open[depth - 1 :]
        else:
            self._emit("x > 0", at)
        self._emit(") for x in", at)
        aspect = "value" if condition.strip() else "delta"
        self._refer(Reference(ReferenceKind.GROUP, ",".join(patterns), aspect), at)
        self._emit(")", end)


def _attribute(match: re.Match[str], fragment: str) -> tuple[Reference, int]:
    """The reference that a match of `_NAME` begins with, and where that ends."""
    asks, host = match[1], match[2] or ""
    *device, last = match[3].split("/")[:4]
    start = match.start(3) + len("/".join(device)) + 1
    is_called = match.string.startswith("(", start + len(last))
    tail = _END_OF_NAME.search(last + "(" * is_called, 1)
    stem, used = (last[: tail.start()], tail.end()) if tail else (last, len(last))
    if asks and len(device) == 3 and stem.lower() != "state":
        cause = (
            "? asks whether a device answers, so it takes no attribute; drop it, or use .exception"
        )
        raise FormulaError(cause, match.start())
    aspect = "answers" if asks else (tail[1] if tail and tail[1] else "value").lower()
    name = attribute_name(host + "/".join([*device, stem][: 3 if asks else 4]) + fragment)
    return Reference(ReferenceKind.ATTRIBUTE, name, aspect), start + min(used, len(last))


def attribute_pattern(pattern: str) -> str:
    pattern = attribute_name(pattern, lower=False)
    bare, fragment = split_fragment(pattern)
    if fragment and not is_literal(bare):
        raise ValueError(f"{fragment} leaves no database to search; write each name out")
    for part in split_host(bare)[1].split("/"):
        compile_pattern(part)
    return pattern


def _member_pattern(pattern: str) -> str:
    if "/" in pattern:
        return attribute_pattern(pattern)
    compile_pattern(pattern)
    return pattern


def _is_arithmetic(parts: list[str]) -> bool:
    """Tells `10/5/2`, `now/60/60` and the 10 of `10/a/b/c/x` from Tango names."""
    numeric = [_ARITHMETIC.fullmatch(part) is not None for part in parts]
    if numeric[0]:
        return numeric[1] or len(parts) == 5
    return all(numeric[1:]) and not any(re.match(r"0\d", part) for part in parts[1:])

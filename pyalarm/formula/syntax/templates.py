"""Text that is filled in before a formula is parsed: `$(DOMAIN)` and its kin, and `COPY`."""

import ast
import re
from collections.abc import Callable

from pyalarm.base.text import split_outside, unquote
from pyalarm.formula.errors import FormulaError, UnknownAlarmError
from pyalarm.formula.syntax.scanner import MAX_LENGTH, Scanner
from pyalarm.formula.syntax.tokens import COMMENT, ESCAPE, STRING, closing_bracket

_WORD = re.compile(r"\b(DOMAIN|FAMILY|MEMBER|DEVICE|TAG)\b")
_VARIABLE = re.compile(rf"\$[({{]{_WORD.pattern}[)}}]")
_COPY = re.compile(rf"{STRING}|{ESCAPE}|{COMMENT}|(?P<copy>(?<![\w/.])COPY\s*\()", re.DOTALL)
_MAX_COPIES = 1000
_MAX_CHANGES = 100


def expand_templates(
    text: str, device: str, tag: str, formula_of: Callable[[str], str | None]
) -> str:
    _check_length(len(text))
    if "COPY" in text:
        text = _expand_copies(text, formula_of)
    if _WORD.search(text):
        names = dict(zip(("DOMAIN", "FAMILY", "MEMBER"), device.split("/"), strict=False))
        names.update(DEVICE=device, TAG=tag)
        text = _VARIABLE.sub(lambda match: names.get(match[1], match[0]), text)
        _check_length(len(text))
        text = _quote_bare_names(text, names, formula_of)
        _check_length(len(text))
    return text


def _quote_bare_names(
    text: str, names: dict[str, str], formula_of: Callable[[str], str | None]
) -> str:
    """`DEVICE` stands for `'$(DEVICE)'`, unless an alarm or a variable has that name."""
    if not _WORD.search(text):
        return text
    try:
        scanner = Scanner(text)
        parts = list(ast.walk(scanner.parse()))
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        return text  # compiling it will tell what is wrong
    uses = [part for part in parts if isinstance(part, ast.Name) and part.id in names]
    taken = {use.id for use in uses if isinstance(use.ctx, ast.Store)}
    taken |= {part.arg for part in parts if isinstance(part, ast.arg)}
    free = {word for word in {use.id for use in uses} - taken if formula_of(word) is None}
    places = {scanner.position(use.col_offset) for use in uses if use.id in free}
    return _WORD.sub(lambda word: repr(names[word[0]]) if word.start() in places else word[0], text)


def _expand_copies(text: str, formula_of: Callable[[str], str | None]) -> str:
    at = handled = 0
    for _ in range(_MAX_COPIES):
        call = next((match for match in _COPY.finditer(text, at) if match["copy"]), None)
        if call is None:
            return text
        at, end = call.start(), closing_bracket(text, call.end())
        # A COPY among the arguments of another is read again for each one around it.
        handled += end - at
        _check_length(handled // 2)
        copied = _copy(text[call.end() : end], formula_of, at)
        text = f"{text[:at]}({copied}){text[end + 1 :]}"
        _check_length(len(text))
    raise FormulaError(f"COPY copies itself, or is used more than {_MAX_COPIES} times")


def _copy(arguments: str, formula_of: Callable[[str], str | None], at: int) -> str:
    tag, *changes = split_outside(arguments, ",") or [""]
    formula = formula_of(unquote(tag))
    if formula is None:
        raise UnknownAlarmError(f"COPY: there is no alarm named {tag!r}", at)
    if len(changes) > _MAX_CHANGES:
        raise FormulaError(f"COPY is limited to {_MAX_CHANGES} replacements", at)
    for change in changes:
        old, equals, new = map(unquote, change.partition("="))
        if not (old and equals):
            raise FormulaError(f"COPY: write {change!r} as old=new", at)
        if old not in formula:
            spelt = re.search(re.escape(old), formula, re.IGNORECASE)
            hint = f"; did you mean {spelt[0]}?" if spelt else ""
            raise FormulaError(f"COPY: the formula of {tag} does not hold {old[:50]!r}{hint}", at)
        _check_length(len(formula) + formula.count(old) * (len(new) - len(old)))
        formula = formula.replace(old, new)
    return formula


def _check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise FormulaError(f"a formula is limited to {MAX_LENGTH // 1024} KiB")

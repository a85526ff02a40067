"""Text that is filled in before a formula is parsed: `$(DOMAIN)` and its kin, and `COPY`."""

import re
from collections.abc import Callable

from pyalarm.formula.errors import FormulaError
from pyalarm.formula.scanner import MAX_LENGTH, STRING, closing_bracket
from pyalarm.text import split_outside, unquote

_VARIABLE = re.compile(r"\$[({](DOMAIN|FAMILY|MEMBER|DEVICE|TAG)[)}]")
_COPY = re.compile(rf"{STRING}|\#[^\n]*|(?P<copy>(?<![\w/.])COPY\s*\()", re.DOTALL)
_MAX_COPIES = 1000


def expand(text: str, device: str, tag: str, formula_of: Callable[[str], str | None]) -> str:
    _check_length(len(text))
    if "COPY" in text:
        text = _expand_copies(text, formula_of)
    if "$" in text:
        names = dict(zip(("DOMAIN", "FAMILY", "MEMBER"), device.split("/"), strict=False))
        names.update(DEVICE=device, TAG=tag)
        text = _VARIABLE.sub(lambda match: names.get(match[1], match[0]), text)
        _check_length(len(text))
    return text


def _expand_copies(text: str, formula_of: Callable[[str], str | None]) -> str:
    at = 0
    for _ in range(_MAX_COPIES):
        call = next((match for match in _COPY.finditer(text, at) if match["copy"]), None)
        if call is None:
            return text
        at, end = call.start(), closing_bracket(text, call.end())
        copied = _copy(text[call.end() : end], formula_of, at)
        text = f"{text[:at]}({copied}){text[end + 1 :]}"
        _check_length(len(text))
    raise FormulaError(f"COPY copies itself, or is used more than {_MAX_COPIES} times")


def _copy(arguments: str, formula_of: Callable[[str], str | None], at: int) -> str:
    tag, *changes = split_outside(arguments, ",") or [""]
    formula = formula_of(unquote(tag))
    if formula is None:
        raise FormulaError(f"COPY: there is no alarm named {tag!r}", at)
    for change in changes:
        old, equals, new = map(unquote, change.partition("="))
        if not (old and equals):
            raise FormulaError(f"COPY: write {change!r} as old=new", at)
        _check_length(len(formula) + formula.count(old) * (len(new) - len(old)))
        formula = formula.replace(old, new)
    return formula


def _check_length(length: int) -> None:
    if length > MAX_LENGTH:
        raise FormulaError(f"a formula is limited to {MAX_LENGTH // 1024} KiB")

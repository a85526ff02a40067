"""One of Achtung's formulas, written so that it means the same here."""

import ast
import re
from collections.abc import Mapping
from typing import NamedTuple

from pyalarm.files.achtung.grammar import Parser
from pyalarm.formula import STRING

_DEVICE = r"(?:tango://[^:\s]+:\d+/)?[\w@][\w.@\-]*(?:/[\w.@\-]+){2}"
_ATTRIBUTE = rf"(?P<device>{_DEVICE})/(?P<name>[\w@\-]+)"
_ABOUT_READING = re.compile(rf"{STRING}|{_ATTRIBUTE}\.(?P<suffix>not_accessible|not_readable)\b")
_WORD = re.compile(
    rf"{STRING}|{_ATTRIBUTE}(?:\.\w+)?|(?<![\w.])(?P<word>[A-Za-z_]\w*)(?P<call>\(\))?"
)
_STATE = re.compile(rf"(?i){_DEVICE}/state\b")
_MAX_LENGTH = 100_000
_BARE = rf"(?<![\w/.\-]){_DEVICE}/[\w@\-]+"
# Each with whether it concerns the new evaluator, the default one, or both.
_DIFFERENCES: tuple[tuple[bool | None, str, str], ...] = (
    (None, r"(?i)/state *[=!]= *['\"]", "in Achtung a State never equals a text; here it does"),
    (True, r"~", "in Achtung, ~ of a boolean is always true; here it is not"),
    (True, r"\bis (not )?(True|False)", "in Achtung, 1 is not True; here is compares like =="),
    (
        True,
        r"(?i)\b(and|or|if)\b.*/state\b",
        "here a dead device raises the alarm even if its State is not needed; see RethrowState",
    ),
    (
        False,
        rf"(^|\(|\band |\bor ){_BARE} and |\band {_BARE}($|\)| and | or )",
        "Achtung's and goes bit by bit, which differs if an attribute is a number above 1",
    ),
)


class Translation(NamedTuple):
    formula: str
    notes: list[str]
    only_asks_state: bool  # it names a State only to see whether the device answers


def translate(text: str, variables: Mapping[str, str], is_python: bool) -> Translation:
    """`is_python` is Achtung's `UseNewEvaluator`."""
    notes: list[str] = []
    if not is_python:
        try:
            text = ast.unparse(_tree(text, variables, notes, ()))
        except (ValueError, RecursionError) as error:
            notes, is_python = (
                [f"Achtung could not parse it ({error}), so it is read as Python"],
                True,
            )
    if is_python:
        text = _from_python(text, variables)
    formula = _ABOUT_READING.sub(_about_reading, text)
    notes += [
        note
        for applies, pattern, note in _DIFFERENCES
        if applies in (None, is_python) and re.search(pattern, text[:_MAX_LENGTH])
    ]
    only_asks_state = bool(_STATE.search(formula)) and not _STATE.search(text)
    return Translation(formula, list(dict.fromkeys(notes)), only_asks_state)


def _tree(
    text: str, variables: Mapping[str, str], notes: list[str], within: tuple[str, ...]
) -> ast.expr:
    """A variable stands for its value."""

    def leaf(word: str) -> ast.expr:
        if word in within:
            raise ValueError(f"the variable {word} names itself")
        if word in variables:
            return _tree(variables[word], variables, notes, (*within, word))
        return ast.Name(word.capitalize() if word.lower() in ("true", "false") else word)

    if len(text) > _MAX_LENGTH:
        raise ValueError("it is too long")
    return Parser(text, leaf, notes).parse()


def _from_python(text: str, variables: Mapping[str, str]) -> str:
    """Here a variable stands for its text, which may be a part of a name."""

    def fill(match: re.Match[str]) -> str:
        word, call = match["word"], match["call"] or ""
        if word in variables:
            return variables[word].strip() + call
        return {"time()": "NOW()", "tau": "(2 * pi)"}.get(match[0], match[0])

    return _WORD.sub(fill, text)


def _about_reading(match: re.Match[str]) -> str:
    device, name = match["device"], match["name"]
    if match["suffix"] == "not_accessible":
        return f"{device}/State.exception"
    if match["suffix"] == "not_readable":  # and, as in Achtung, a failure if the device is away
        return f"({device}/{name}.exception and len({device}/Status) >= 0)"
    return match[0]

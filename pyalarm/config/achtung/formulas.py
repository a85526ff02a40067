"""One of Achtung's formulas, written so that it means the same here."""

import ast
import re
from collections.abc import Mapping
from typing import NamedTuple

from pyalarm.config.achtung.grammar import Parser
from pyalarm.formula.tokens import STRING

_DEVICE = r"(?:tango://[^:\s]+:\d+/)?[\w@][\w.@\-]*(?:/[\w.@\-]+){2}"
_ATTRIBUTE = rf"(?P<device>{_DEVICE})/(?P<name>[\w@\-]+)"
_ABOUT_READING = re.compile(rf"{STRING}|{_ATTRIBUTE}\.(?P<suffix>not_accessible|not_readable)\b")
_WORD = re.compile(
    rf"{STRING}|{_ATTRIBUTE}(?:\.\w+)?|(?<![\w.])(?P<word>[A-Za-z_]\w*)(?P<call>\(\))?"
)
_STATE = re.compile(rf"(?i){_DEVICE}/state\b")
_MAX_LENGTH = 100_000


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
        return "NOW()" if (word, call) == ("time", "()") else match[0]

    return _WORD.sub(fill, text)


def _about_reading(match: re.Match[str]) -> str:
    device, name = match["device"], match["name"]
    if match["suffix"] == "not_accessible":
        return f"{device}/State.exception"
    if match["suffix"] == "not_readable":  # and, as in Achtung, a failure if the device is away
        return f"({device}/{name}.exception and len({device}/Status) >= 0)"
    return match[0]

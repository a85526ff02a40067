"""Rewrites the formulas that name an alarm, when that gets another tag or device."""

import re
from collections.abc import Callable

from pyalarm.config import Properties
from pyalarm.editing.changes import Move
from pyalarm.formula import (
    FormulaError,
    ReferenceKind,
    closing_bracket,
    compile_formula,
    expand_templates,
)

_TABLES = ("AlarmList", "AlarmsList", "AlarmConfigurations", "AreaConfigurations")
_SWITCHES = re.compile(r"(?i)((?:^|;)\s*(?:EndWhen|SuppressWhen)\s*=)((?:\([^()]*\)|[^;])*)")
_COPY = re.compile(r"""\bCOPY\s*\((?=\s*['"]?(?P<tag>[\w.\-]+))""")
_OTHER = "zz_other"  # stands in where one use of a name is tried alone


def redirect(properties: Properties, device: str, move: Move) -> bool:
    """Returns whether any formula of that device may concern the alarm."""
    words, is_concerned = (move.tag.lower(), move.new_tag.lower(), "group", "copy"), False

    def rewrite(formula: str) -> str:
        nonlocal is_concerned
        is_concerned |= any(word in formula.lower() for word in words)
        return _rewrite(formula, device, move) if words[0] in formula.lower() else formula

    for name in (*_TABLES, "Enabled", "SuppressWhen", "EndWhen"):
        if name in properties:
            properties[name] = [_in_line(name, line, rewrite) for line in properties[name]]
    return is_concerned


def _in_line(name: str, line: str, rewrite: Callable[[str], str]) -> str:
    if line.lstrip().startswith("#"):
        return line
    tag, colon, text = line.partition(":") if name in _TABLES else ("", "", line)
    if name.endswith("Configurations"):
        return tag + colon + _SWITCHES.sub(lambda m: m[1] + rewrite(m[2]), text)
    return tag + colon + rewrite(text)


def _rewrite(text: str, device: str, move: Move) -> str:
    """The parser says which of the places that spell the tag mean the alarm."""
    path = rf"(?P<device>(?<![\w/.\-]){re.escape(move.source)}/)?"
    uses = list(re.finditer(rf"(?i){path}(?<!\w){re.escape(move.tag)}(?!\w)", text))
    copied = {call.start("tag") for call in _COPY.finditer(text) if _is_tag(call["tag"], move)}
    is_named = _names_alarm(text, device, move)

    def replaced(names: Callable[[re.Match[str]], str]) -> str:
        ends = [0, *(use.end() for use in uses)]
        pieces = (text[at : use.start()] + names(use) for at, use in zip(ends, uses, strict=False))
        return "".join(pieces) + text[ends[-1] :]

    def new_name(use: re.Match[str]) -> str:
        alone = replaced(lambda each: each[0] if each is use else (each["device"] or "") + _OTHER)
        if use.start() not in copied and not (is_named and _names_alarm(alone, device, move)):
            return use[0]
        tag = use[0][-len(move.tag) :] if move.new_tag == move.tag else move.new_tag
        return f"{move.target}/{tag}" if use["device"] else tag

    return replaced(new_name)


def _is_tag(name: str, move: Move) -> bool:
    return name.lower() in (move.tag.lower(), f"{move.source}/{move.tag}".lower())


def _names_alarm(text: str, device: str, move: Move) -> bool:
    try:
        while call := _COPY.search(text):
            text = f"{text[: call.start()]}(0){text[closing_bracket(text, call.end()) + 1 :]}"
        references = compile_formula(
            expand_templates(text, device, _OTHER, lambda tag: None)
        ).references
    except FormulaError:
        return False
    named = (r.name.split(",") if r.kind is ReferenceKind.GROUP else [r.name] for r in references)
    return any(_is_tag(name, move) for names in named for name in names)

"""`ACTION(event:kind,target,arguments)`, taken apart."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from pyalarm.base.names import attribute_name, split_fragment, split_host
from pyalarm.base.text import split_outside, unquote
from pyalarm.config.parsers import one_of

EVENTS = ("alarm", "recovered", "reminder", "acknowledge", "reset", "autoreset", "disable", "*")
_KINDS = ("command", "attribute", "system")
_PAST_TENSE = {"acknowledged": "acknowledge", "disabled": "disable"}
_HEAD = re.compile(rf"[\w*]+\s*:\s*({'|'.join(_KINDS)})", re.IGNORECASE)
_MAX_BRACKETS = 200
_CAST = re.compile(r"(int|float|str|bool)\((.*)\)", re.DOTALL)

# Arguments stay text until the target tells which type it takes.
Argument: TypeAlias = "str | list[Argument]"


class Action(NamedTuple):
    event: str
    kind: str
    target: str
    arguments: tuple[Argument, ...]


@lru_cache(maxsize=4096)
def parse_actions(item: str) -> tuple[Action, ...]:
    """One item may hold several, as in `ACTION(alarm:command,...;reset:command,...)`."""
    if not item.endswith(")"):
        raise ValueError("its bracket is not closed")
    if item.count("(") + item.count("[") > _MAX_BRACKETS:
        raise ValueError(f"an action is limited to {_MAX_BRACKETS} brackets")
    groups: list[list[str]] = []
    for piece in split_outside(item[item.index("(") + 1 : -1], ",;"):
        if not groups or _HEAD.fullmatch(piece):
            groups.append([])
        groups[-1].append(piece)
    return tuple(_parse_action(pieces) for pieces in groups or [[""]])


def _parse_action(pieces: list[str]) -> Action:
    event, colon, kind = (part.strip().lower() for part in pieces[0].partition(":"))
    if not colon or len(pieces) < 2:
        raise ValueError("write it as ACTION(event:command|attribute|system,target[,arguments])")
    event, kind = one_of(*EVENTS)(_PAST_TENSE.get(event, event)), one_of(*_KINDS)(kind)
    target = unquote(pieces[1])
    if kind != "system":
        target = _tango_target(target, kind)
    if kind == "attribute" and len(pieces) < 3:
        raise ValueError("it gives no value to write")
    return Action(event, kind, target, tuple(map(_argument, pieces[2:])))


def _tango_target(written: str, kind: str) -> str:
    target, fragment = split_fragment(written)
    if not re.fullmatch(r"[^/\s]+(/[^/\s]+){3}", split_host(target)[1]):
        raise ValueError(f"{written!r} is not of the form domain/family/member/{kind}")
    return attribute_name(target + fragment, lower=False) if "#" in written else target


def _argument(text: str) -> Argument:
    if cast := _CAST.fullmatch(text):
        inner = _argument(cast[2].strip())
        if cast[1] == "int" and isinstance(inner, str) and re.fullmatch(r"-?\d+\.\d*", inner):
            return inner.partition(".")[0]
        return inner
    if text[:1] + text[-1:] in ("[]", "()"):
        return [_argument(piece) for piece in split_outside(text[1:-1], ",")]
    return unquote(text)

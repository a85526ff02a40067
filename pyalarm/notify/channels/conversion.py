"""An action's arguments, from text to the type that the target takes."""

from collections.abc import Sequence
from typing import Any

import tango

from pyalarm.config import Argument, boolean
from pyalarm.wire import to_wire


def flatten(arguments: Sequence[Argument]) -> list[str]:
    return [word for a in arguments for word in ([a] if isinstance(a, str) else flatten(a))]


def convert(
    arguments: Sequence[Argument], type_name: str, is_array: bool, labels: Sequence[str] = ()
) -> Any:
    """Raises ValueError if they do not fit."""
    if is_array and len(arguments) == 1 and isinstance(arguments[0], list):
        arguments = arguments[0]
    if type_name in ("DevVarLongStringArray", "DevVarDoubleStringArray"):
        if len(arguments) != 2:
            raise ValueError(f"{type_name} takes two lists: numbers, then texts")
        number_type = type_name.removesuffix("StringArray")
        return [convert(arguments[:1], number_type, True), convert(arguments[1:], "String", True)]
    if is_array:
        return [convert([a], type_name, isinstance(a, list), labels) for a in arguments]
    words = flatten(arguments)
    if "String" in type_name:
        return to_wire(",".join(words))
    if len(words) != 1:
        raise ValueError(f"the target takes one {type_name}, not {len(words)}")
    try:
        return _scalar(words[0], type_name, labels)
    except (ValueError, KeyError):
        raise ValueError(f"{words[0][:50]!r} is not a {type_name}") from None


def _scalar(word: str, type_name: str, labels: Sequence[str]) -> Any:
    if "Boolean" in type_name:
        return boolean(word)
    if "State" in type_name:
        return tango.DevState[word.upper()]
    if word in labels:
        return labels.index(word)
    word = {"true": "1", "false": "0"}.get(word.lower(), word)
    if "Double" in type_name or "Float" in type_name:
        return float(word)
    whole, _, fraction = word.partition(".")
    if fraction.strip("0"):
        raise ValueError
    return int(whole, 16 if whole.lower().startswith("0x") else 10)

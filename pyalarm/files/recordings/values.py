"""From a recorded value to a reading."""

import contextlib
import math
import re
from collections.abc import Collection
from typing import Any, NamedTuple

from pyalarm.base.names import is_state
from pyalarm.files.spellings import Numbers
from pyalarm.readings import Array, DeviceState, Enumerated, Quality, Reading

_WORDS: dict[str, Any] = {"true": True, "false": False, "nan": float("nan"), "inf": float("inf")}
_UNREADABLE = ("none", "null", "error", "n/a", "na", "-", "--", "?")
_SPREADSHEET_ERROR = re.compile(r"#+|#[^\s\d]\S*|(?i:err):\d+")
# As people write them, and as spreadsheets do in other languages.
_NO = """no n off falsch faux falso falskt falsk usann onwaar fałsz nepravda hamis epätosi
    nein non nej"""
_YES = """yes y on wahr vrai verdadero verdadeiro vero sant sand sann waar prawda pravda igaz tosi
    ja oui si sí"""
_SWITCHES = {**dict.fromkeys(_NO.split(), 0), **dict.fromkeys(_YES.split(), 1)}


class Note(NamedTuple):
    """What a sample holds beside its number. A valid float needs none."""

    # `float` or `int` for its number; else a text, the items of an array, or None for no value.
    content: Any
    quality: Quality = Quality.ATTR_VALID


Value = tuple[float, Note | None]
WHOLE, NO_VALUE, GAP = Note(int), Note(None), Note(None, Quality.ATTR_CHANGING)
_LARGEST_EXACT = 2**53


def is_unreadable(text: str) -> bool:
    return not text or text.lower() in _UNREADABLE or bool(_SPREADSHEET_ERROR.fullmatch(text))


def quality_named(text: str) -> Quality:
    if text.isdecimal():  # as HDB++ stores it
        return Quality(int(text))
    word = "ATTR_" + (text.upper().removeprefix("ATTR_") or "VALID")
    if word not in Quality.__members__:
        raise ValueError(f"{text!r} is not a quality such as VALID or ALARM")
    return Quality[word]


def value_in(text: str, numbers: Numbers) -> Value:
    if is_unreadable(text):
        return math.nan, NO_VALUE
    if (number := numbers.parse(text)) is not None:
        return value_of(number)
    if ", " in text:  # as hdb2csv writes an array
        with contextlib.suppress(ValueError):
            return value_of([float(item) for item in text.split(", ")])
    return value_of(_WORDS.get(text.lower(), text))


def value_of(value: Any) -> Value:
    if type(value) is float:
        return value, None
    if type(value) is int and abs(value) < _LARGEST_EXACT:
        return value, WHOLE
    return math.nan, Note(tuple(value) if isinstance(value, list) else value)


def with_quality(note: Note | None, quality: Quality) -> Note | None:
    is_valid = quality is Quality.ATTR_VALID
    return note if is_valid else Note(note.content if note else float, quality)


def switch_labels(words: Collection[str]) -> tuple[str, str] | None:
    """Of an attribute whose only words are a yes and a no."""
    if not all(word.lower() in _SWITCHES for word in words):
        return None
    given = {_SWITCHES[word.lower()]: word for word in sorted(words)}
    other = ("Off", "On") if {"on", "off"} & set(map(str.lower, words)) else ("No", "Yes")
    return given.get(0, other[0]), given.get(1, other[1])


def reading_of(name: str, number: float, note: Note | None, words: Collection[str]) -> Reading:
    """`words` are the texts that the attribute takes."""
    value, quality = note or (float, Quality.ATTR_VALID)
    if quality is Quality.ATTR_INVALID:
        return Reading.invalid(0.0)
    if value is None:
        cause = "has a gap" if note == GAP else "has no value"
        return Reading.unreadable(f"the recording {cause} here", 0.0)
    if value is float or value is int:
        value = value(number)
    if isinstance(value, tuple):
        value = Array(value)
    elif is_state(name):
        value = next(
            (s for s in DeviceState if value == s.value or str(value).upper() == s.name), value
        )
    elif isinstance(value, str) and (labels := switch_labels(words)):
        value = Enumerated(_SWITCHES[value.lower()], labels)  # so that == 'Off' holds too
    return Reading(value, quality, 0.0)


def typed_reading(name: str, text: str, quality: str = "") -> Reading:
    """Of one value that somebody has typed."""
    number, note = value_in(text, Numbers((), "."))
    return reading_of(name, number, with_quality(note, quality_named(quality)), [text])

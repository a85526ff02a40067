"""What a formula names outside itself."""

from enum import Enum
from typing import NamedTuple

SUFFIXES = ("value", "quality", "time", "delta", "exception", "all")
MAX_MATCHES = 20_000


class ReferenceKind(Enum):
    ATTRIBUTE = "attribute"
    ALARM = "alarm"
    FIND = "FIND"
    NAMES = "NAMES"
    GROUP = "GROUP"  # its name is the member patterns, joined by commas


class Reference(NamedTuple):
    kind: ReferenceKind
    name: str
    # A suffix; or `cache`, `answers` (the ? prefix) or `link`.
    aspect: str = "value"


def split_suffix(name: str) -> tuple[str, str]:
    stem, dot, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if dot and suffix.lower() in SUFFIXES else (name, "value")

"""What a formula names outside itself."""

import re
from enum import Enum
from typing import NamedTuple

SUFFIXES = ("value", "quality", "time", "delta", "exception", "all")
MAX_MATCHES = 20_000
_HOST = re.compile(r"(?:tango://)?([\w.\-]+:\d+)/+", re.IGNORECASE)


class Kind(Enum):
    ATTRIBUTE = "attribute"
    ALARM = "alarm"
    FIND = "FIND"
    NAMES = "NAMES"
    GROUP = "GROUP"  # its name is the member patterns, joined by commas


class Reference(NamedTuple):
    kind: Kind
    name: str
    # A suffix; or `cache`, `answers` (the ? prefix) or `link`.
    aspect: str = "value"


def split_host(name: str) -> tuple[str, str]:
    """The `host:port` of a Tango name (empty for the default database), and the rest."""
    match = _HOST.match(name)
    return (match[1].lower(), name[match.end() :]) if match else ("", name)


def attribute_name(name: str, lower: bool = True) -> str:
    """The one spelling of an attribute name or pattern. A device stands for its State."""
    host, path = split_host(name.strip())
    parts = path.split("/")
    if len(parts) not in (3, 4) or not all(parts) or (lower and " " in path):
        raise ValueError(f"{name!r} is not of the form domain/family/member[/attribute]")
    path = "/".join([*parts, "state"][:4])
    return (f"tango://{host}/" if host else "") + (path.lower() if lower else path)


def split_suffix(name: str) -> tuple[str, str]:
    stem, dot, suffix = name.rpartition(".")
    return (stem, suffix.lower()) if dot and suffix.lower() in SUFFIXES else (name, "value")

"""Plain data, as JSON holds it."""

import json
import re
from typing import Any

import orjson

Json = dict[str, Any]
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")


def as_json(data: object) -> str:
    """In ASCII, as from `json.dumps`, and several times as fast."""
    try:
        text = orjson.dumps(data).decode()
    except TypeError:  # as for an integer of over 64 bits, or half a character
        return json.dumps(data)
    return text if text.isascii() else _NOT_ASCII.sub(lambda run: json.dumps(run[0])[1:-1], text)

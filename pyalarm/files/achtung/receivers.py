"""Achtung's `Actions` and `HttpConsumers`, as receivers. Each raises ValueError with the cause."""

import json
import re
from typing import Any

from pyalarm.config import parse_actions

_EVENTS = {"activate": "alarm", "reset": "reset"}
_KINDS = {"write_attribute": "attribute", "run_command": "command"}
_HOST = re.compile(r"(?i)tango://[^:/]+:\d+/")


def action(text: str, separator: str) -> str:
    """From what follows the tag."""
    when, kind, rest = (part.strip() for part in [*text.split(separator, 2), "", ""][:3])
    if when not in _EVENTS:
        raise ValueError(f"Achtung never runs an action on {when!r}, only on activate and reset")
    if kind.lower() not in _KINDS:
        raise ValueError(f"{kind!r} is neither write_attribute nor run_command")
    host = match[0] if (match := _HOST.match(rest)) else ""
    target, _, given = rest.removeprefix(host).partition(separator)
    words = [f"{_EVENTS[when]}:{_KINDS[kind.lower()]}", host + target.strip()]
    try:
        value = json.loads(given) if given.strip() else None
    except (ValueError, RecursionError):
        raise ValueError(f"its argument {given.strip()[:50]!r} is not JSON") from None
    item = f"ACTION({','.join(words if value is None else [*words, _argument(value)])})"
    parse_actions(item)
    return item


def _argument(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_argument, value))}]"
    if isinstance(value, str):
        quote = next((mark for mark in "'\"" if mark not in value), None)
        if quote is None or re.search(r"\n|\$[A-Z]", value):
            raise ValueError(
                "an argument cannot hold both kinds of quote, a line break or a $KEYWORD"
            )
        return quote + value + quote
    if isinstance(value, int | float):
        return str(value)
    raise ValueError("an argument cannot be a JSON object, or hold null")


def consumer(line: str) -> tuple[str, list[str] | None]:
    """Its item, and the severities that it is limited to."""
    url, severities = line.strip(), None
    if url.startswith("{"):
        try:
            given = json.loads(url)
            url, severities = given["url"].strip(), given.get("severity")
        except (ValueError, LookupError, AttributeError, RecursionError):
            raise ValueError("it is neither a URL nor JSON with a url") from None
    if not re.fullmatch(r"(?i)https?://[^\s']+", url):
        raise ValueError("it is not an http or https URL")
    if severities is not None and not isinstance(severities, list):
        raise ValueError("its severity is not a list")
    return f"'{url}'" if re.search("[,;]", url) else url, severities

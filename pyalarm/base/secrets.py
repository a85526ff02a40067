"""Passwords and tokens: filled in at the last moment, masked everywhere else."""

import os
import re
from urllib.parse import quote

MASK = "***"
_PREFIX = "PYALARM_SECRET_"
_SHORTEST_TOKEN = 8
_SECRET = re.compile(rf"\$\{{({_PREFIX}\w+)\}}")
# In quotes, a URL runs to their end.
_URL = re.compile(r"""(?<=['"])[\w+]{1,30}://[^'"]*|[\w+]{1,30}://[^\s,;'"]*|(?i:https?:/\S+)""")
_LOGIN = re.compile(r"(://[^:/@\s]*:).*@|(password=)[^&]*", re.DOTALL)
_HOST = re.compile(r"(?:[\w.\-]+|\[[\da-fA-F:]+\]|\$\{\w+\})(?::\d+)?\)?")


def reveal(text: str, in_url: bool = False) -> str:
    """Replace each `${PYALARM_SECRET_NAME}` by that environment variable."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise LookupError(f"the environment variable {match[1]} is not set")
        is_login = in_url and "@" in text[match.end() :].partition("/")[0]
        return quote(os.environ[match[1]], safe="") if is_login else os.environ[match[1]]

    return _SECRET.sub(value, text)


def scheme_of(url: str) -> str:
    """In lower case. A secret may hold all of the URL, and then only its host can tell."""
    whole = _SECRET.fullmatch(url)
    return (os.environ.get(whole[1], "") if whole else url).partition("://")[0].lower()


def mask_login(text: str) -> str:
    """Hide the password of a database or mail server URL."""
    return _LOGIN.sub(lambda m: f"{m[1]}{MASK}@" if m[1] else m[2] + MASK, text)


def mask_urls(text: str) -> str:
    """Of those that stand in any text."""
    return _URL.sub(lambda match: mask_url(match[0]), text) if ":/" in text else text


def mask_url(url: str) -> str:
    """Hide every part of a receiver's URL that may be a token."""
    scheme, slashes, rest = url.partition("://")
    if not slashes:
        return url if url.startswith("${") else MASK
    if scheme.lower() in ("tango", "file"):
        return url
    place = re.split(r"[/?#]", rest)[0]
    # With a further @, a part of the password or of the path might pass for the host.
    host = "" if ":" in place and "@" in rest[len(place) :] else place.rpartition("@")[2]
    if scheme.lower() not in ("http", "https") or not _HOST.fullmatch(host):
        return f"{scheme}://{MASK}"
    return f"{scheme}://{host}" + ("" if place == rest else f"/{MASK}")


def mask_error(text: str, *secrets: str) -> str:
    """For what a library or a server said, which may repeat what it was given."""
    known = [value for name, value in os.environ.items() if name.startswith(_PREFIX)]
    for secret in sorted(filter(None, (*known, *secrets)), key=len, reverse=True):
        text = text.replace(secret, MASK).replace(quote(secret, safe=""), MASK)
    return mask_urls(text)


def without_tokens(text: str, url: str) -> str:
    parts = re.split(r"[/:@?&=]", url)
    query = [pair for pair in url.partition("?")[2].split("&") if "=" in pair]
    return mask_error(text, *query, *(part for part in parts if len(part) >= _SHORTEST_TOKEN))

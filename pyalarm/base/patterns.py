"""Caseless name patterns: PANIC's mix of `*` wildcards and regular expressions.

Anyone can send a pattern to `EvaluateFormula`, so those that could backtrack for ever are refused.
"""

import re
from functools import lru_cache

_MAX_LENGTH = 1000
_MAX_REPEATS = 3
_WILDCARD = re.compile(r"(?<![\]\\])(?<!\\[dw])\.?\*")
_PLAIN = re.compile(r"(?:[\w\-./: ]|\[[^\]\[]+\])*")


def is_literal(pattern: str) -> bool:
    return re.fullmatch(r"[\w\-./:]*", pattern) is not None


def matches(pattern: str, name: str) -> bool:
    """Whether the whole name matches."""
    return compile_pattern(pattern).fullmatch(name) is not None


def path_matches(pattern: str, name: str) -> bool:
    """For Tango names: part by part, so that no wildcard reaches across a slash."""
    patterns, parts = pattern.split("/"), name.split("/")
    return len(patterns) == len(parts) and all(map(matches, patterns, parts))


@lru_cache(maxsize=1024)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """Raises ValueError for a pattern that is malformed or too costly."""
    if len(pattern) > _MAX_LENGTH:
        raise ValueError(f"a pattern is limited to {_MAX_LENGTH} characters")
    choices = [pattern] if "(" in pattern else pattern.split("|")
    try:
        if re.search(r"\[\[|--|&&|~~|\|\|", "".join(re.findall(r"\[[^\]]*\]", pattern))):
            raise re.error("nested set")
        return re.compile("|".join(_translate(c.strip()) for c in choices), re.IGNORECASE)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{pattern!r} is not a valid pattern: {error}") from None


def _translate(pattern: str) -> str:
    first, *rest = pieces = _WILDCARD.split(pattern)
    if all(_PLAIN.fullmatch(piece) for piece in pieces):
        # Between wildcards the earliest match is always good enough, so never go back.
        middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
        return first + middle + (f".*{rest[-1]}" if rest else "")
    regex = ".*".join(pieces)
    repeats = sum(map(regex.count, "*+?{"))
    if repeats > _MAX_REPEATS or regex.count("(") > _MAX_REPEATS or re.search(r"\)[*+{]", regex):
        raise ValueError(f"the pattern {pattern!r} is too intricate; use plain * wildcards")
    return regex

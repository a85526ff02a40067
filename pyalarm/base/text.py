"""Small tools for text that people typed."""

import re
import sys
from collections.abc import Iterable, Sequence
from itertools import islice

# An apostrophe inside a word, as in "don't", opens no quotation.
_QUOTED = r"""(?<!\w)'[^']*'|(?<!\w)"[^"]*\""""
# The # that joins `dbase=no` to a Tango name starts no comment.
COMMENT_START = r"\#(?!(?<=\S\#)(?i:dbase)\s*=)"
_QUOTE_URL_OR_HASH = re.compile(rf"{_QUOTED}|://[^\s,;]*|{COMMENT_START}")
_MOST_COMPARED = 2000  # since each of thousands of mistakes may ask
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")
_CLOSERS = {")": "(", "]": "[", "}": "{"}


def key_of(name: str) -> str:
    """In lower case, as one string for all the tables that are kept by that name."""
    return sys.intern(name.lower())


def strip_comment(line: str) -> str:
    """Cut at the first `#` that is neither in quotes nor part of a URL or Tango name."""
    if "#" in line:
        for match in _QUOTE_URL_OR_HASH.finditer(line):
            if match[0] == "#":
                return line[: match.start()].strip()
    return line.strip()


def split_outside(text: str, separators: str) -> list[str]:
    """Split at separators outside quotes and brackets, dropping blank pieces.

    A bracket that never closes protects nothing, so one typo cannot swallow the rest.
    """
    cuts: list[int] = []
    opened: list[tuple[str, int]] = []
    for match in re.finditer(rf"{_QUOTED}|[()\[\]{{}}{re.escape(separators)}]", text):
        mark = match[0]
        if mark in _CLOSERS.values():
            opened.append((mark, len(cuts)))
        elif mark in _CLOSERS:
            if opened and opened[-1][0] == _CLOSERS[mark]:
                del cuts[opened.pop()[1] :]
        elif len(mark) == 1:
            cuts.append(match.start())
    pieces = (text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, None], strict=True))
    return [piece for piece in pieces if piece]


def unquote(text: str) -> str:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] in "'\"" and text.find(text[0], 1) == len(text) - 1
    return text[1:-1] if is_quoted else text


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    from rapidfuzz import fuzz, process  # megabytes, which a tidy site never needs

    names = list(islice(known, _MOST_COMPARED + 1))
    found = len(names) <= _MOST_COMPARED and process.extractOne(
        name[:100], names, scorer=fuzz.ratio, processor=str.lower, score_cutoff=100 * cutoff
    )
    return found[0] if found else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suggestion to append to an error message, or nothing."""
    suggestion = nearest(name, known)
    return f"; did you mean {suggestion}?" if suggestion else ""


def shorten(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: max(limit - 3, 0)] + "..."


def fit(text: str, size: int) -> str:
    """Shorten it to so many bytes of UTF-8."""
    data = text.encode(errors="replace")
    return text if len(data) <= size else data[: size - 3].decode(errors="ignore") + "..."


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)


def listing(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def one_line(text: str) -> str:
    """Text that is safe in a header or a row: no line breaks, no control characters."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def without_mentions(text: str) -> str:
    """For a chat, where `@here` or `<!channel>` in somebody's text would call everybody."""
    return re.sub(r"(?<!\w)@(?=[\w&!])|<(?=[!@#])", "\\g<0>\u200b", text)


def encoding_of(data: bytes) -> str:
    """Of a file as people save it."""
    import chardet  # megabytes, which a server never needs

    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) or 1)
    return found["encoding"] or "utf-8"

"""Tango's strings, which are Latin-1 on the wire and may carry UTF-8."""

from collections.abc import Callable, Sequence
from functools import partial


def to_wire(text: str) -> str:
    """For display: what Latin-1 lacks is spelt out, as in `\\u03a9`."""
    if text.isascii() and "\0" not in text:
        return text
    return text.replace("\0", "\\x00").encode("latin-1", "backslashreplace").decode("latin-1")


def as_utf8(text: str) -> str:
    """For a command's argument: `from_wire` at the other end gives the text back whole."""
    return text.encode(errors="replace").decode("latin-1")


def from_wire(text: str) -> str:
    """Some clients send UTF-8, and others Latin-1."""
    try:
        return text if text.isascii() else text.encode("latin-1").decode()
    except UnicodeError:
        return text


def for_file(text: str) -> str:
    """For a database file, in which Tango quotes a value only if it holds a space."""
    is_word = text.isascii() and not any(character in text for character in ',"\\#\t')
    return text if is_word or " " in text else f"{text} "


def bytes_of(get: Callable[[], str]) -> bytes:
    """A name or unit as it was sent. PyTango takes it for UTF-8, or else its error holds it."""
    try:
        return get().encode()
    except UnicodeDecodeError as error:
        return bytes(error.object)


def text_of(get: Callable[[], str]) -> str:
    try:
        return get()
    except UnicodeDecodeError:
        return bytes_of(get).decode("latin-1")


def texts_of(vector: Sequence[str]) -> tuple[str, ...]:
    """Of a C++ vector, in which one bad text would end the iteration."""
    return tuple(text_of(partial(vector.__getitem__, index)) for index in range(len(vector)))

"""Names, labels and units, which PyTango takes for UTF-8 and devices may send as Latin-1."""

from collections.abc import Callable, Sequence
from functools import partial


def bytes_of(get: Callable[[], str]) -> bytes:
    """The text as it was sent. If it is not UTF-8, PyTango's error holds it."""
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

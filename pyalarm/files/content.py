"""From a file's bytes to text."""

import contextlib
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from pyalarm.base.text import encoding_of
from pyalarm.files.document import FileError, FileProblem
from pyalarm.files.grid import is_workbook

MAX_SIZE = 32 * 2**20
_HEAD = 2**20
GZIP = b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
            if max(len(content), path.stat().st_size) > limit:
                raise FileError(f"it is larger than the limit of {limit // 2**20} MiB")
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror}") from None
    return _checked(content)


def _checked(content: bytes) -> bytes:
    if content.startswith(_OLD_EXCEL):
        raise FileError("it is an old or encrypted Excel file; save it as .xlsx or CSV")
    if content.startswith(GZIP):
        raise FileError("it is compressed; unpack it, or give a backup to alarmctl restore")
    if not content.strip():
        raise FileError("it is empty")
    return content


@contextlib.contextmanager
def open_text(
    path: Path, given: str | None, doubts: list[FileProblem], on_progress: Callable[[float], None]
) -> Iterator[Iterator[str] | None]:
    """The lines of a file of any length, whose start tells its encoding. None for a workbook."""

    def runs(text: io.TextIOWrapper) -> Iterator[list[str]]:
        while lines := text.readlines(_HEAD):
            on_progress(file.tell() / size)
            is_plain = (joined := "".join(lines)).isascii() and joined[-1] == "\n"
            yield lines if is_plain else io.StringIO(_tidy(joined)).readlines()

    try:
        with path.open("rb") as file:
            head, size = _checked(file.read(_HEAD)), path.stat().st_size
            if is_workbook(head):
                yield None
                return
            whole_lines = head[: head.rfind(b"\n") // 4 * 4] if size > _HEAD else head
            encoding = given or encoding_of(whole_lines or head)
            doubts += decode(head if size <= _HEAD else b"", encoding)[1]
            doubts += [] if given or head.isascii() else _doubt(encoding)
            file.seek(0)
            with io.TextIOWrapper(file, encoding) as text:
                yield chain.from_iterable(runs(text))
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror}") from None
    except UnicodeDecodeError:
        raise FileError(f"it is not valid {encoding}; name another with --encoding") from None


def decode(content: bytes, given: str | None = None) -> tuple[str, list[FileProblem]]:
    """The text with plain line ends, and a warning if its code page had to be assumed."""
    encoding = given or encoding_of(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise FileError(f"there is no encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise FileError(f"it is not valid {encoding}; name another with --encoding", line) from None
    if "\0" in text:
        raise FileError("it is not a text file")
    return _tidy(text), [] if given or content.isascii() else _doubt(encoding)


def _doubt(encoding: str) -> list[FileProblem]:
    cause = f"the file is not UTF-8, so it was read as {encoding}"
    doubt = FileProblem(cause, "if letters look wrong, give --encoding", True)
    return [] if encoding.lower().startswith("utf") else [doubt]


def _tidy(text: str) -> str:
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))

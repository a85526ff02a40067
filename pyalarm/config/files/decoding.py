"""From a file's bytes to text."""

import codecs
import contextlib
import re
import unicodedata
from pathlib import Path

from pyalarm.config.files.document import FileError, Finding

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > limit else file.read(limit + 1)
            if max(len(content), path.stat().st_size) > limit:
                raise FileError(f"it is larger than the limit of {limit // 2**20} MiB")
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror}") from None
    if content.startswith(_OLD_EXCEL):
        raise FileError("it is an old or encrypted Excel file; save it as .xlsx or CSV")
    if not content.strip():
        raise FileError("it is empty")
    return content


def decode(content: bytes, encoding: str | None = None) -> tuple[str, list[Finding]]:
    """The text with plain line ends, and a warning if its code page had to be assumed."""
    encoding = encoding or _marked_encoding(content)
    doubts = []
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise FileError(f"there is no encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise FileError(
                f"it is not valid {encoding}; name another with --encoding", line
            ) from None
        text = _decode_as_windows(content, line)
        cause = "the file is not UTF-8, so it was read as Windows-1252"
        doubts.append(Finding(cause, "if letters look wrong, give --encoding", True, line))
    if "\0" in text:
        raise FileError("it is not a text file")
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\r\n", "\n")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n")), doubts


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as_windows(content: bytes, line: int) -> str:
    """Western text has its accents far apart. Other scripts, or damaged UTF-8, would be garbled."""
    if not re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]", content):
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode("cp1252")
    raise FileError("it is neither UTF-8 nor Windows-1252; name its encoding with --encoding", line)

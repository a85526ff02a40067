"""From a file's bytes to text."""

import re
import unicodedata
from pathlib import Path

from pyalarm.base.text import encoding_of
from pyalarm.files.document import FileError, FileProblem

MAX_SIZE = 32 * 2**20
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
    doubts = []
    if not (given or content.isascii() or encoding.lower().startswith("utf")):
        cause = f"the file is not UTF-8, so it was read as {encoding}"
        doubts.append(FileProblem(cause, "if letters look wrong, give --encoding", True))
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text)), doubts

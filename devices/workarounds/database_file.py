"""Prepares the file of `-file=`, which Tango reads and rewrites at each start.

Tango writes a value without quotes unless it holds a space. It then reads such a value only as far
as its first byte outside ASCII, and drops the rest of the file.
"""

import os
import re
import shutil
from pathlib import Path

from pyalarm.wire import for_file

_TOKEN = re.compile(
    r"""(?P<comment>\#.*)
      | (?P<name>^[ \t]*[^\s":#]+(?:/|->)[^\s":]+[ \t]*:)
      | "(?P<quoted>(?:\\.|[^"\n])*)"
      | (?P<bare>[^\s,"\\]+)
      | \\[ \t\r]*\n[ \t]*(?=\S)""",
    re.VERBOSE | re.MULTILINE | re.ASCII,
)


def protect_accents(path: Path) -> None:
    """Gives each such value a trailing space. Raises `ValueError` if a name is not ASCII."""

    def protect(token: re.Match[str]) -> str:
        if token[0].isascii() or token["comment"]:
            return token[0]
        if token["name"]:
            raise ValueError(f"Tango cannot read the name {token['name'].strip(': ')}; use ASCII")
        return f'"{for_file(token["quoted"] or token["bare"])}"'

    text = path.read_bytes().decode("latin-1")
    if (protected := _TOKEN.sub(protect, text)) != text:
        path = path.resolve()
        draft = path.with_name(f"{path.name}.new")
        draft.write_bytes(protected.encode("latin-1"))
        shutil.copymode(path, draft)
        os.replace(draft, path)

"""Prepares the file of `-file=`, which Tango reads and rewrites at each start.

Tango writes a value without quotes unless it holds a space. It then splits such a value at each
comma, and drops the rest of the file at a byte outside ASCII. It also halves the backslashes each
time that it reads the file, which is twice in a start.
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
_BACKSLASHES = re.compile(r'\\+(?!["\\])')


def protect_values(path: Path) -> None:
    """Adds spaces and backslashes. Raises `ValueError` if a name is not ASCII."""

    def protect(token: re.Match[str]) -> str:
        if token["name"] and not token["name"].isascii():
            raise ValueError(f"Tango cannot read the name {token['name'].strip(': ')}; use ASCII")
        value = token["quoted"] or token["bare"] or ""
        safe = for_file(_BACKSLASHES.sub(lambda _: "\\" * 4, value))
        return token[0] if safe == value else f'"{safe}"'

    text = path.read_bytes().decode("latin-1")
    if (protected := _TOKEN.sub(protect, text)) != text:
        path = path.resolve()
        draft = path.with_name(f"{path.name}.new")
        draft.write_bytes(protected.encode("latin-1"))
        shutil.copymode(path, draft)
        os.replace(draft, path)

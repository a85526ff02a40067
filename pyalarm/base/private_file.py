"""Writes a file that may hold secrets."""

import contextlib
import os
import tempfile
from pathlib import Path


def write_private(path: Path, content: bytes) -> None:
    """All or nothing, and for its owner alone."""
    path = path.resolve()
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(handle, "wb") as file:
            file.write(content)
            with contextlib.suppress(OSError):  # root may write it for a service's user
                os.fchown(handle, path.stat().st_uid, path.stat().st_gid)
            file.flush()
            os.fsync(handle)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)

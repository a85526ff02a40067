"""Reads and writes a configuration file, in whichever format."""

import re
from pathlib import Path

from pyalarm.base.private_file import write_private
from pyalarm.files.content import MAX_SIZE, decode, read_bytes
from pyalarm.files.document import Document, FileError
from pyalarm.files.dsconfig import read_dsconfig, write_dsconfig
from pyalarm.files.grid import is_workbook, text_grids, workbook_grids
from pyalarm.files.jive import is_jive, read_jive, write_jive
from pyalarm.files.table import is_header, read_table, write_text, write_workbook

_SITE_ENDINGS = (".yaml", ".yml")


def _write_site(document: Document) -> bytes:
    from pyalarm.files.site.writing import write_site

    return write_site(document)


_WRITERS = {
    **dict.fromkeys((".csv", ".tsv"), write_text),
    **dict.fromkeys((".jive", ".res", ".prop", ".txt"), write_jive),
    **dict.fromkeys(_SITE_ENDINGS, _write_site),
    ".json": write_dsconfig,
    ".xlsx": write_workbook,
}


def read_document(path: Path, encoding: str | None = None, device: str = "") -> Document:
    """But for a site file, the format is told from the content.

    Raises `FileError` if the file cannot be read at all.
    """
    if path.is_dir() or path.suffix.lower() in _SITE_ENDINGS:
        from pyalarm.files.site.reading import read_site  # YAML and Jinja are slow to import

        return read_site(path, encoding)
    content = read_bytes(path, MAX_SIZE)
    if is_workbook(content):
        return read_table(workbook_grids(content, is_header), device)
    text, doubts = decode(content, encoding)
    if text.lstrip().startswith(("{", "[")) and '":' in text[:2000].replace(" ", ""):
        document = read_dsconfig(text)
    elif is_jive(text):
        document = read_jive(text)
    else:
        document = read_table(text_grids(text, is_header), device)
    for name, entry in document.devices.items():
        entry.check_size(name)
    document.findings += doubts
    return document


def write_document(path: Path, document: Document) -> None:
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise FileError(f"the name must end in one of {', '.join(sorted(_WRITERS))}")
    content = writer(document)
    try:
        is_known = path.suffix.lower() in _SITE_ENDINGS and path.is_file()
        if is_known and re.search(rb"(?m)^tests:|\bfor_each:", path.read_bytes()):
            raise FileError("its templates or tests would be lost; name another file")
        write_private(path, content)
    except OSError as error:
        raise FileError(f"it cannot be written: {error.strerror}") from None

"""Configuration files and recordings, read as people really save them."""

from pyalarm.files.achtung.devices import from_achtung, is_achtung
from pyalarm.files.content import decode, read_bytes
from pyalarm.files.document import DeviceEntry, Document, FileError, FileProblem, is_device_name
from pyalarm.files.formats import read_document, write_document
from pyalarm.files.recording import Sample, read_recording

__all__ = [
    "DeviceEntry", "Document", "FileError", "FileProblem", "Sample", "decode", "from_achtung",
    "is_achtung", "is_device_name", "read_bytes", "read_document", "read_recording",
    "write_document",
]  # fmt: skip

"""Configuration files and recordings, read as people really save them."""

from pyalarm.files.achtung.devices import from_achtung, is_achtung
from pyalarm.files.backup import Backup, Page, is_replaceable, pages_in, read_backup, write_backup
from pyalarm.files.content import MAX_SIZE, decode, read_bytes
from pyalarm.files.document import (
    DeviceEntry,
    Document,
    FileError,
    FileProblem,
    SiteTest,
    TestStep,
    is_device_name,
    once_each,
)
from pyalarm.files.elettra.rules import is_elettra, read_rules
from pyalarm.files.formats import read_document, write_document
from pyalarm.files.recordings.archive import Archive
from pyalarm.files.recordings.reading import read_recording
from pyalarm.files.recordings.recording import Recording, Series, Window
from pyalarm.files.recordings.values import NO_VALUE, typed_reading
from pyalarm.files.site.forms import alarm_in_file, settings_in
from pyalarm.files.site.keys import FILE_SETTINGS, SITE_SCHEMA

__all__ = [
    "FILE_SETTINGS", "MAX_SIZE", "NO_VALUE", "SITE_SCHEMA", "Archive", "Backup", "DeviceEntry",
    "Document", "FileError", "FileProblem", "Page", "Recording", "Series", "SiteTest", "TestStep",
    "Window", "alarm_in_file", "decode", "from_achtung", "is_achtung", "is_device_name",
    "is_elettra", "is_replaceable", "once_each", "pages_in", "read_backup", "read_bytes",
    "read_document", "read_recording", "read_rules", "settings_in", "typed_reading", "write_backup",
    "write_document",
]  # fmt: skip

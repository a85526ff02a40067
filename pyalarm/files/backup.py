"""A backup: lines of JSON, in gzip, whose checksum shows any damage.

The first line has the definitions and each device's state. Each further one is a page of history.
"""

import gzip
import io
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from pyalarm.base.data import Json
from pyalarm.base.private_file import write_private
from pyalarm.config import Properties
from pyalarm.files.content import GZIP
from pyalarm.files.document import DeviceEntry, Document, FileError

_FORMAT = "pyalarm backup 1"
Page = tuple[str, list[Json]]  # a device, and some of its events


@dataclass
class Backup:
    mark: str
    time: float
    document: Document
    states: dict[str, Json]  # by device, of those that answered


def write_backup(path: Path, backup: Backup, pages: Iterable[Page]) -> None:
    document, content = backup.document, io.BytesIO()
    head = {
        "format": _FORMAT,
        "mark": backup.mark,
        "time": backup.time,
        "site": dict(document.site),
        "class": _plain(document.klass, document.class_attributes),
        "devices": {
            name: {"server": entry.server} | _plain(entry.properties, entry.attributes)
            for name, entry in document.devices.items()
        },
        "states": backup.states,
    }
    with gzip.open(content, "wt", encoding="ascii", compresslevel=5) as file:
        print(json.dumps(head), file=file)
        for page in pages:
            print(json.dumps(page), file=file)
    try:
        write_private(path, content.getvalue())
    except OSError as error:
        raise FileError(f"it cannot be written: {error.strerror}") from None


def is_replaceable(path: Path) -> bool:
    """It is empty or in gzip, and so no site file that was named by mistake."""
    try:
        with path.open("rb") as file:
            return file.read(2) in (b"", GZIP)
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror}") from None


def _plain(properties: Properties, attributes: Mapping[str, Properties]) -> Json:
    return {
        "properties": dict(properties),
        "attributes": {n: dict(p) for n, p in attributes.items()},
    }


def _parts(plain: Json) -> tuple[Properties, dict[str, Properties]]:
    return Properties(plain["properties"]), {
        n: Properties(p) for n, p in plain["attributes"].items()
    }


def _lines(path: Path) -> Iterator[str]:
    try:
        with gzip.open(path, "rt", encoding="ascii") as file:
            yield from file
    except (gzip.BadGzipFile, EOFError, zlib.error, UnicodeDecodeError) as error:
        raise FileError(f"it is damaged, or no backup: {error}") from None
    except OSError as error:
        raise FileError(f"it cannot be read: {error.strerror}") from None


def read_backup(path: Path) -> Backup:
    """It reads the whole file, so that damage shows before anything is restored."""
    first = next(lines := _lines(path), "")
    for _ in lines:
        pass
    if not first.startswith(json.dumps({"format": _FORMAT})[:-1]):
        raise FileError("it is no backup that this version of alarmctl knows")
    head = json.loads(first)
    devices = {
        name: DeviceEntry(each["server"], *_parts(each)) for name, each in head["devices"].items()
    }
    klass, attributes = _parts(head["class"])
    document = Document(devices, klass, Properties(head["site"]), class_attributes=attributes)
    return Backup(head["mark"], head["time"], document, head["states"])


def pages_in(path: Path) -> Iterator[Page]:
    next(lines := _lines(path))
    yield from ((device, events) for device, events in map(json.loads, lines))

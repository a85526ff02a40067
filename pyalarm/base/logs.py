"""The server's log. Whoever logs never waits for it to be written."""

import contextlib
import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from logging.handlers import QueueHandler, QueueListener

from pyalarm.base.text import shorten

_PREFIX = "pyalarm."
_MAX_TEXT = 8000
_CAPACITY = 10_000  # records, of which DEBUG ones may take half
_LAYOUT = logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
_printed_from: dict[str, int] = {}
_outlets: list["Outlet"] = []


def device_log(device: str) -> logging.Logger:
    return logging.getLogger(_PREFIX + device.lower())


def device_of(record: logging.LogRecord) -> str:
    """Nothing for the server as a whole."""
    return record.name.removeprefix(_PREFIX) if record.name.startswith(_PREFIX) else ""


def print_from(device: str, level: str) -> None:
    """The level for standard error. Tango's logging has its own."""
    _printed_from[device.lower()] = logging.getLevelNamesMapping()[level]


class _Writer(logging.Handler):
    def __init__(self, write: Callable[[logging.LogRecord], None]) -> None:
        super().__init__()
        self._write = write

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(Exception):  # there is nowhere left to report it
            self._write(record)


class Outlet(QueueHandler):
    """Holds records for a thread that writes them. When it is full it drops more, and says so."""

    def __init__(self, write: Callable[[logging.LogRecord], None]) -> None:
        self.records: queue.Queue[logging.LogRecord] = queue.Queue()
        super().__init__(self.records)
        self._unstarted = [QueueListener(self.records, _Writer(write))]  # most are never needed
        self._dropped = 0
        _outlets.append(self)

    def enqueue(self, record: logging.LogRecord) -> None:
        if self._unstarted:
            self._unstarted.pop().start()
        if self.records.qsize() >= _CAPACITY // (1 if record.levelno > logging.DEBUG else 2):
            self._dropped += 1
            return
        record.msg = shorten(record.msg, _MAX_TEXT)
        if self._dropped:
            record.msg += f" ({self._dropped} earlier records were dropped: the log was too slow)"
        self._dropped = 0
        self.records.put(record)


def start(also_to: logging.Handler) -> None:
    """Sends this process's log to standard error. `also_to` gets every level."""
    standard_error = Outlet(lambda record: print_record(2, record))
    standard_error.addFilter(lambda r: r.levelno >= _printed_from.get(device_of(r), logging.INFO))
    logging.basicConfig(handlers=[standard_error, also_to], format="%(message)s")
    logging.getLogger("pyalarm").setLevel(logging.DEBUG)
    logging.captureWarnings(True)
    # Each transition is a DEBUG record, and no line shows its caller or its thread.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False


def flush(seconds: float = 2.0) -> None:
    """Call it before the process ends. Older outlets go first, as they may feed newer ones."""
    deadline = time.monotonic() + seconds
    for outlet in _outlets:
        waiting = threading.Thread(target=outlet.records.join, daemon=True)
        waiting.start()
        waiting.join(max(deadline - time.monotonic(), 0.1))


def print_record(descriptor: int, record: logging.LogRecord) -> None:
    """Not through `sys.stderr`, whose lock a blocked write would keep from every other thread."""
    data = f"{_LAYOUT.format(record)}\n".encode(errors="backslashreplace")
    while data:
        data = data[os.write(descriptor, data) :]

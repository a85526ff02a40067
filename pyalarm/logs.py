"""The server's log. Whoever logs never waits for it to be written."""

import contextlib
import logging
import os
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pyalarm.text import shorten
from pyalarm.workers import spawn

_PREFIX = "pyalarm."
_MAX_TEXT = 8000
_CAPACITY = 4_000_000  # characters, of which DEBUG lines may take half
_LINE_COST = 200
_printed_from: dict[str, int] = {}
_outlets: list["Outlet"] = []


class Line(NamedTuple):
    time: float
    level: int
    device: str  # empty: the server as a whole
    text: str
    target: str = ""


def device_log(device: str) -> logging.Logger:
    return logging.getLogger(_PREFIX + device.lower())


def print_from(device: str, level: str) -> None:
    """The level for standard error. Tango's logging has its own."""
    _printed_from[device.lower()] = logging.getLevelNamesMapping()[level]


class Outlet:
    """Holds lines for a thread that writes them. When it is full it drops more, and says so."""

    def __init__(self, write: Callable[[Sequence[Line]], None]) -> None:
        self._write = write
        self._changed = threading.Condition()
        self._lines: deque[Line] = deque()
        self._size = 0  # with the lines that are being written
        self._dropped: Counter[tuple[str, str]] = Counter()
        self._thread: threading.Thread | None = None
        _outlets.append(self)

    def put(self, line: Line) -> None:
        room = _CAPACITY if line.level > logging.DEBUG else _CAPACITY // 2
        with self._changed:
            if self._size < room:
                self._append(line)
            else:
                self._dropped[line.device, line.target] += 1
            self._thread = self._thread or spawn("log", self._run)
            self._changed.notify_all()

    def wait_until_written(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._size, seconds)

    def _append(self, line: Line) -> None:
        self._lines.append(line)
        self._size += len(line.text) + _LINE_COST

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines)
                lines, self._lines, size = list(self._lines), deque(), self._size
            with contextlib.suppress(Exception):  # there is nowhere left to report it
                self._write(lines)
            with self._changed:
                self._size -= size
                for (device, target), count in self._dropped.items():
                    text = f"{count} log records were dropped, as the log could not keep up"
                    self._append(Line(time.time(), logging.WARNING, device, text, target))
                self._dropped.clear()
                self._changed.notify_all()


class _Handler(logging.Handler):
    def __init__(self, put: Callable[[Line], None]) -> None:
        super().__init__()
        self._put = put

    def emit(self, record: logging.LogRecord) -> None:
        try:
            text = self.format(record)
        except Exception:
            text = repr(record.msg)
        device = record.name.removeprefix(_PREFIX) if record.name.startswith(_PREFIX) else ""
        if not record.name.startswith("pyalarm"):
            text = f"{record.name}: {text}"
        self._put(Line(record.created, record.levelno, device, shorten(text, _MAX_TEXT)))


def start(also_to: Callable[[Line], None]) -> None:
    """Sends this process's log to standard error. `also_to` gets every level, and must not wait."""
    standard_error = Outlet(lambda lines: write_lines(2, lines))

    def put(line: Line) -> None:
        if line.level >= _printed_from.get(line.device, logging.INFO):
            standard_error.put(line)
        also_to(line)

    logging.getLogger().addHandler(_Handler(put))
    logging.getLogger("pyalarm").setLevel(logging.DEBUG)
    logging.captureWarnings(True)
    # Each transition is a DEBUG record, and no line shows its caller or its thread.
    logging._srcfile = None
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False


def flush(seconds: float = 2.0) -> None:
    """Call it before the process ends. Older outlets go first, as they may feed newer ones."""
    deadline = time.monotonic() + seconds
    for outlet in _outlets:
        outlet.wait_until_written(max(deadline - time.monotonic(), 0.1))


def write_lines(descriptor: int, lines: Sequence[Line]) -> None:
    """Not through `sys.stderr`, whose lock a blocked write would keep from every other thread."""
    write_all(descriptor, "".join(map(_as_text, lines)))


def write_all(descriptor: int, text: str) -> None:
    data = memoryview(text.encode(errors="backslashreplace"))
    while data:
        data = data[os.write(descriptor, data) :]


def _as_text(line: Line) -> str:
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(line.time))
    name = _PREFIX + line.device if line.device else "pyalarm"
    level = logging.getLevelName(line.level)
    return f"{when},{int(line.time % 1 * 1000):03d} {level} {name}: {line.text}\n"

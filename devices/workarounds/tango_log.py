"""Writes the log to the targets of Tango's logging, at the levels that are set there.

Not through Tango's own logger: PyTango keeps Python's global lock while that writes, so one hung
target would stop every cycle.
"""

import contextlib
import logging
import os
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from logging import LogRecord
from typing import Any

import tango

from pyalarm.base.logs import Outlet, device_of, print_record
from pyalarm.concurrency import in_parallel
from pyalarm.tangodb import Database
from pyalarm.wire import cause_of, to_wire

from .admin import admin_proxy

# By Tango's number for each: OFF, FATAL, ERROR, WARN, INFO and DEBUG.
_LEVELS = (100, logging.CRITICAL, logging.ERROR, logging.WARNING, logging.INFO, logging.DEBUG)
_NAMES = {logging.CRITICAL: "FATAL", logging.WARNING: "WARN"}
_ROLL_AT_KB, _ROLL_AT_LEAST_KB = 20 * 1024, 500  # Tango's own
_PAUSE = 0.1  # so that records share a call to the admin device, and their messages go first
_ATTEMPTS = 30  # a restart may have the devices away for seconds
_PING_TIMEOUT, _FROZEN_TIME = 0.5, 10.0
_roll_at_kb: dict[str, int] = {}  # by device
_log = logging.getLogger("pyalarm")


class TangoLog:
    """`outlet` takes the records. They wait there until `start`, when the admin device answers."""

    def __init__(self) -> None:
        self.outlet = _outlet(self._route)
        self._is_started = threading.Event()
        self._is_stopping = False
        self._levels: dict[str, int] = {}  # by device
        self._targets: dict[str, list[str]] = {}
        self._looked_up_at: dict[tuple[str, int], float] = {}  # for a device and a level
        self._frozen_until = 0.0
        self._failing: set[str] = set()
        # One thread for each kind in use, so that a frozen consumer delays no file.
        self._outlets = {kind: _outlet(partial(self._write, kind)) for kind in _WRITERS}

    def start(self) -> None:
        self._is_started.set()

    def stop(self) -> None:
        """Later records go to the targets that were last known."""
        self._is_stopping = True
        self._is_started.set()

    def _route(self, record: LogRecord) -> None:
        self._is_started.wait()
        device, level = key = device_of(record), record.levelno
        if "" not in self._levels:  # for the last words, when nothing can be looked up
            self._look_up("", 0)
        if record.created >= self._looked_up_at.get(key, 0) and not self._is_stopping:
            time.sleep(min(max(record.created + _PAUSE - time.time(), 0), _PAUSE))
            self._looked_up_at[key] = time.time()
            self._look_up(device, level)
        for target in self._targets.get(device, ()) if level >= self._levels.get(device, 0) else ():
            kind, _, record.target = target.partition("::")
            if kind in self._outlets:
                self._outlets[kind].handle(record)

    def _look_up(self, device: str, level: int) -> None:
        """Clients can change levels and targets at any time, and Tango does not tell us."""
        is_new = device not in self._targets
        for _ in range(_ATTEMPTS if is_new else 1):
            if self._is_stopping or tango.Util.instance().is_svr_shutting_down():
                return
            with contextlib.suppress(tango.DevFailed, LookupError):
                admin, name = admin_proxy(), _source(device)
                self._levels[device] = _LEVELS[admin.command_inout("GetLoggingLevel", [name])[0][0]]
                if is_new or (level >= self._levels[device] and not self._has_frozen_consumer()):
                    self._targets[device] = admin.command_inout("GetLoggingTarget", name) or []
                    is_filed = any(target.startswith("file") for target in self._targets[device])
                    if is_filed and device not in _roll_at_kb:
                        _roll_at_kb[device] = _read_roll_at_kb(name)
                return
            time.sleep(_PAUSE)

    def _has_frozen_consumer(self) -> bool:
        """GetLoggingTarget pings them all, and keeps the admin device busy until each gives up."""
        if time.monotonic() < self._frozen_until:
            return True
        targets = {target for each in self._targets.values() for target in each}
        names = [t.removeprefix("device::") for t in targets if t.startswith("device::")]
        answers = in_parallel(lambda name: _consumer(name).ping(), names, _PING_TIMEOUT)
        if is_frozen := any(isinstance(answer, TimeoutError) for answer in answers.values()):
            self._frozen_until = time.monotonic() + _FROZEN_TIME
        return is_frozen

    def _write(self, kind: str, record: Any) -> None:
        try:
            _WRITERS[kind](record.target, record)
            self._failing.discard(record.target)
        except (OSError, tango.DevFailed) as error:
            if record.target not in self._failing:
                self._failing.add(record.target)
                _log.warning("log records for %s are dropped: %s", record.target, cause_of(error))


def _outlet(write: Callable[[LogRecord], None]) -> Outlet:
    def write_for_tango(record: LogRecord) -> None:
        with tango.EnsureOmniThread():
            write(record)

    return Outlet(write_for_tango)


@cache
def _source(device: str) -> str:
    return device or f"dserver/{tango.Util.instance().get_ds_name()}"


def _level(record: LogRecord) -> str:
    return _NAMES.get(record.levelno, record.levelname)


def _append_to_file(path: str, record: LogRecord) -> None:
    path = os.fsdecode(path.encode("latin-1"))
    with contextlib.suppress(FileNotFoundError):
        if os.path.getsize(path) > 1024 * _roll_at_kb.get(device_of(record), _ROLL_AT_KB):
            os.replace(path, f"{path}_1")
    with open(path, "ab") as file:
        file.write(_as_xml(record).encode(errors="backslashreplace"))


def _read_roll_at_kb(device: str) -> int:
    database = Database(connection=tango.Util.instance().get_database())
    try:
        given = database.device_properties(device, ["logging_rft"])["logging_rft"]
        return max(int(given[0]), _ROLL_AT_LEAST_KB)
    except (LookupError, ValueError, tango.DevFailed):
        return _ROLL_AT_KB


def _as_xml(record: LogRecord) -> str:
    """As Tango writes it, and LogViewer reads it."""
    text = record.msg.replace("]]>", "]]]]><![CDATA[>")
    return (
        f'<log4j:event logger="{_source(device_of(record))}" '
        f'timestamp="{int(record.created * 1000)}" level="{_level(record)}" thread="0">\r\n'
        f"<log4j:message><![CDATA[{text}]]></log4j:message>\r\n"
        "<log4j:NDC><![CDATA[]]></log4j:NDC>\r\n</log4j:event>\r\n\r\n"
    )


@cache
def _consumer(name: str) -> Any:
    return tango.DeviceProxy(name)


def _send_to_consumer(name: str, record: LogRecord) -> None:
    fields = int(record.created * 1000), _level(record), _source(device_of(record)), record.msg
    _consumer(name).command_inout("Log", [to_wire(str(field)) for field in (*fields, "", 0)])


_WRITERS: dict[str, Callable[[str, LogRecord], None]] = {
    "file": _append_to_file,
    "device": _send_to_consumer,
    "console": lambda name, record: print_record(1, record),
}
TANGO_LOG = TangoLog()

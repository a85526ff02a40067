"""Writes the log to the targets of Tango's logging, at the levels that are set there.

Not through Tango's own logger: PyTango keeps Python's global lock while that writes, so one hung
target would stop every cycle.
"""

import contextlib
import logging
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import tango

from pyalarm import logs
from pyalarm.inputs.database import Database
from pyalarm.logs import Line, Outlet
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of, to_wire

from .admin import admin_proxy

# By Tango's number for each: OFF, FATAL, ERROR, WARN, INFO and DEBUG.
_LEVELS = (100, logging.CRITICAL, logging.ERROR, logging.WARNING, logging.INFO, logging.DEBUG)
_NAMES = {logging.CRITICAL: "FATAL", logging.WARNING: "WARN"}
_ROLL_AT_KB, _ROLL_AT_LEAST_KB = 20 * 1024, 500  # Tango's own
_PAUSE = 0.1  # gathers lines, as each batch costs a call to the admin device
_HEAD_START = 0.01  # for the messages and clients of the alarm that a line tells of
_ATTEMPTS = 30  # a restart may have the devices away for seconds
_PING_TIMEOUT, _FROZEN_TIME = 0.5, 10.0
_roll_at_kb: dict[str, int] = {}  # by device
_log = logging.getLogger("pyalarm")


class TangoLog:
    def __init__(self) -> None:
        self._is_started = threading.Event()
        self._is_stopping = False
        self._levels: dict[str, int] = {}  # by device
        self._targets: dict[str, list[str]] = {}
        self._frozen_until = 0.0
        self._failing: set[str] = set()
        self._inbox = Outlet(self._route)
        self.put = self._inbox.put
        # One thread for each kind in use, so that a frozen consumer delays no file.
        writers = {"file": _append_to_file, "device": _send_to_consumer, "console": _print}
        self._outlets = {k: Outlet(partial(self._write, write)) for k, write in writers.items()}

    def start(self) -> None:
        """Lines wait until this is called, once the admin device answers."""
        self._is_started.set()

    def stop(self) -> None:
        """Later lines go to the targets that were last known."""
        self._is_stopping = True
        self._is_started.set()

    def _route(self, lines: Sequence[Line]) -> None:
        self._is_started.wait()
        time.sleep(_HEAD_START)
        highest = {} if "" in self._levels else {"": 0}
        for line in lines:
            highest[line.device] = max(line.level, highest.get(line.device, 0))
        for device, level in highest.items():
            self._look_up(device, level)
        for line in lines:
            is_wanted = line.level >= self._levels.get(line.device, 0)
            for target in self._targets.get(line.device, ()) if is_wanted else ():
                kind, _, name = target.partition("::")
                if kind in self._outlets:
                    self._outlets[kind].put(line._replace(target=name))
        if not self._is_stopping:
            time.sleep(_PAUSE)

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

    def _write(self, write: Callable[[str, list[Line]], None], lines: Sequence[Line]) -> None:
        by_target = defaultdict(list)
        for line in lines:
            by_target[line.target].append(line)
        for target, its_lines in by_target.items():
            try:
                write(target, its_lines)
                self._failing.discard(target)
            except (OSError, tango.DevFailed) as error:
                if target not in self._failing:
                    self._failing.add(target)
                    _log.warning("log records for %s are dropped: %s", target, cause_of(error))


@cache
def _source(device: str) -> str:
    return device or f"dserver/{tango.Util.instance().get_ds_name()}"


def _level(line: Line) -> str:
    return _NAMES.get(line.level) or logging.getLevelName(line.level)


def _print(_: str, lines: list[Line]) -> None:
    logs.write_lines(1, lines)


def _append_to_file(path: str, lines: list[Line]) -> None:
    path = os.fsdecode(path.encode("latin-1"))
    with contextlib.suppress(FileNotFoundError):
        if os.path.getsize(path) > 1024 * _roll_at_kb.get(lines[0].device, _ROLL_AT_KB):
            os.replace(path, f"{path}_1")
    with open(path, "ab", buffering=0) as file:
        logs.write_all(file.fileno(), "".join(map(_as_xml, lines)))


def _read_roll_at_kb(device: str) -> int:
    database = Database(connection=tango.Util.instance().get_database())
    try:
        given = database.device_properties(device, ["logging_rft"])["logging_rft"]
        return max(int(given[0]), _ROLL_AT_LEAST_KB)
    except (LookupError, ValueError, tango.DevFailed):
        return _ROLL_AT_KB


def _as_xml(line: Line) -> str:
    """As Tango writes it, and LogViewer reads it."""
    text = line.text.replace("]]>", "]]]]><![CDATA[>")
    return (
        f'<log4j:event logger="{_source(line.device)}" timestamp="{int(line.time * 1000)}" '
        f'level="{_level(line)}" thread="0">\r\n'
        f"<log4j:message><![CDATA[{text}]]></log4j:message>\r\n"
        "<log4j:NDC><![CDATA[]]></log4j:NDC>\r\n</log4j:event>\r\n\r\n"
    )


@cache
def _consumer(name: str) -> Any:
    return tango.DeviceProxy(name)


def _send_to_consumer(name: str, lines: list[Line]) -> None:
    for line in lines:
        fields = [
            str(int(line.time * 1000)),
            _level(line),
            _source(line.device),
            line.text,
            "",
            "0",
        ]
        _consumer(name).command_inout("Log", list(map(to_wire, fields)))


TANGO_LOG = TangoLog()

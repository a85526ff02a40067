"""Processes that are started again when they end, as by systemd, and their machines."""

import contextlib
import mmap
import os
import signal
import struct
import subprocess
import threading
import time
from pathlib import Path

import psutil

from support.cli import ROOT
from support.debian import PostgreSQL

_RESTART_PAUSE = 1.0
_STOP_LIMIT = 15.0
_SUPERSEDED = 3
_TANGO_FAREWELL = "Tango is not initialised !!!\nExiting\n"
_TANGO_REFUSAL = "This server is already running, exiting!\n"


def build_libraries(folder: Path) -> str:
    """For LD_PRELOAD."""
    uptime = ["-include", "stdlib.h", '-DUPTIME=atol(getenv("DRILL_UPTIME"))']
    sources = {"drill/machine.c": [], "tests/boot/clock.c": uptime}
    libraries = [folder / f"{Path(source).stem}.so" for source in sources]
    for library, (source, flags) in zip(libraries, sources.items(), strict=True):
        command = [os.environ.get("CC", "cc"), "-shared", "-fPIC", "-O2", *flags]
        subprocess.run([*command, "-o", library, ROOT / source, "-ldl"], check=True)
    return " ".join(map(str, libraries))


class Machine:
    """See machine.c."""

    def __init__(self, path: Path) -> None:
        path.write_bytes(bytes(16))
        self.path = path
        with path.open("r+b") as file:
            self._bytes = mmap.mmap(file.fileno(), 0)

    def set_clock(self, step: int) -> None:
        struct.pack_into("q", self._bytes, 0, step)

    def set_full(self, is_full: bool) -> None:
        struct.pack_into("q", self._bytes, 8, is_full)


class Unit:
    """`on_mishap` hears of an end that nobody asked for, and of a stop that takes too long."""

    def __init__(self, name, process, on_mishap=None, on_restart=lambda: None):
        self.name, self.process = name, process
        self.is_held_down = self.is_frozen = False
        self._on_mishap, self._on_restart = on_mishap, on_restart
        self._expected = {_SUPERSEDED}
        self._stop_due = self._start_due = None
        self._started_at = time.monotonic()
        self._lock = threading.RLock()

    @property
    def is_starting(self):
        return time.monotonic() - self._started_at < _STOP_LIMIT

    def kill(self):
        with self._lock:
            self._expected.add(-signal.SIGKILL)
            self.process.kill()
            self.is_frozen = False
        self._on_restart()

    def terminate(self):
        with self._lock:
            self._expected |= {0, -signal.SIGTERM, -signal.SIGKILL}
            self._stop_due = self._stop_due or time.monotonic() + _STOP_LIMIT
            self.process.popen.terminate()

    def set_frozen(self, is_frozen):
        with self._lock:
            self.is_frozen = is_frozen
            (self.process.freeze if is_frozen else self.process.thaw)()

    def boot(self):
        """Its next start is on a machine that has just booted."""
        self.process.env["DRILL_UPTIME"] = str(int(time.monotonic()) - 1)

    def tend(self):
        with self._lock:
            now, status = time.monotonic(), self.process.popen.poll()
            if status is None:
                if self._stop_due and self.is_frozen:
                    self._stop_due = now + _STOP_LIMIT
                elif self._stop_due and now > self._stop_due:
                    self._report(f"has not ended {_STOP_LIMIT:g} s after SIGTERM")
                    self.kill()
            elif self._start_due is None:
                if status not in self._expected and not self._was_stopped_by_tango(status):
                    self._report(f"has ended with status {status}")
                self._start_due, self._stop_due = now + _RESTART_PAUSE, None
                self._on_restart()
            elif now >= self._start_due and not self.is_held_down:
                self._expected, self._start_due, self._stop_due = {_SUPERSEDED}, None, None
                self.is_frozen, self._started_at = False, now
                self.process.start()
                self._on_restart()

    def _was_stopped_by_tango(self, status):
        """While it connects, it takes SIGTERM itself, and ends a standby that came second."""
        output, is_standby = self.process.output, "--standby" in self.process.command
        is_asked = self._stop_due is not None and output.endswith(_TANGO_FAREWELL)
        return status == 255 and (is_asked or (is_standby and output.endswith(_TANGO_REFUSAL)))

    def _report(self, what):
        if self._on_mishap:
            last = " | ".join(self.process.output.splitlines()[-4:])
            self._on_mishap(f"{self.name} {what}: {last[-600:]}")

    def usage(self):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self.process.pid)
            return round(process.memory_info().rss / 1e6), process.num_threads(), process.num_fds()


class Database(PostgreSQL):
    """PostgreSQL, which is several processes."""

    def signal_all(self, number):
        with contextlib.suppress(OSError, ValueError, psutil.Error):
            master = psutil.Process(
                int(Path(self._folder, "postmaster.pid").read_text().split()[0])
            )
            master.send_signal(number)
            for child in master.children():
                with contextlib.suppress(psutil.Error):
                    child.send_signal(number)

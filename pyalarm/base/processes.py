"""Names a process so that another on the same machine can tell at once that it has ended."""

import os
import socket
import uuid
from functools import cache
from pathlib import Path


def this_process() -> str:
    """Host, process id, and a word that is the same wherever process ids mean the same."""
    return f"{_host()} {os.getpid()} {_machine()}"


@cache
def _host() -> str:
    """A process keeps its name when its host is renamed."""
    return socket.gethostname()


@cache
def _machine() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return uuid.uuid4().hex


def describe_process(name: str) -> str:
    host, pid, *_ = [*name.split(), "?", "?"]
    return f"process {pid} on {host}"


def has_ended(name: str) -> bool:
    import psutil  # a megabyte, which most servers never need

    _, pid, machine = [*name.split(), "", "", ""][:3]
    try:
        return machine == _machine() and psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)

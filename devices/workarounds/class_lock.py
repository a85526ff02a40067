"""Exclusive use of the attribute list that Tango shares among all devices of a class.

Tango guards it only with the monitor of the device that changes it. Two devices that add attributes
at once corrupt it, and a read on a third may find it half moved.
"""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import Any

import tango

_SHORTEST_TURN, _LONGEST_TURN = 0.01, 0.2  # for clients, after each use
_CLIENTS_SHARE = 0.07
_lock = threading.Lock()
_serving: dict[str, Any] = {}
_away: set[str] = set()


def join(device: Any) -> None:
    with _lock:
        _serving[device.get_name().lower()] = device
        _away.discard(device.get_name().lower())


def leave(name: str) -> None:
    """Call it without the device's monitor, which the lock's holder may be waiting for."""
    with _lock:
        _serving.pop(name, None)
        _away.add(name)


@contextlib.contextmanager
def without_monitor(device: Any) -> Iterator[None]:
    """A caller that held the device's monitor gets it back, however long that takes."""
    released = tango.AutoTangoAllowThreads(device)
    try:
        yield
    finally:
        while True:
            with contextlib.suppress(tango.DevFailed):  # Tango gives up after 3.2 s
                released.__exit__(None, None, None)
                break


def serving() -> list[Any]:
    """The devices whose monitors `exclusive` holds, besides the caller's."""
    return list(_serving.values())


@contextlib.contextmanager
def exclusive(device: Any) -> Iterator[bool]:
    """Holds every device's monitor. Yields false if Tango is building a device from the list."""
    util = tango.Util.instance()
    with _lock:
        others = [name for name in _away if name != device.get_name().lower()]
        is_in_background = device in _serving.values()
        if any(map(util.is_device_restarting, others)) or (
            is_in_background and util.is_svr_starting()
        ):
            yield False
            return
        with contextlib.ExitStack() as monitors:
            monitors.callback(_let_clients_in, time.monotonic())
            for each in (device, *_serving.values()):
                monitors.enter_context(tango.AutoTangoMonitor(each))
            yield True


def _let_clients_in(held_since: float) -> None:
    """Monitors are not fair, and on a busy machine a client needs time to wake."""
    share = _CLIENTS_SHARE * (time.monotonic() - held_since)
    time.sleep(min(max(share, _SHORTEST_TURN), _LONGEST_TURN))

"""A timer that any thread can move without waking the one that waits for it.

Each such wake would cost as much as evaluating a hundred alarms.
"""

import ctypes
import math
import os
import time

_libc = ctypes.PyDLL(None, use_errno=True)  # its calls keep Python's global lock
_Setting = ctypes.c_long * 4  # the interval and the delay, each in seconds and nanoseconds
_LONGEST = 3600.0


class Timer:
    """Linux's timerfd, which Python binds only from 3.13."""

    def __init__(self) -> None:
        self._file: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        if self._file < 0:
            raise OSError(number := ctypes.get_errno(), f"no timer: {os.strerror(number)}")

    def set(self, seconds: float) -> None:
        nanoseconds = max(math.ceil(1e9 * min(max(seconds, 0.0), _LONGEST)), 1)  # zero stops it
        _libc.timerfd_settime(self._file, 0, _Setting(0, 0, *divmod(nanoseconds, 10**9)), None)

    def wait(self) -> None:
        """Until the time that was last set, and for an hour at most."""
        os.read(self._file, 8)

    def close(self) -> None:
        os.close(self._file)

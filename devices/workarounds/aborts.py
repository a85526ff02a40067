"""`RestartServer` asks the database before any of our code runs, and catches no error.

Without an answer, C++ would abort the process and leave its alarms unwatched. Python has no hook
for that, so this calls `std::set_terminate`.
"""

import contextlib
import ctypes
from collections.abc import Callable
from typing import NoReturn

import tango

_handlers: list[object] = []  # C++ holds only their addresses


def instead_of_aborting(handler: Callable[[], NoReturn]) -> None:
    _handlers.append(ctypes.CFUNCTYPE(None)(handler))
    with contextlib.suppress(OSError, AttributeError):  # another build may name it otherwise
        ctypes.CDLL(tango._tango.__file__)["_ZSt13set_terminatePFvvE"](_handlers[-1])

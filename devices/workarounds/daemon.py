"""Tango ends the process if its database goes just as it connects.

Its flag `Util::_daemon` makes it try again, but PyTango does not offer that.
"""

import contextlib
import ctypes

import tango


def keep_trying_to_connect() -> None:
    with contextlib.suppress(OSError, ValueError):  # another build may name them otherwise
        library = ctypes.CDLL(tango._tango.__file__)
        ctypes.c_long.in_dll(library, "_ZN5Tango4Util22_sleep_between_connectE").value = 1
        ctypes.c_bool.in_dll(library, "_ZN5Tango4Util7_daemonE").value = True

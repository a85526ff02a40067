"""Gives memory back to the system."""

import contextlib
import ctypes


def release_free_memory() -> None:
    """glibc keeps what threads have freed, which is megabytes after a large load."""
    with contextlib.suppress(AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)

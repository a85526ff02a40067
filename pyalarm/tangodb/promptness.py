"""Keeps a client of a device from waiting for a Tango database that has fallen silent.

Tango's timeout is 3 s, but it then tries to reconnect for 12 s or more, and all that time the
device serves nobody. A ping beforehand is not enough, since the database may stop just after it.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

import tango

from pyalarm.concurrency import call_within

DATABASE_IS_AWAY = "the Tango database does not answer"
_CALL_TIME = 2.5  # under a client's 3 s
Result = TypeVar("Result")


class _Thread(threading.local):
    has_client = False
    has_given_up = False


_thread = _Thread()


@contextlib.contextmanager
def client_waiting() -> Iterator[None]:
    """In this block one call that is late fails, and so do all after it, at once."""
    _thread.has_client = True
    try:
        yield
    finally:
        _thread.has_client = _thread.has_given_up = False


def promptly(call: Callable[[], Result]) -> Result:
    """The call may be left behind, so it must change nothing that its caller relies on."""
    if not _thread.has_client:
        return call()
    answer = TimeoutError() if _thread.has_given_up else call_within(call, _CALL_TIME)
    if isinstance(answer, TimeoutError):
        _thread.has_given_up = True
        tango.Except.throw_exception("API_CommunicationFailed", DATABASE_IS_AWAY, "promptly")
    if isinstance(answer, Exception):
        raise answer
    return answer

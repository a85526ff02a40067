"""The right to send is checked again at the last moment.

A receiver can take minutes to connect or to greet. If the server was frozen and replaced meanwhile,
its old news would follow its successor's, and be the receiver's last word.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache

# Python raises these before each write, so they also cover Apprise and a site's smslib.
_WRITES = frozenset(("smtplib.send", "http.client.send"))
_permit: ContextVar[Callable[[], None]] = ContextVar("permit", default=lambda: None)


@contextlib.contextmanager
def needing_permit(permit: Callable[[], None]) -> Iterator[None]:
    """Within the block, each write by SMTP or HTTP waits until `permit` returns."""
    _watch_writes()
    token = _permit.set(permit)
    try:
        yield
    finally:
        _permit.reset(token)


def wait_for_permit() -> None:
    """For a channel that writes by other means."""
    _permit.get()()


@cache
def _watch_writes() -> None:
    sys.addaudithook(lambda event, _: wait_for_permit() if event in _WRITES else None)

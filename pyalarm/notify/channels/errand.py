"""What a channel is handed."""

from collections.abc import Callable
from typing import NamedTuple

from pyalarm.config.settings import Settings
from pyalarm.notify.message import Message

TIMEOUT = 20.0


class Errand(NamedTuple):
    message: Message
    settings: Settings
    # An action calls this just before its point of no return. After it, nothing is retried.
    commit: Callable[[], None] = lambda: None
    # For a failure that shows only after the channel has returned.
    report: Callable[[Message, str], None] = lambda message, cause: None

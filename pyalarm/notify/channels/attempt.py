"""What a channel gets for one try at a message."""

from collections.abc import Callable
from typing import NamedTuple

from pyalarm.config import Settings
from pyalarm.notify.back_off import Gateway


class Attempt(NamedTuple):
    settings: Settings  # of the device that it comes from
    gateway: Gateway
    # Returns only while this server has the right to send. Call it just before the handing over,
    # or a server that was frozen and replaced meanwhile would have the receiver's last word.
    permit: Callable[[], None] = lambda: None

"""The real clocks."""

import time

from pyalarm.formula.readings import Instant


def now() -> Instant:
    return Instant(time.time(), time.monotonic())

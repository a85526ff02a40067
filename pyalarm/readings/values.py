"""From what PyTango read to what formulas see, and from that to JSON."""

import math
from typing import Any

import numpy

from pyalarm.base.text import shorten
from pyalarm.readings.arrays import SEQUENCES, Array
from pyalarm.readings.items import bare
from pyalarm.readings.labels import STATE_LABELS, DeviceState, Enumerated, Named, Quality, labelled
from pyalarm.readings.singles import Single

__all__ = ["STATE_LABELS", "Array", "DeviceState", "Quality", "Timestamp", "as_value", "to_json"]

_SHOWN_ITEMS = 100
_SHOWN_CHARACTERS = 1000


class Timestamp(float):
    """Epoch seconds that also answer to the spellings of Tango's `TimeVal`."""

    @property
    def tv_sec(self) -> int:
        return int(self)

    @property
    def tv_usec(self) -> int:
        return min(round(self % 1 * 1e6), 999_999)

    def totime(self) -> float:
        return float(self)


def as_value(raw: Any, labels: tuple[str, ...] = ()) -> Any:
    """What formulas see of a value that PyTango read. `labels` name an enumeration's numbers."""
    if isinstance(raw, numpy.ndarray | list | tuple):
        return Array(raw, labels)
    if isinstance(raw, numpy.float32):
        return Single(str(raw))
    if isinstance(raw, numpy.generic):
        raw = raw.item()
    return labelled(int(raw), labels) if labels and isinstance(raw, int) else raw


def to_json(value: Any, depth: int = 0) -> Any:
    """A value of bounded size that strict JSON can carry."""
    if type(value) is float and value - value == 0:  # by far the commonest
        return value
    value = bare(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, Named):
        return int(value) if isinstance(value, Enumerated) and not value.has_label else str(value)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, SEQUENCES):
        if depth > 1:
            return "..."
        shown = _SHOWN_ITEMS // 10**depth
        more = ["..."] if len(value) > shown else []
        return [to_json(item, depth + 1) for item in value[:shown]] + more
    if isinstance(value, bytes):
        value = value[:_SHOWN_CHARACTERS]
    return shorten(str(value), _SHOWN_CHARACTERS)

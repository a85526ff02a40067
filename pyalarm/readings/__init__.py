"""Readings of inputs, and their values as formulas see them. No I/O."""

from pyalarm.readings.arrays import SEQUENCES, Array, Data, describe_shape, pack, shape_of
from pyalarm.readings.errors import MeaningError
from pyalarm.readings.inputs import (
    ALARM_MARK,
    NOT_READ,
    RAISED_MARK,
    Input,
    Instant,
    Reading,
    alarm_input_name,
    alarm_reading,
    as_late,
    replaced,
)
from pyalarm.readings.items import Item, bare, item
from pyalarm.readings.labels import (
    STATE_LABELS,
    DeviceState,
    Enumerated,
    LabelText,
    Named,
    Quality,
    aligned,
    number_of,
)
from pyalarm.readings.late import LATE, LateError
from pyalarm.readings.singles import Single, as_single, fits_single
from pyalarm.readings.unknown import NOT_YET, Unknown
from pyalarm.readings.values import Timestamp, as_value, to_json

__all__ = [
    "ALARM_MARK", "LATE", "NOT_READ", "NOT_YET", "RAISED_MARK", "SEQUENCES", "STATE_LABELS",
    "Array", "Data", "DeviceState", "Enumerated", "Input", "Instant", "Item", "LabelText",
    "LateError", "MeaningError", "Named", "Quality", "Reading", "Single", "Timestamp", "Unknown",
    "alarm_input_name", "alarm_reading", "aligned", "as_late", "as_single", "as_value", "bare",
    "describe_shape", "fits_single", "item", "number_of", "pack", "replaced", "shape_of", "to_json",
]  # fmt: skip

"""The fields that formulas may take of a value, such as `x.quality` or `x.OK`."""

from collections.abc import Callable
from typing import Any

from pyalarm.base.names import split_fragment, split_host
from pyalarm.formula.runtime.scope import Scope, quality_of
from pyalarm.readings import LATE, Array, Item, LateError, Named, Quality, Timestamp

_Field = Callable[[Scope, Item], Any]


def _has_failed(scope: Scope, item: Item) -> Any:
    return item.value if item.reading.is_stale else item.reading.quality is None


def _has_quality(*qualities: Quality) -> _Field:
    return lambda scope, item: quality_of(item.reading) in qualities


def _device(item: Item) -> str:
    return split_host(split_fragment(item.source.source)[0])[1]


def _part_of_device(index: int) -> _Field:
    return lambda scope, item: _device(item).split("/")[index]


def _dimensions(value: Any) -> tuple[int, ...]:
    """Tango's x and y."""
    if value is LATE:
        raise LateError
    return (*value.data.shape[::-1], 0) if isinstance(value, Array) else (1, 0)


# An item without a value holds the stand-in for one, and making it has noted the doubt.
_OF_ITEMS: dict[str, _Field] = {
    "value": lambda scope, item: item.value,
    "w_value": lambda scope, item: item.value if item.reading.error else item.reading.written,
    "quality": lambda scope, item: quality_of(item.reading),
    "time": lambda scope, item: (
        item.value if item.reading.quality is None else Timestamp(item.reading.time)
    ),
    "delta": lambda scope, item: scope.delta(item.source),
    "exception": _has_failed,
    "has_failed": _has_failed,
    "name": lambda scope, item: item.source.label,
    "device": lambda scope, item: _device(item),
    "domain": _part_of_device(0),
    "family": _part_of_device(1),
    "member": _part_of_device(2),
    "dim_x": lambda scope, item: _dimensions(item.value)[0],
    "dim_y": lambda scope, item: _dimensions(item.value)[1],
    "OK": _has_quality(Quality.ATTR_VALID),
    "WARNING": _has_quality(Quality.ATTR_WARNING, Quality.ATTR_ALARM),
    "ALARM": _has_quality(Quality.ATTR_ALARM),
    "INVALID": _has_quality(Quality.ATTR_INVALID),
    "VALID": lambda scope, item: quality_of(item.reading) != Quality.ATTR_INVALID,
}
_OF_ARRAYS = ("shape", "size")
_OF_TIMES = "tv_sec tv_usec tm_year tm_mon tm_mday tm_hour tm_min tm_sec tm_wday tm_yday"
READING_FIELDS = frozenset(_OF_ITEMS)
FIELDS = frozenset((*_OF_ITEMS, *_OF_ARRAYS, *_OF_TIMES.split()))


def field(scope: Scope, target: Any, name: str) -> Any:
    if isinstance(target, Item) and name in _OF_ITEMS:
        return _OF_ITEMS[name](scope, target)
    if isinstance(target, Array) and name in _OF_ARRAYS:
        return getattr(target.data, name)
    if isinstance(target, Named) and name in ("name", "value"):
        return str(target) if name == "name" else int(target)
    return getattr(target, name)

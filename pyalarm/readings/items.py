"""Values that remember the reading that they came from, so that they can offer its fields."""

from typing import Any

from pyalarm.readings.arrays import Array


class Item:
    value: Any
    source: Any  # an Input and a Reading, which are built on this module
    reading: Any


class _Float(float, Item):
    pass


class _Text(str, Item):
    pass


class _Array(Array, Item):
    pass


class _Other(Item):
    def __bool__(self) -> bool:
        return bool(self.value)

    def __eq__(self, other: object) -> bool:
        return bool(self.value == bare(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.value)

    def __repr__(self) -> str:
        return repr(self.value)


class _Integer(_Other, int):
    """Stands in for booleans and states too, which cannot be subclassed."""


def item(value: Any, source: object, reading: object) -> Item:
    made: Item
    if isinstance(value, float):
        made = _Float(value)
    elif isinstance(value, int):
        made = _Integer(value)
    elif isinstance(value, str):
        made = _Text(value)
    elif isinstance(value, Array):
        made = _Array(value.data, value.labels)
    else:
        made = _Other()
    made.value, made.source, made.reading = value, source, reading
    return made


def bare(value: Any) -> Any:
    return value.value if isinstance(value, Item) else value

"""Values that also carry `.name`, `.quality`, `.time` and `.delta`, for `FIND` and `.all`."""

from typing import Any

from pyalarm.formula.values import Array, DeviceState


class _Float(float):
    pass


class _Text(str):
    pass


class _Array(Array):
    pass


class _Integer(int):
    """Stands in for booleans and states too, which cannot be subclassed."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return bool(self.value == other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr(self.value)

    __hash__ = int.__hash__


class _Other:
    value: Any

    def __bool__(self) -> bool:
        return bool(self.value)

    def __eq__(self, other: object) -> bool:
        return bool(self.value == other)

    def __repr__(self) -> str:
        return repr(self.value)


_CARRIERS: dict[type, type] = {
    float: _Float,
    str: _Text,
    Array: _Array,
    **dict.fromkeys((int, bool, DeviceState), _Integer),
}


def item(value: Any, **fields: Any) -> Any:
    carrier = _CARRIERS.get(type(value))
    made = carrier(value) if carrier else _Other()
    vars(made).update(fields, value=value)
    return made

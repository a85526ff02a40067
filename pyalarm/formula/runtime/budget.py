"""Bounds the time and memory of one evaluation, without reading a clock.

Every loop step, and every string or container that is made or looked at, is paid for by its
size. An operation whose result can dwarf its operands is priced before it runs.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyalarm.formula.errors import TooCostlyError
from pyalarm.readings import Array, Single

ALLOWANCE = 2_000_000
CHARACTERS_PER_STEP = 8
ELEMENT_COST = 4  # of taking one element out of an array
_BYTES_READ_PER_STEP = 512
_BYTES_MADE_PER_STEP = 128
_NUMPY_CALL_COST = 10
_MAX_BITS = 4096
# Larger numbers can be chosen to share one hash, which makes a set of them quadratic.
_CHEAP_BITS = 65
_BIG_INTEGER_COST = 200
_FUNCTION_COST = 20
_FREE = frozenset((float, Single, bool, type(None)))


class Budget:
    __slots__ = ("left",)

    def __init__(self) -> None:
        self.left = ALLOWANCE

    @property
    def has_used_invalid(self) -> bool:
        """Whether a 0 may stand in for an input of invalid quality."""
        return False

    def spend(self, cost: int) -> None:
        self.left -= cost
        if self.left < 0:
            raise TooCostlyError(f"the formula exceeds the limit of {ALLOWANCE} steps")

    def weigh(self, value: Any) -> Any:
        """Pay for a value by its full size, and return it."""
        if type(value) in _FREE:
            return value
        if isinstance(value, int):
            if value.bit_length() > _CHEAP_BITS:
                check_bits(value.bit_length())
                self.spend(_BIG_INTEGER_COST)
        elif isinstance(value, str):
            self.spend(len(value) // CHARACTERS_PER_STEP)
        elif isinstance(value, list | tuple | set | dict):
            self.spend(len(value) + 3)
            for item in value.items() if isinstance(value, dict) else value:
                if type(item) not in _FREE:
                    self.weigh(item)
        elif isinstance(value, Array):
            self._weigh_array(value)
        elif isinstance(value, bytes):
            self.spend(len(value) // _BYTES_READ_PER_STEP)
        return value

    def _weigh_array(self, array: Array) -> None:
        data = array.data
        if array.holds_objects:
            self.spend(data.size)
            for element in data.flat:
                if not isinstance(element, int):
                    self.weigh(element)
        width = max(data.itemsize, 2) if data.flags.c_contiguous else 16
        self.spend(_NUMPY_CALL_COST + data.size * width // _BYTES_READ_PER_STEP)

    def allocate(self, size: int) -> None:
        """Pay for a new array of so many bytes."""
        self.spend(_NUMPY_CALL_COST + size // _BYTES_MADE_PER_STEP)

    def iterable(self, value: Any) -> Any:
        """Pay for taking all items out of a value. Those of a list have been paid for."""
        if isinstance(value, Array | bytes):
            self.spend(ELEMENT_COST * len(value))
            if isinstance(value, Array) and value.holds_objects:
                self.weigh(value.data.tolist())
        return value

    def unpacked(self, value: Any) -> Any:
        """With lists in place of arrays, for writing out in full."""
        if isinstance(value, Array):
            self.spend(ELEMENT_COST * (value.data.size + len(value)))
            return list(map(list, value)) if value.data.ndim > 1 else list(value)
        if isinstance(value, list):
            return [self.unpacked(item) for item in value]
        if type(value) is tuple:
            return tuple(map(self.unpacked, value))
        if isinstance(value, dict):
            return {key: self.unpacked(item) for key, item in value.items()}
        if isinstance(value, bytes):
            self.spend(len(value) // CHARACTERS_PER_STEP)
        return value

    def loop(self, items: Iterable[Any], step_cost: int) -> Iterator[Any]:
        step_cost += ELEMENT_COST * isinstance(items, Array)
        for item in items:
            self.spend(step_cost)
            yield item

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        self.spend(3)
        return self.weigh(function(*arguments, **keywords))

    def metered(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """One of the language's functions as a value, as in `map(abs, ...)`."""

        def pay_and_call(*arguments: Any, **keywords: Any) -> Any:
            self.spend(_FUNCTION_COST)
            return self.call(function, self, *arguments, **keywords)

        return pay_and_call


def check_bits(bits: int) -> None:
    if bits > _MAX_BITS:
        raise TooCostlyError(f"a whole number is limited to {_MAX_BITS} bits")

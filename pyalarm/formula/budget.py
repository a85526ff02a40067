"""Bounds the time and memory of one evaluation, without reading a clock.

Every loop step, and every string or container that is made or looked at, is paid for by its
size. An operation whose result can dwarf its operands is priced before it runs.
"""

import operator
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.functions import call_method
from pyalarm.formula.values import Array

ALLOWANCE = 2_000_000
_MAX_BITS = 4096
_BIG_INTEGER_COST = 200
_FUNCTION_COST = 20
_CHARACTERS_PER_UNIT = 8
_FREE = frozenset((float, bool, type(None)))
_SEQUENCES = (str, list, tuple)

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "LShift": operator.lshift,
    "RShift": operator.rshift,
    "BitAnd": operator.and_,
    "BitOr": operator.or_,
    "BitXor": operator.xor,
}


class Budget:
    __slots__ = ("left",)

    def __init__(self) -> None:
        self.left = ALLOWANCE

    def spend(self, cost: int) -> None:
        self.left -= cost
        if self.left < 0:
            raise TooCostlyError(f"the formula exceeds the limit of {ALLOWANCE} steps")

    def weigh(self, value: Any) -> Any:
        """Pay for a value by its full size, and return it."""
        if type(value) in _FREE:
            return value
        if isinstance(value, int):
            if value.bit_length() > 60:
                _check_bits(value.bit_length())
                self.spend(_BIG_INTEGER_COST)
        elif isinstance(value, str):
            self.spend(len(value) // _CHARACTERS_PER_UNIT)
        elif isinstance(value, list | tuple | set | dict):
            self.spend(len(value) + 3)
            for item in value.items() if isinstance(value, dict) else value:
                if type(item) not in _FREE:
                    self.weigh(item)
        return value

    def loop(self, items: Iterable[Any], step_cost: int) -> Iterator[Any]:
        for item in items:
            self.spend(step_cost)
            yield item

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        self.spend(3)
        return self.weigh(function(*arguments, **keywords))

    def metered(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A function used as a value, as in `map(abs, ...)`, pays on every call."""

        def pay_and_call(*arguments: Any, **keywords: Any) -> Any:
            self.spend(_FUNCTION_COST)
            return self.call(function, *arguments, **keywords)

        return pay_and_call

    def method(self, target: Any, name: str, *arguments: Any) -> Any:
        if isinstance(target, str) and arguments:
            if name == "join":
                arguments = (list(arguments[0]), *arguments[1:])
            # These take time or space that grows with the product of their operands' sizes.
            if name.endswith(("strip", "join", "replace", "rfind", "rsplit", "rpartition")):
                longest = max((len(a) for a in arguments if isinstance(a, _SEQUENCES)), default=0)
                self.spend((len(target) + 1) * longest // _CHARACTERS_PER_UNIT)
        return self.call(call_method, target, name, *arguments)

    def calculate(self, operators: tuple[str, ...], result: Any, *operands: Any) -> Any:
        """Work through a chain such as `a + b - c` from the left."""
        for name, operand in zip(operators, operands, strict=True):
            result = self._apply(name, result, operand)
        return result

    def _apply(self, name: str, left: Any, right: Any) -> Any:
        if isinstance(left, Array) or isinstance(right, Array):
            return self._apply_to_each(name, left, right)
        if name == "Mult":
            for sequence, times in ((left, right), (right, left)):
                if isinstance(sequence, _SEQUENCES) and isinstance(times, int):
                    self.spend(len(sequence) * max(times, 0))
        elif name == "Mod" and isinstance(left, str):
            if re.search(r"%[^a-zA-Z%]*?(\d{3}|[*(])", left[:1000]) or len(left) > 1000:
                raise TooCostlyError("a format is limited to 1000 characters and widths below 100")
        elif isinstance(left, int) and isinstance(right, int):
            if name == "Pow" and abs(left) > 1:
                _check_bits((left.bit_length() - 1) * right)
            elif name == "LShift":
                _check_bits(right)
        return self.weigh(OPERATORS[name](left, right))

    def _apply_to_each(self, name: str, left: Any, right: Any) -> Array:
        kind, size = next((type(x), len(x)) for x in (left, right) if isinstance(x, Array))
        self.spend(3 * size)
        sides = (x if isinstance(x, list | tuple) else [x] * size for x in (left, right))
        return kind(self._apply(name, a, b) for a, b in zip(*sides, strict=True))


def _check_bits(bits: int) -> None:
    if bits > _MAX_BITS:
        raise TooCostlyError(f"a whole number is limited to {_MAX_BITS} bits")

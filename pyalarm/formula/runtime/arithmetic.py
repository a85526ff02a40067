"""Arithmetic. On an array it gives each element what Python would: nothing wraps around."""

import operator
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy

from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime.budget import Budget, check_bits
from pyalarm.formula.runtime.elementwise import is_numeric, one_by_one, paired
from pyalarm.readings import (
    Array,
    Data,
    MeaningError,
    Single,
    aligned,
    as_single,
    bare,
    describe_shape,
)

OPERATORS: dict[str, tuple[Callable[[Any, Any], Any], numpy.ufunc]] = {
    "Add": (operator.add, numpy.add),
    "Sub": (operator.sub, numpy.subtract),
    "Mult": (operator.mul, numpy.multiply),
    "Div": (operator.truediv, numpy.true_divide),
    "FloorDiv": (operator.floordiv, numpy.floor_divide),
    "Mod": (operator.mod, numpy.remainder),
    "Pow": (operator.pow, numpy.power),
    "LShift": (operator.lshift, numpy.left_shift),
    "RShift": (operator.rshift, numpy.right_shift),
    "BitAnd": (operator.and_, numpy.bitwise_and),
    "BitOr": (operator.or_, numpy.bitwise_or),
    "BitXor": (operator.xor, numpy.bitwise_xor),
}
_SIGNS: dict[str, Callable[[Any], Any]] = {
    "USub": operator.neg,
    "UAdd": operator.pos,
    "Invert": operator.invert,
}
_LOGICAL = ("BitAnd", "BitOr", "BitXor")
_SHIFTS = ("LShift", "RShift")
_DIVISIONS = ("Div", "FloorDiv", "Mod")
_REPEATABLE = (str, bytes, list, tuple)


def calculate(budget: Budget, operators: tuple[str, ...], result: Any, *operands: Any) -> Any:
    """Work through a chain such as `a + b - c` from the left."""
    for name, operand in zip(operators, operands, strict=True):
        result = apply(budget, name, result, operand)
    return result


def apply(budget: Budget, name: str, left: Any, right: Any) -> Any:
    if isinstance(left, Array) or isinstance(right, Array):
        return _on_arrays(budget, name, *paired(budget, left, right))
    return budget.weigh(_on_scalars(budget, name, left, right))


def sign(budget: Budget, name: str, operand: Any) -> Any:
    """`-x`, `+x` and `~x`."""
    if not isinstance(operand, Array):
        is_logical = name == "Invert" and type(bare(operand)) is bool
        return not operand if is_logical else _SIGNS[name](operand)
    if name != "Invert":
        return apply(budget, "Mult", operand, -1 if name == "USub" else 1)
    return apply(budget, "BitXor", operand, True if operand.data.dtype.kind == "b" else -1)


def absolute(budget: Budget, value: Any) -> Any:
    if not isinstance(value, Array):
        return abs(value)
    # The lowest number of a signed type has no opposite in it.
    wide = apply(budget, "Mult", value, 1) if value.data.dtype.kind == "i" else value
    budget.allocate(wide.data.nbytes)
    return Array(numpy.abs(wide.data), is_computed=True)


def change(budget: Budget, new: Any, old: Any) -> Any:
    """The `.delta` between two values of one input."""
    if isinstance(new, str):
        return int(new != old)
    if isinstance(new, Array) and isinstance(old, Array):
        is_text = budget.weigh(new).holds_objects or budget.weigh(old).holds_objects
        if new.data.shape != old.data.shape:
            if is_text:
                return 1
            sizes = " to ".join(describe_shape(array.data.shape) for array in (old, new))
            raise MeaningError(f"there is no .delta, since the array went from {sizes} elements")
        if is_text:
            return one_by_one(budget, partial(change, budget), new, old)
    if isinstance(new, bytes):
        return int(new != old)
    difference = apply(budget, "Sub", new, old)
    return as_single(difference) if isinstance(new, Single) else difference


def _on_scalars(budget: Budget, name: str, left: Any, right: Any) -> Any:
    if name == "Mult":
        for sequence, times in ((left, right), (right, left)):
            if isinstance(sequence, _REPEATABLE) and isinstance(times, int):
                budget.spend(len(sequence) * max(int(times), 0))
    elif name == "Mod" and isinstance(left, str | bytes):
        if len(left) > 1000 or re.search(r"%[^a-zA-Z%]*?(\d{3}|[*(])", str(left)):
            raise TooCostlyError("a format is limited to 1000 characters and widths below 100")
        right = budget.unpacked(right)
    elif isinstance(left, int) and isinstance(right, int):
        if name == "Pow" and abs(left) > 1:
            check_bits((left.bit_length() - 1) * right)
        elif name == "LShift":
            check_bits(right)
    elif isinstance(left, set) and isinstance(right, set):
        left, right = aligned(set(map(bare, left)), set(map(bare, right)))
    return OPERATORS[name][0](left, right)


def _on_arrays(budget: Budget, name: str, left: Any, right: Any) -> Array:
    if is_numeric(left) and is_numeric(right):
        sides = [side.data if isinstance(side, Array) else _plain(side) for side in (left, right)]
        if name in _DIVISIONS and not numpy.all(sides[1]):
            raise ZeroDivisionError("division by zero in an array")
        size = max(side.size for side in sides if isinstance(side, numpy.ndarray))
        for dtype in _types_for(name, *sides):
            budget.allocate(size * numpy.dtype(dtype).itemsize)
            try:
                return Array(_run(name, sides, dtype), is_computed=True)
            except (FloatingPointError, OverflowError):
                continue

    def on_elements(a: Any, b: Any) -> Any:
        result = _on_scalars(budget, name, a, b)
        is_small = isinstance(result, int) and result.bit_length() <= 256
        return result if is_small else budget.weigh(result)

    return one_by_one(budget, on_elements, left, right)


def _plain(number: float) -> float:
    return number if type(number) is bool else (int if isinstance(number, int) else float)(number)


def _run(name: str, sides: list[Any], dtype: type) -> Data:
    # Python lets a double overflow to infinity, except in a power.
    beyond: Any = "raise" if dtype is numpy.float32 else "ignore"
    strict: Any = "raise" if name == "Pow" else beyond
    with numpy.errstate(all=strict, under=beyond):
        if dtype is numpy.float32:
            sides = [numpy.asarray(side).astype(dtype, copy=False) for side in sides]
        operands = [side if isinstance(side, numpy.ndarray) else dtype(side) for side in sides]
        result: Data = OPERATORS[name][1](*operands, dtype=dtype, casting="unsafe")
    return result


def _types_for(name: str, left: Any, right: Any) -> list[type]:
    """The NumPy types to try, narrowest first. With none left, Python has to do the work."""
    kinds = {_kind(left), _kind(right)}
    if kinds == {"b"} and name in _LOGICAL:
        return [numpy.bool_]
    if "f" in kinds or name == "Div":
        if name in _LOGICAL or name in _SHIFTS:
            return []
        is_single = any(getattr(side, "dtype", None) == numpy.float32 for side in (left, right))
        return [numpy.float32, numpy.float64] if is_single else [numpy.float64]
    if (name == "Pow" or name in _SHIFTS) and _extremes(right)[0] < 0:
        return [numpy.float64] if name == "Pow" else []
    a, b = (max(map(abs, _extremes(side))) for side in (left, right))
    bits = max(a.bit_length(), b.bit_length()) + 1
    if name == "Mult":
        bits = max(bits, (a * b).bit_length())
    elif name == "Pow":
        bits = max(bits, a.bit_length() * b)
    elif name == "LShift":
        bits = max(bits, a.bit_length() + b)
    return [numpy.int32] if bits < 32 else [numpy.int64] if bits < 64 else []


def _kind(side: Any) -> str:
    if isinstance(side, numpy.ndarray):
        return str(side.dtype.kind)
    return {bool: "b", int: "i", float: "f"}[type(side)]


def _extremes(side: Any) -> tuple[int, int]:
    if not isinstance(side, numpy.ndarray):
        return side, side
    return (int(side.min()), int(side.max())) if side.size else (0, 0)

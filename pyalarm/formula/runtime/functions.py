"""The constants and functions that formulas may use. Each function takes the budget first."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy

from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime import reductions
from pyalarm.formula.runtime.arithmetic import absolute, apply
from pyalarm.formula.runtime.budget import Budget
from pyalarm.formula.runtime.elementwise import one_by_one, paired
from pyalarm.readings import Array, DeviceState, LabelText, Named, Quality, bare

Function = Callable[..., Any]
_MAX_ITEMS = 1_000_000

CONSTANTS: dict[str, Any] = {
    **DeviceState.__members__,
    **Quality.__members__,
    "pi": math.pi,
    "e": math.e,
    "inf": math.inf,
    "nan": math.nan,
    "NaN": math.nan,
}


def _plain(function: Function) -> Function:
    return lambda budget, /, *arguments, **keywords: function(*arguments, **keywords)


def _iterating(function: Function, is_lazy: bool = False) -> Function:
    def call(budget: Budget, /, *arguments: Any, **keywords: Any) -> Any:
        result = function(*map(budget.iterable, arguments), **keywords)
        # A lazy result would hide its size from the budget.
        return list(result) if is_lazy else result

    return call


def _on_each(function: Function, ufunc: Function | None = None) -> Function:
    """A function of numbers that takes arrays too. `ufunc` is NumPy's, for one argument."""

    def call(budget: Budget, /, *arguments: Any, **keywords: Any) -> Any:
        if not any(isinstance(argument, Array) for argument in arguments):
            return function(*arguments, **keywords)
        array = arguments[0]
        if ufunc is None or len(arguments) > 1 or keywords or array.holds_objects:
            return one_by_one(budget, partial(function, **keywords), *paired(budget, *arguments))
        is_whole = array.data.dtype.kind != "f"
        if is_whole and ufunc in _ROUNDING:
            return Array(array.data, is_computed=True)
        budget.allocate(array.data.size * (16 if is_whole else array.data.itemsize))
        try:
            with numpy.errstate(all="raise", under="ignore"):
                data = ufunc(array.data.astype(float) if is_whole else array.data)
        except FloatingPointError as error:
            raise ValueError(f"math domain error: {error}") from None
        return Array(data, is_computed=True)

    return call


def _range(*bounds: int) -> list[int]:
    numbers = range(*bounds)
    if max(map(abs, bounds)) > 2**53 or len(numbers) > _MAX_ITEMS:
        raise TooCostlyError(f"range is limited to {_MAX_ITEMS} numbers")
    return list(numbers)


def _round(number: float, digits: int | None = None) -> float:
    return round(number, None if digits is None else max(-400, min(digits, 400)))


def _pow(budget: Budget, base: Any, exponent: Any, modulus: int | None = None) -> Any:
    """Python's own, which keeps whole numbers whole. `math.pow` does not."""
    if modulus is None:
        return apply(budget, "Pow", base, exponent)
    budget.spend(int(exponent).bit_length() * (1 + int(modulus).bit_length() // 32))
    return pow(base, exponent, modulus)


def _str(budget: Budget, value: Any = "") -> str:
    value = bare(value)
    return LabelText(value) if isinstance(value, Named) else str(budget.unpacked(value))


_ROUNDING = (numpy.ceil, numpy.floor, numpy.trunc, numpy.rint)
_AS_IN_NUMPY = """ceil cos cosh degrees exp fabs floor isfinite isinf isnan log log10 log2 radians
    sin sinh sqrt tan tanh trunc"""
_UFUNCS: dict[str, Function | None] = {
    **{name: getattr(numpy, name) for name in _AS_IN_NUMPY.split()},
    **{f"a{name}": getattr(numpy, f"arc{name}") for name in ("cos", "sin", "tan")},
    **dict.fromkeys(("atan2", "copysign", "fmod", "hypot", "isclose", "pow")),
}
MATH = {name: _on_each(getattr(math, name), ufunc) for name, ufunc in _UFUNCS.items()}

REDUCTIONS: dict[str, Function] = {
    "all": _plain(reductions.all_of),
    "any": _plain(reductions.any_of),
    "max": reductions.extreme(max, numpy.fmax),
    "mean": _plain(reductions.mean),
    "min": reductions.extreme(min, numpy.fmin),
    "sum": _plain(reductions.total),
}
FUNCTIONS: dict[str, Function] = {
    **MATH,
    **REDUCTIONS,
    **{f.__name__: _plain(f) for f in (bin, bool, chr, divmod, float, hex, int, len, oct, ord)},
    **{f.__name__: _iterating(f) for f in (dict, list, set, sorted, tuple)},
    **{f.__name__: _iterating(f, is_lazy=True) for f in (enumerate, filter, map, reversed, zip)},
    "abs": absolute,
    "frozenset": _iterating(set),
    "pow": _pow,
    "range": _plain(_range),
    "repr": lambda budget, value: repr(budget.unpacked(value)),
    "round": _on_each(_round, numpy.rint),
    "str": _str,
}

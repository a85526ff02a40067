"""The constants, functions and methods that formulas may use."""

import math
import statistics
from collections.abc import Callable, Iterable
from typing import Any

from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.values import Array, DeviceState, Quality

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


def _range(*bounds: int) -> list[int]:
    numbers = range(*bounds)
    if max(map(abs, bounds)) > 2**53 or len(numbers) > _MAX_ITEMS:
        raise TooCostlyError(f"range is limited to {_MAX_ITEMS} numbers")
    return list(numbers)


def _round(number: float, digits: int | None = None) -> float:
    return round(number, None if digits is None else max(-400, min(digits, 400)))


def _sum(numbers: Iterable[float], start: float = 0) -> float:
    # Starting from a number rules out summing lists, which takes quadratic time.
    return sum(numbers, 0 + start)


def _listed(function: Callable[..., Iterable[Any]]) -> Callable[..., list[Any]]:
    """A lazy result would hide its size from the budget."""
    return lambda *arguments, **keywords: list(function(*arguments, **keywords))


_MATH_NAMES = """acos asin atan atan2 ceil copysign cos cosh degrees exp fabs floor fmod hypot
    isclose isfinite isinf isnan log log10 log2 pow radians sin sinh sqrt tan tanh trunc"""
MATH = {name: getattr(math, name) for name in _MATH_NAMES.split()}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **MATH,
    **{f.__name__: f for f in (abs, all, any, divmod, hex, bin, len, max, min, sorted)},
    **{f.__name__: f for f in (bool, float, int, list, set, str, tuple)},
    **{f.__name__: _listed(f) for f in (enumerate, reversed, zip)},
    "range": _range,
    "round": _round,
    "sum": _sum,
    "mean": statistics.fmean,
    "map": _listed(map),
    "filter": _listed(filter),
}

_STRING_METHODS = """capitalize casefold count endswith find index isalnum isalpha isdigit islower
    isnumeric isspace isupper join lower lstrip partition removeprefix removesuffix replace rfind
    rpartition rsplit rstrip split splitlines startswith strip swapcase title upper"""
_ARRAY_METHODS = ("all", "any", "max", "mean", "min", "sum")
METHODS = frozenset(
    (*_STRING_METHODS.split(), *_ARRAY_METHODS, "get", "items", "keys", "values", "totime")
)
FIELDS = frozenset(("value", "quality", "time", "delta", "exception", "name", "tv_sec"))


def call_method(target: Any, name: str, *arguments: Any) -> Any:
    if isinstance(target, Array) and name in _ARRAY_METHODS:
        is_image = len(target) > 0 and isinstance(target[0], Array)
        return FUNCTIONS[name]([x for row in target for x in row] if is_image else target)
    result = getattr(target, name)(*arguments)
    return list(result) if name in ("items", "keys", "values") else result

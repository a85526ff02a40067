"""`max`, `min`, `sum`, `mean`, `any` and `all`: over all elements, however they are nested."""

import math
from collections.abc import Callable, Iterator
from types import GeneratorType
from typing import Any

import numpy

from pyalarm.formula.runtime.budget import Budget
from pyalarm.readings import LATE, Array, LateError, MeaningError, Single, as_single, bare

_NUMBERS = (float, int)
_NESTED = (list, tuple, set, GeneratorType)
_NO_DEFAULT: Any = object()


def _leaves(values: Any, keeps_records: bool = False) -> Iterator[Any]:
    """The scalars in it, and its arrays of numbers. A record is a tuple such as (value, name)."""
    if isinstance(values, _NUMBERS):
        raise MeaningError(f"an array or a list is needed, not the single value {values!r}")
    open_ones = [iter((values,) if isinstance(values, Array | bytes) else values)]
    while open_ones:
        for value in open_ones[-1]:
            if isinstance(value, _NUMBERS):
                yield value
            elif isinstance(value, bytes):
                yield Array(numpy.frombuffer(value, numpy.uint8))
            elif isinstance(value, Array) and value.holds_objects:
                open_ones.append(value.data.flat)
                break
            elif isinstance(value, _NESTED) and not (keeps_records and _is_record(value)):
                open_ones.append(iter(value))
                break
            else:
                yield value
        else:
            open_ones.pop()


def _are_numbers(values: Any) -> bool:
    """The common case of a FIND, which needs no search for what is nested."""
    return type(values) is list and {float, int, Single}.issuperset(map(type, values))


def _is_record(value: Any) -> bool:
    return isinstance(value, tuple) and not any(isinstance(part, Array | list) for part in value)


def readable(values: Any) -> list[Any]:
    """For `max(...) > limit`, which one readable value can decide."""
    if _are_numbers(values):
        return list(values)
    return [leaf for leaf in _leaves(values, keeps_records=True) if bare(leaf) is not None]


def any_of(values: Any) -> bool:
    has_late = False
    for leaf in _leaves(values):
        if bare(leaf) is LATE:
            has_late = True
        elif leaf.any() if isinstance(leaf, Array) else leaf:
            return True
    if has_late:
        raise LateError
    return False


def holds(value: Any) -> bool:
    """Whether one item of an `any` counts."""
    return value if type(value) is bool else any_of((value,))


def all_of(values: Any) -> bool:
    return all(leaf.data.all() if isinstance(leaf, Array) else leaf for leaf in _leaves(values))


def extreme(choose: Callable[..., Any], ufunc: numpy.ufunc) -> Callable[..., Any]:
    """`max` or `min`. NaN is passed over, so that it hides nothing."""

    def function(budget: Budget, *values: Any, key: Any = None, default: Any = _NO_DEFAULT) -> Any:
        given = values[0] if len(values) == 1 else values
        if key is not None:
            candidates = list(budget.iterable(given))
        else:
            leaves = list(given) if _are_numbers(given) else _extremes(given, ufunc)
            numbers = [x for x in leaves if not (isinstance(x, float) and math.isnan(x))]
            candidates = numbers or leaves
        if candidates:
            return choose(candidates, key=key)
        if default is _NO_DEFAULT:
            name = choose.__name__
            raise MeaningError(f"{name}() has no elements; if that is normal, add default=...")
        return default

    return function


def _extremes(values: Any, ufunc: numpy.ufunc) -> list[Any]:
    """Of each leaf."""
    return [
        leaf.to_python(ufunc.reduce(leaf.data, None)) if isinstance(leaf, Array) else leaf
        for leaf in _leaves(values, keeps_records=True)
        if not isinstance(leaf, Array) or leaf.data.size
    ]


def total(values: Any, start: float = 0) -> Any:
    # Starting from a number rules out summing lists, which takes quadratic time.
    sums, _, is_single = _sums(values)
    result = sum(sums, 0 + start)
    return as_single(result) if is_single else result


def mean(values: Any) -> float:
    sums, count, is_single = _sums(values)
    if not count:
        raise MeaningError("mean() has no elements; if that is normal, test len(...) > 0 first")
    result = math.fsum(sums) / count
    return as_single(result) if is_single else result


def _sums(values: Any) -> tuple[list[Any], int, bool]:
    """The sum of each leaf, the number of elements, and whether all are DevFloat."""
    sums, count, is_single = [], 0, True
    for leaf in _leaves(values):
        if isinstance(leaf, Array):
            sums.append(_sum_of_array(leaf))
            count += leaf.data.size
            is_single = is_single and leaf.data.dtype == numpy.float32
        else:
            sums.append(leaf)
            count += 1
            is_single = is_single and isinstance(bare(leaf), Single)
    return sums, count, is_single and count > 0


def _sum_of_array(array: Array) -> float:
    data = array.data
    if data.dtype.kind == "b":
        return int(numpy.count_nonzero(data))
    if data.dtype.kind == "f":
        with numpy.errstate(all="ignore"):
            return float(data.sum(dtype=numpy.float64))
    if data.itemsize < 8:
        return int(data.sum(dtype=numpy.int64))
    # In halves, neither of which can overflow.
    return (int((data >> 32).sum()) << 32) + int((data & 0xFFFFFFFF).sum())

"""Comparisons, `in` and indexing."""

import math
import operator
from collections.abc import Callable
from functools import partial
from types import GeneratorType
from typing import Any

import numpy

from pyalarm.formula.runtime.arithmetic import apply
from pyalarm.formula.runtime.budget import Budget
from pyalarm.formula.runtime.elementwise import is_numeric, one_by_one, paired
from pyalarm.formula.runtime.pairwise import Pairwise, as_whole, both_ways, facing
from pyalarm.readings import (
    SEQUENCES,
    Array,
    Data,
    DeviceState,
    MeaningError,
    Named,
    Quality,
    Single,
    aligned,
    as_single,
    bare,
    fits_single,
    number_of,
    shape_of,
)

TESTS: dict[str, Callable[[Any, Any], Any]] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}
_MIRRORED = {"Lt": "Gt", "LtE": "GtE", "Gt": "Lt", "GtE": "LtE"}
_EQUALITY = ("Eq", "NotEq")
# Python's own operators are right for these.
_SIMPLE = frozenset((float, int, bool, str, type(None), DeviceState, Quality))
_COLLECTIONS = (list, tuple, set, dict, GeneratorType)


def compare(budget: Budget, sign: str, left: Any, right: Any) -> Any:
    """`sign` is the name of Python's node, such as `GtE`."""
    if type(left) in _SIMPLE and type(right) in _SIMPLE and sign in TESTS:
        return TESTS[sign](left, right)
    budget.spend(3)
    left, right = bare(left), bare(right)
    if type(left) is Pairwise or type(right) is Pairwise:
        left, right = facing(left, right), facing(right, left)
    if sign not in TESTS:
        found = _is_in(budget, left, right)
        if sign == "In":
            return found
        return apply(budget, "BitXor", found, True) if isinstance(found, Array) else not found
    if not (isinstance(left, Array) or isinstance(right, Array)):
        if isinstance(left, _COLLECTIONS) or isinstance(right, _COLLECTIONS):
            left, right = _comparable(budget, left, right), _comparable(budget, right, left)
        return _compare_scalars(sign, left, right)
    if sign in _EQUALITY and (left is None or right is None):
        return sign == "NotEq"
    if sign in _EQUALITY and isinstance(left, SEQUENCES) and isinstance(right, SEQUENCES):
        return _are_equal(budget, left, right) == (sign == "Eq")
    return _compare_elements(budget, sign, left, right)


def compare_each(budget: Budget, sign: str, left: Any, right: Any) -> Any:
    """Inside a reduction, as in `any(a == b)`, two arrays are not compared as wholes."""
    if sign in TESTS and (isinstance(left, Array) or isinstance(right, Array)):
        return _compare_elements(budget, sign, left, right)
    return compare(budget, sign, left, right)


def compare_both(budget: Budget, sign: str, left: Any, right: Any) -> Any:
    """As an operand, which does not know yet whether wholes or elements are meant."""
    left, right = facing(left, right), facing(right, left)
    whole = compare(budget, sign, left, right)
    if sign not in _EQUALITY or not (isinstance(left, Array) or isinstance(right, Array)):
        return whole
    are_paired = isinstance(left, SEQUENCES) and isinstance(right, SEQUENCES)
    if are_paired and shape_of(left) == shape_of(right):
        return Pairwise(_compare_elements(budget, sign, left, right), whole)
    return whole


def chain(budget: Budget, signs: tuple[str, ...], left: Any, *others: Callable[[], Any]) -> Any:
    """In `2 < a < 5`, one element has to pass both tests."""
    result: Any = True
    for sign, other in zip(signs, others, strict=True):
        right = other()
        found = compare_both(budget, sign, left, right)
        if isinstance(found, Array):
            result = both_ways(partial(apply, budget, "BitAnd"), result, found)
        elif not found:
            return False
        left = right
    return as_whole(result)


def index(budget: Budget, target: Any, key: Any) -> Any:
    """`target[key]`, at a price that does not depend on the target's size."""
    if isinstance(target, dict):
        return target[key_in(budget, target, as_whole(key))]
    parts = key if isinstance(key, tuple) else (key,)
    if isinstance(target, Array) and any(type(bare(part)) is bool for part in parts):
        raise MeaningError(
            "one True or False cannot index an array; "
            "write a comparison of each element, as in a[a > 5], or a[int(...)] for 0 or 1"
        )
    found = target[key]
    if isinstance(key, slice) and not isinstance(found, Array):
        budget.spend(len(found) // 8)
    elif isinstance(key, Array):
        budget.allocate(found.data.nbytes)
    elif isinstance(target, Array):
        budget.spend(4)
    return found


def key_in(budget: Budget, keys: dict[Any, Any], wanted: Any) -> Any:
    """The key that equals this one. A label does not hash like its number."""
    if wanted in keys:
        return wanted
    return next(iter(_first_equal(budget, wanted, budget.weigh(list(keys)))), wanted)


def _comparable(budget: Budget, value: Any, other: Any) -> Any:
    """Python would call a list unequal to a single value, a set or a tuple, whatever it holds."""
    if isinstance(value, int | float | str):
        is_nan = isinstance(value, float) and math.isnan(value)
        if not (is_nan or (type(value) is int and value == 0 and budget.has_used_invalid)):
            raise MeaningError(
                "a list cannot be compared with a single value; to test its items, write "
                "any(x == 5 for x in ...), all(...), or x in (...) for one of several"
            )
    elif isinstance(value, GeneratorType):
        return budget.weigh(list(value))
    elif isinstance(value, set) and isinstance(other, list | tuple):
        raise MeaningError("a set cannot be compared with a list; write both as sets: {1, 2}")
    elif isinstance(value, tuple) and isinstance(other, list):
        return list(value)
    return value


def _compare_scalars(sign: str, left: Any, right: Any) -> Any:
    if isinstance(left, Single) or isinstance(right, Single):
        are_numbers = isinstance(left, int | float) and isinstance(right, int | float)
        if are_numbers and _is_near(left, right) and as_single(left) == as_single(right):
            left = right
    elif isinstance(left, set) and isinstance(right, set):
        left, right = aligned(set(map(bare, left)), set(map(bare, right)))
    return TESTS[sign](left, right)


def _is_near(left: float, right: float) -> bool:
    return fits_single(left) and fits_single(right) and math.isclose(left, right, rel_tol=1e-6)


def _are_equal(budget: Budget, left: Any, right: Any) -> bool:
    if len(left) != len(right) or shape_of(left) != shape_of(right):
        return len(left) == len(right) == 0
    return bool(_compare_elements(budget, "Eq", left, right).data.all())


def _compare_elements(budget: Budget, sign: str, left: Any, right: Any) -> Array:
    left, right = paired(budget, left, right)
    if not isinstance(left, Array):
        sign, left, right = _MIRRORED.get(sign, sign), right, left
    if left.labels and isinstance(right, str) and right in left.labels:
        right = number_of(right, left.labels)
    labels = right.labels if isinstance(right, Array | Named) else ()
    is_by_name = left.labels and labels and left.labels != labels
    if is_by_name or not (is_numeric(left) and is_numeric(right)):
        found = one_by_one(budget, lambda a, b: _compare_scalars(sign, a, b), left, right)
        return Array(found.data.astype(bool), is_computed=True)
    budget.allocate(left.data.size)
    if isinstance(right, Array):
        data = _against_array(budget, sign, left.data, right.data)
    elif left.data.dtype.kind == "f":
        data = _against_float(sign, left.data, right)
    else:
        data = _against_whole(sign, left.data, int(right) if isinstance(right, int) else right)
    return Array(data, is_computed=True)


def _against_array(budget: Budget, sign: str, left: Data, right: Data) -> Data:
    if {left.dtype.name, right.dtype.name} == {"float32", "float64"}:
        budget.allocate(4 * left.size)
        with numpy.errstate(all="ignore"):
            left, right = (side.astype(numpy.float32, copy=False) for side in (left, right))
    result: Data = TESTS[sign](left, right)
    return result


def _against_float(sign: str, data: Data, number: float) -> Data:
    is_single = data.dtype == numpy.float32 and fits_single(number)
    # As an array of one, so that every version of NumPy respects its type.
    bound = numpy.array([number], numpy.float32 if is_single else numpy.float64)
    result: Data = TESTS[sign](data, bound)
    return result


def _against_whole(sign: str, data: Data, number: float) -> Data:
    """Exact, and in the array's own type, so that an image is not widened."""
    if data.dtype.kind == "b":
        data = data.view(numpy.uint8)
    limits = numpy.iinfo(data.dtype)
    if not limits.min <= number <= limits.max or (number % 1 and sign in _EQUALITY):
        return numpy.full(data.shape, TESTS[sign](0, number))
    if number % 1:
        sign = "Gt" if sign in ("Gt", "GtE") else "LtE"
    result: Data = TESTS[sign](data, data.dtype.type(math.floor(number)))
    return result


def _is_in(budget: Budget, wanted: Any, among: Any) -> Any:
    if isinstance(among, Array):
        if not isinstance(wanted, SEQUENCES):
            return bool(compare(budget, "Eq", among, wanted))
        if among.data.ndim == 1 and not isinstance(wanted, Array):
            raise MeaningError("a list is never an element; write any(x in a for x in [...])")
    elif not isinstance(among, list | tuple | set | dict):
        if isinstance(among, str | bytes):
            budget.spend(len(among) // 64)
            return wanted in among
        among = budget.weigh(list(among))
    elif isinstance(among, set | dict) and not isinstance(wanted, Array) and wanted in among:
        return True
    candidates = list(budget.iterable(among))
    if isinstance(wanted, Array) and not any(isinstance(c, SEQUENCES) for c in candidates):
        return _each_is_in(budget, wanted, candidates)
    return bool(_first_equal(budget, wanted, candidates))


def _each_is_in(budget: Budget, wanted: Array, candidates: list[Any]) -> Array:
    budget.allocate(wanted.data.size)
    found = numpy.zeros(wanted.data.shape, bool)
    for candidate in candidates:
        found |= _compare_elements(budget, "Eq", budget.weigh(wanted), candidate).data
    return Array(found, is_computed=True)


def _first_equal(budget: Budget, wanted: Any, candidates: list[Any]) -> list[Any]:
    """A list of one or none. A misspelt label fails the search, unless another one matches."""
    kinds = {type(wanted), *map(type, candidates)}
    if kinds <= _SIMPLE and (len(kinds) == 1 or kinds.isdisjoint((DeviceState, Quality))):
        return [wanted] if wanted in candidates else []
    if isinstance(wanted, GeneratorType):
        wanted = budget.weigh(list(wanted))
    if isinstance(wanted, _COLLECTIONS):
        # In `x in ([], '')`, the text is there for another kind of x.
        kind = set if isinstance(wanted, set) else SEQUENCES
        candidates = [c for c in candidates if isinstance(c, (kind, dict))] or candidates
    failure = None
    for candidate in candidates:
        try:
            if candidate is wanted or compare(budget, "Eq", budget.weigh(wanted), candidate):
                return [candidate]
        except MeaningError as error:
            budget.spend(20)
            failure = failure or error
    if failure:
        raise failure
    return []

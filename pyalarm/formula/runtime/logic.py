"""`and`, `or`, `not` and `if`, where Python would let one array stand for the whole result."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy

from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime.elementwise import paired
from pyalarm.formula.runtime.pairwise import Pairwise, as_whole
from pyalarm.formula.runtime.reductions import holds
from pyalarm.formula.runtime.scope import Scope
from pyalarm.readings import Array, LateError, MeaningError, bare

Term = Callable[[], Any]
_TAKE_TRUTHS = ("any", "all", "index")
_FAILURE_COST = 10
_CANNOT_JOIN = (
    "and, or cannot join these element by element; "
    "write & or | between comparisons, as in (a > 0) & (b > 0)"
)


def unanimous(value: Any) -> Any:
    """What stands under `not`, which could mean "none is" or "one is not"."""
    if _is_true_in_part(value):
        raise MeaningError(
            "not is ambiguous on an array that is true in part; write not any(...) or not all(...)"
        )
    return value


def join_truths(scope: Scope, is_or: bool, *terms: Term) -> Any:
    """Each term by itself. One that is true in part is the result, unless another decides."""
    value = in_part = failure = None
    for term in terms:
        try:
            value = term()
            if _is_true_in_part(value):
                in_part = value
            elif bool(value) is is_or:
                return value
        except (Exception, LateError) as error:
            failure = _put_off(scope, is_or, error, failure)
    if failure and in_part is None:
        raise failure
    return value if in_part is None else in_part


def join_elements(scope: Scope, is_or: bool, user: str, needs_array: bool, *terms: Term) -> Any:
    """Element by element if there are arrays, and as in Python if there are none.

    `user` is the reduction that takes the result, or "index", or empty.
    """
    values: list[Any] = []
    failure = None
    has_arrays = False
    for number, term in enumerate(terms, 1):
        try:
            value = term()
            if type(value) is bool or not _has_elements(value):
                if bool(value) is is_or:
                    if is_or and has_arrays and not _is_truth(value, user):
                        return _with_default([*values, value])
                    if needs_array and isinstance(bare(value), int | float | None):
                        return _spread(scope, user, value, values, terms[number:])
                    return value
            elif (
                is_or
                and user == "any"
                and holds(found := value if needs_array else as_whole(value))
            ):
                return found
            elif _decides(value, is_or):
                return value
            else:
                has_arrays = True
            values.append(value)
        except (Exception, LateError) as error:
            failure = _put_off(scope, is_or, error, failure)
    if failure:
        raise failure
    return _combined(scope, is_or, user, needs_array, values) if has_arrays else values[-1]


def choose(scope: Scope, test: Any, then: Term, otherwise: Term) -> Any:
    """`x if test else y` where the result is more than a truth."""
    value = then() if test else otherwise()
    if _is_true_in_part(test) and (_has_elements(value) or _has_elements(_peek(scope, otherwise))):
        raise MeaningError(
            "if cannot choose element by element; write a[a > 5], or if any(...) or if all(...)"
        )
    return value


def _is_true_in_part(value: Any) -> bool:
    return isinstance(value, Array) and value.any() and not value.data.all()


def _has_elements(value: Any) -> bool:
    return isinstance(value, Array) and value.data.size > 0


def _is_mask(value: Any) -> bool:
    return _has_elements(value) and value.data.dtype.kind == "b"


def _is_truth(single: Any, user: str) -> bool:
    """Whether only its truth can be meant, unlike that of the 10 in `a > 5 and 10`."""
    single = bare(single)
    return type(single) is bool or (user in _TAKE_TRUTHS and isinstance(single, int | float))


def _decides(array: Array, is_or: bool) -> bool:
    return _is_mask(array) and (bool(array.data.all()) if is_or else not array.any())


def _put_off(
    scope: Scope, is_or: bool, error: BaseException, earlier: BaseException | None
) -> BaseException:
    """A term of an `or` that cannot be evaluated must not hide another that is true."""
    if not is_or or isinstance(error, TooCostlyError | RecursionError):
        raise error
    scope.spend(_FAILURE_COST)
    return error if earlier is None or isinstance(error, LateError) else earlier


def _peek(scope: Scope, term: Term) -> Any:
    """The value of a term that is skipped, so that it may be broken. Only its shape matters."""
    doubts, scope.doubts = scope.doubts, None
    kept, scope.kept = scope.kept, None  # or it would be used again without its doubts
    try:
        return term()
    except Exception as error:
        _put_off(scope, True, error, None)
        return None
    finally:
        scope.doubts, scope.kept = doubts, kept


def _with_default(values: list[Any]) -> Any:
    """As in `max(a or [0])`."""
    values = list(map(as_whole, values))
    if any(map(_is_mask, values)) or sum(map(_has_elements, values)) > 1:
        raise MeaningError(_CANNOT_JOIN)
    return _as_in_python(True, values)


def _spread(scope: Scope, user: str, value: Any, before: list[Any], after: tuple[Term, ...]) -> Any:
    """One value has decided for every element, as in `sum(running and a > 5)`."""
    for other in (*before, *(_peek(scope, term) for term in after)):
        if _has_elements(other) if user in ("any", "all") else _is_mask(other):
            scope.allocate(other.data.size)
            return Array(numpy.full(other.data.shape, bool(value)), is_computed=True)
    return value


def _combined(scope: Scope, is_or: bool, user: str, needs_array: bool, values: list[Any]) -> Any:
    """Of terms none of which has decided by itself."""
    arrays = list(filter(_has_elements, values))
    singles = [bare(value) for value in values if not _has_elements(value) and value]
    if len(arrays) == 1 and not _is_mask(arrays[0]):
        is_default = not isinstance(bare(values[-1]), int | float) and values[-1] is not arrays[0]
        if is_default or not (user in _TAKE_TRUTHS and needs_array):
            is_dropped = not (is_or or is_default or values[-1] is arrays[0])
            if is_dropped and user == "all" and _is_true_in_part(arrays[0]):
                raise MeaningError(_CANNOT_JOIN)  # `x and ...` may mean "not empty", or "all set"
            return _as_in_python(is_or, values)  # such as `a or [0]` and `a and a[0]`
    if is_or and user == "any":
        return Array([False], is_computed=True)
    are_wholes = all(isinstance(array, Pairwise) for array in arrays)
    whole = _as_in_python(is_or, list(map(as_whole, values))) if are_wholes else None
    is_clear = all(isinstance(single, int | float) for single in singles) and (
        user in _TAKE_TRUTHS
        or (all(map(_is_mask, arrays)) and (user or all(s == 1 for s in singles)))
    )
    if are_wholes and not needs_array and not (is_clear and _have_one_shape(arrays)):
        return whole
    if not is_clear:
        raise MeaningError(_CANNOT_JOIN)
    scope.allocate(sum(array.data.size for array in paired(scope, *arrays)))
    truths = (array.data.astype(bool, copy=False) for array in arrays)
    each = Array(reduce(numpy.logical_or if is_or else numpy.logical_and, truths), is_computed=True)
    return Pairwise(each, whole) if are_wholes else each


def _have_one_shape(arrays: list[Array]) -> bool:
    return len({array.data.shape for array in arrays}) == 1


def _as_in_python(is_or: bool, values: list[Any]) -> Any:
    return next((value for value in values[:-1] if bool(value) is is_or), values[-1])

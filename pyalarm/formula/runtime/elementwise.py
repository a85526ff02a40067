"""What all operations on each element share: operands of one shape, and a way without NumPy."""

from collections.abc import Callable
from itertools import repeat
from typing import Any

from pyalarm.formula.runtime.budget import CHARACTERS_PER_STEP, ELEMENT_COST, Budget
from pyalarm.readings import SEQUENCES, Array, MeaningError, bare, describe_shape, pack, shape_of


def paired(budget: Budget, *operands: Any) -> list[Any]:
    """Each operand as an array or a scalar. Nothing is broadcast, so no result outgrows them."""
    shapes = [shape_of(operand) for operand in operands if isinstance(operand, SEQUENCES)]
    if len(set(shapes)) > 1:
        raise MeaningError(
            f"arrays of {' and '.join(map(describe_shape, shapes))} elements cannot be paired; "
            "slice them to one size, as in a[:10]"
        )
    return [_as_array(budget, o) if isinstance(o, list | tuple) else bare(o) for o in operands]


def _as_array(budget: Budget, items: list[Any] | tuple[Any, ...]) -> Array:
    return Array([bare(budget.iterable(item)) for item in items])


def is_numeric(operand: Any) -> bool:
    if isinstance(operand, Array):
        return not operand.holds_objects
    return isinstance(operand, int | float)


def one_by_one(budget: Budget, function: Callable[..., Any], *operands: Any) -> Array:
    """For paired operands that NumPy cannot take, or would get wrong."""
    data = next(operand.data for operand in operands if isinstance(operand, Array))
    text = sum(len(operand) for operand in operands if isinstance(operand, str))
    budget.spend((2 * ELEMENT_COST + text // CHARACTERS_PER_STEP) * data.size)
    columns = [o.elements() if isinstance(o, Array) else repeat(o) for o in operands]
    results = list(map(function, *columns))
    if any(isinstance(result, SEQUENCES) for result in results):
        raise MeaningError("an array is paired with one value, or with as many as it holds")
    return Array(pack(results).reshape(data.shape), is_computed=True)

"""`a == b` as an operand: of each element if it meets another array, and else of the wholes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pyalarm.formula.runtime.arithmetic import apply, sign
from pyalarm.formula.runtime.budget import Budget
from pyalarm.readings import Array, MeaningError


class Pairwise(Array):
    """The answer for each element, which also knows the answer for the wholes."""

    def __init__(self, each: Array, whole: Any, is_ambiguous: bool = False) -> None:
        super().__init__(each.data, is_computed=True)
        self.whole = whole
        self.is_ambiguous = is_ambiguous  # two were joined by & or |, which suggests elements


def as_whole(value: Any) -> Any:
    return value.whole if isinstance(value, Pairwise) else value


def settled(value: Any) -> Any:
    """What it comes to if it has met no other array, reduction or index."""
    if isinstance(value, Pairwise) and value.is_ambiguous and value.any() != bool(value.whole):
        raise MeaningError(
            "this could compare whole arrays or their elements; for elements write any(...) "
            "or all(...) around it, and for wholes write and, or in place of &, |"
        )
    return as_whole(value)


def facing(value: Any, other: Any) -> Any:
    """One side of a comparison, as in `(a != b) == (a > 5)`."""
    return value if isinstance(other, Array) and not isinstance(other, Pairwise) else settled(value)


def both_ways(operation: Callable[..., Any], *operands: Any, is_ambiguous: bool = False) -> Any:
    arrays = [operand for operand in operands if isinstance(operand, Array)]
    pairs = [array for array in arrays if isinstance(array, Pairwise)]
    if not pairs or len(pairs) < len(arrays):
        return operation(*operands)
    whole = operation(*map(as_whole, operands))
    if len({pair.data.shape for pair in pairs}) > 1 or not isinstance(whole, int | float):
        return whole
    is_ambiguous = (is_ambiguous and len(pairs) > 1) or any(p.is_ambiguous for p in pairs)
    return Pairwise(operation(*operands), whole, is_ambiguous)


def calculate_both(budget: Budget, operators: tuple[str, ...], result: Any, *operands: Any) -> Any:
    for name, operand in zip(operators, operands, strict=True):
        operation = partial(apply, budget, name)
        result = both_ways(operation, result, operand, is_ambiguous=name.startswith("Bit"))
    return result


def sign_both(budget: Budget, name: str, operand: Any) -> Any:
    return both_ways(partial(sign, budget, name), operand)

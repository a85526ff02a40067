"""The methods that formulas may call."""

import operator
from typing import Any

import numpy

from pyalarm.formula.runtime.budget import CHARACTERS_PER_STEP, Budget
from pyalarm.formula.runtime.comparisons import compare, key_in
from pyalarm.formula.runtime.functions import REDUCTIONS
from pyalarm.readings import SEQUENCES, Array, aligned, bare

_OF_TEXT = """capitalize casefold count endswith find index isalnum isalpha isdigit islower
    isnumeric isspace isupper join lower lstrip partition removeprefix removesuffix replace rfind
    rpartition rsplit rstrip split splitlines startswith strip swapcase title upper zfill"""
_OF_SETS = ("difference", "intersection", "isdisjoint", "issubset", "issuperset", "union")
_OF_DICTS = ("items", "keys", "values")
_OTHERS = ("bit_length", "decode", "get", "is_integer", "std", "tolist", "totime")
METHODS = frozenset((*_OF_TEXT.split(), *_OF_SETS, *_OF_DICTS, *_OTHERS, *REDUCTIONS))
# These take time or space that grows with the product of their operands' sizes.
_QUADRATIC = ("strip", "join", "replace", "rfind", "rsplit", "rpartition")
_ENCODINGS = ("ascii", "latin1", "latin-1", "utf8", "utf-8")


def call_method(budget: Budget, target: Any, name: str, *arguments: Any) -> Any:
    if name in REDUCTIONS:
        if arguments:
            raise TypeError(f".{name}() takes no argument: it goes over all elements")
        return REDUCTIONS[name](budget, target)
    if isinstance(target, Array):
        return _of_array(budget, target, name, *arguments)
    if isinstance(target, str | bytes):
        return _of_text(budget, target, name, *arguments)
    if isinstance(target, set) and name in _OF_SETS:
        for other in arguments:
            budget.spend(len(target))
            pair = aligned(set(map(bare, target)), set(map(bare, budget.iterable(other))))
            target = operator.methodcaller(name, pair[1])(pair[0])
        return target
    if isinstance(target, list | tuple) and name == "count" and len(arguments) == 1:
        is_nested = any(isinstance(item, SEQUENCES) for item in target)
        if is_nested and isinstance(arguments[0], int | float | str):
            return REDUCTIONS["sum"](budget, [compare(budget, "Eq", x, *arguments) for x in target])
    if isinstance(target, dict) and name == "get" and arguments:
        arguments = (key_in(budget, target, arguments[0]), *arguments[1:])
    result = getattr(target, name)(*arguments)
    return list(result) if name in _OF_DICTS else result


def _of_array(budget: Budget, array: Array, name: str, *arguments: Any) -> Any:
    match name, arguments:
        case "tolist", ():
            return budget.unpacked(array)
        case "std", () if array.data.size and not array.holds_objects:
            budget.allocate(8 * array.data.size)
            with numpy.errstate(all="ignore"):
                return float(array.data.std(dtype=numpy.float64))
        case "count", (wanted,):
            return REDUCTIONS["sum"](budget, compare(budget, "Eq", array, wanted))
        case "index", _:
            return list(budget.iterable(array)).index(*arguments)
    raise TypeError(f".{name}() does not apply to this array; for each element, write a loop")


def _of_text(budget: Budget, text: str | bytes, name: str, *arguments: Any) -> Any:
    budget.unpacked(text)
    if name == "join" and arguments:
        arguments = (list(budget.iterable(arguments[0])), *arguments[1:])
    if name.endswith(_QUADRATIC):
        sizes = [len(a) for a in arguments if isinstance(a, str | bytes | list | tuple)]
        budget.spend((len(text) + 1) * max(sizes, default=0) // CHARACTERS_PER_STEP)
    elif name == "zfill" and arguments:
        budget.spend(max(operator.index(arguments[0]), 0) // CHARACTERS_PER_STEP)
    elif name == "decode" and arguments and str(arguments[0]).lower() not in _ENCODINGS:
        raise ValueError(f".decode() takes one of {', '.join(_ENCODINGS)}")
    return getattr(text, name)(*arguments)

"""Makes the nodes of the code that a formula becomes, and holds all that this code can reach."""

import ast
from collections.abc import Callable, Sequence
from typing import Any

from pyalarm.formula.runtime import arithmetic, comparisons, logic, pairwise, reductions
from pyalarm.formula.runtime.fields import field
from pyalarm.formula.runtime.functions import CONSTANTS, FUNCTIONS, MATH
from pyalarm.formula.runtime.methods import call_method

_OPERATIONS: tuple[Callable[..., Any], ...] = (
    *(arithmetic.calculate, arithmetic.sign, comparisons.compare, comparisons.compare_each),
    *(comparisons.chain, comparisons.index, comparisons.compare_both),
    *(logic.unanimous, logic.join_truths, logic.join_elements, logic.choose),
    *(pairwise.calculate_both, pairwise.sign_both, pairwise.settled),
    *(reductions.holds, reductions.readable, call_method, field),
)
# A formula cannot spell a name that starts with two underscores.
GLOBALS: dict[str, Any] = {
    **{f"__{name}": value for name, value in (CONSTANTS | FUNCTIONS).items()},
    **{f"__math_{name}": function for name, function in MATH.items()},
    **{f"__do_{operation.__name__}": operation for operation in _OPERATIONS},
    "__builtins__": {},
}
AT: dict[str, Any] = {"lineno": 1, "col_offset": 0}


def name(identifier: str) -> ast.expr:
    return ast.Name(identifier, ast.Load(), **AT)


SCOPE = name("__scope")


def constant(value: Any) -> ast.Constant:
    return ast.Constant(value, **AT)


def member(attribute: str) -> ast.expr:
    return ast.Attribute(SCOPE, attribute, ast.Load(), **AT)


def scope(method: str, *arguments: ast.expr, keywords: Sequence[ast.keyword] = ()) -> ast.expr:
    return ast.Call(member(method), list(arguments), list(keywords), **AT)


def operation(function: Callable[..., Any]) -> ast.expr:
    return name(f"__do_{function.__name__}")


def do(function: Callable[..., Any], *arguments: ast.expr) -> ast.expr:
    return ast.Call(operation(function), list(arguments), [], **AT)


def function(body: ast.expr, *parameters: str) -> ast.expr:
    names = [ast.arg(parameter, **AT) for parameter in parameters]
    return ast.Lambda(ast.arguments([], names, None, [], [], None, []), body, **AT)


def tuple_of(elements: Sequence[ast.expr]) -> ast.expr:
    return ast.Tuple(list(elements), ast.Load(), **AT)


def unweighed(code: ast.expr) -> ast.expr:
    """The same value without paying for its size, for an index or `len`."""
    match code:
        case ast.Call(ast.Attribute(_, "weigh"), [ast.Call(ast.Attribute(_, "note_nan"), [value])]):
            return value
        case ast.Call(ast.Attribute(_, "weigh"), [value]):
            return value
        case ast.Call(ast.Attribute(_, "value"), [slot]):
            return scope("unweighed", slot)
    return code

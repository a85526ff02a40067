"""Rebuilds a parsed formula as code that can reach its scope and nothing else.

Each kind of node that a formula may hold has a case here. Any other is refused.
"""

import ast
from collections.abc import Callable, Sequence
from types import CodeType
from typing import Any, NoReturn

from pyalarm.formula.budget import OPERATORS
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.functions import CONSTANTS, FIELDS, FUNCTIONS, MATH, METHODS
from pyalarm.formula.names import BLOCKS, SUBSTITUTES, Names
from pyalarm.formula.references import Kind
from pyalarm.formula.scope import Scope
from pyalarm.text import did_you_mean

Code = Callable[[Scope], Any]
Comprehension = ast.ListComp | ast.SetComp | ast.GeneratorExp

_GLOBALS: dict[str, Any] = {f"__{k}": v for k, v in (CONSTANTS | FUNCTIONS).items()}
_GLOBALS["__builtins__"] = {}
_CLOCKS = {"now": "now", "NOW": "now", "T": "parse_time", "str2time": "parse_time"}
_VARIABLES = {"now": "now", "t": "uptime", "CACHE": "whole_cache"}
_EQUALITY: dict[type, ast.cmpop] = {ast.Is: ast.Eq(), ast.IsNot: ast.NotEq()}
_AT: dict[str, Any] = {"lineno": 1, "col_offset": 0}


def _name(name: str) -> ast.expr:
    return ast.Name(name, ast.Load(), **_AT)


def _constant(value: Any) -> ast.expr:
    return ast.Constant(value, **_AT)


def _member(name: str) -> ast.expr:
    return ast.Attribute(_name("__scope"), name, ast.Load(), **_AT)


def _scope(method: str, *arguments: ast.expr, keywords: Sequence[ast.keyword] = ()) -> ast.expr:
    return ast.Call(_member(method), list(arguments), list(keywords), **_AT)


def _lambda(body: ast.expr, *parameters: str) -> ast.expr:
    names = [ast.arg(name, **_AT) for name in parameters]
    return ast.Lambda(ast.arguments([], names, None, [], [], None, []), body, **_AT)


def _tuple(elements: Sequence[ast.expr]) -> ast.expr:
    return ast.Tuple(list(elements), ast.Load(), **_AT)


def _size(node: ast.AST) -> int:
    """The price of running this code once more."""
    return sum(
        1 + (len(str(part.value)) // 8 if isinstance(part, ast.Constant) else 0)
        for part in ast.walk(node)
        if isinstance(part, ast.expr)
    )


class Translator:
    def __init__(self, names: Names) -> None:
        self.names = names
        self._bound: list[str] = []

    def compile(self, node: ast.expr) -> Code:
        tree = ast.Expression(_lambda(self._translate(node), "__scope"))
        code: CodeType = compile(tree, "<formula>", "eval")
        function: Code = eval(code, _GLOBALS)
        return function

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise FormulaError(cause, self.names.position(node))

    def _all(self, nodes: Sequence[ast.expr]) -> list[ast.expr]:
        return [self._translate(node) for node in nodes]

    def _optional(self, node: ast.expr | None) -> ast.expr | None:
        return node and self._translate(node)

    def _translate(self, node: ast.expr) -> ast.expr:
        if (slot := self.names.slot_of(node, self._bound)) is not None:
            return self._reference(slot)
        match node:
            case ast.Constant(str() | int() | float() | None as value):
                is_big = isinstance(value, int) and value.bit_length() > 60
                return _scope("weigh", _constant(value)) if is_big else _constant(value)
            case ast.Name():
                return self._variable(node)
            case ast.BoolOp(ast.Or(), branches):
                return _scope("either", _tuple([_lambda(b) for b in self._all(branches)]))
            case ast.BoolOp(conjunction, terms):
                return ast.BoolOp(conjunction, self._all(terms), **_AT)
            case ast.UnaryOp(sign, operand):
                return ast.UnaryOp(sign, self._translate(operand), **_AT)
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp(test, then, otherwise):
                test, then, otherwise = self._all([test, then, otherwise])
                return ast.IfExp(test, then, otherwise, **_AT)
            case ast.List(elements) | ast.Tuple(elements):
                return type(node)(self._all(elements), ast.Load(), **_AT)
            case ast.Set(elements):
                return ast.Set(self._all(elements), **_AT)
            case ast.Dict(keys, values) if None not in keys:
                return ast.Dict([self._optional(k) for k in keys], self._all(values), **_AT)
            case ast.Subscript(target, index):
                target, index = self._all([target, index])
                return ast.Subscript(target, index, ast.Load(), **_AT)
            case ast.Slice(start, stop, step):
                start, stop, step = map(self._optional, (start, stop, step))
                return ast.Slice(start, stop, step, **_AT)
            case ast.Attribute():
                return self._field(node)
            case ast.Call():
                return self._call(node)
            case ast.Lambda():
                return self._function(node)
            case ast.ListComp() | ast.GeneratorExp() | ast.SetComp():
                element, loops = self._comprehension(node)
                return type(node)(element, loops, **_AT)
        self._refuse(node, f"this construct ({type(node).__name__}) is not allowed in a formula")

    def _reference(self, index: int) -> ast.expr:
        kind, _, aspect = self.names.references[index]
        slot: ast.expr = ast.Subscript(_member("slots"), _constant(index), ast.Load(), **_AT)
        if kind is Kind.NAMES:
            return _scope("names", slot)
        if kind in (Kind.FIND, Kind.GROUP):
            as_items = aspect == "value" and self.names.uses_fields
            return _scope("each", slot, _constant("all" if as_items else aspect))
        return _scope(aspect, _scope("alarm", slot) if kind is Kind.ALARM else slot)

    def _variable(self, node: ast.Name) -> ast.expr:
        name = node.id
        if name in self._bound:
            return _scope("weigh", _name(name))
        if name in _VARIABLES:
            return _scope(_VARIABLES[name])
        if name in CONSTANTS:
            return _name(f"__{name}")
        if name in FUNCTIONS:
            return _scope("metered", _name(f"__{name}"))
        self._refuse(node, SUBSTITUTES.get(name, f"{name} must be called: {name}(...)"))

    def _arithmetic(self, node: ast.expr) -> ast.expr:
        # Flattened, since a sum of 750 terms would otherwise nest 750 deep.
        operators, operands = [], []
        while isinstance(node, ast.BinOp):
            if type(node.op).__name__ not in OPERATORS:
                self._refuse(node, "this operator is not allowed in a formula")
            operators.append(type(node.op).__name__)
            operands.append(node.right)
            node = node.left
        chain = self._all([node, *reversed(operands)])
        return _scope("calculate", _constant(tuple(reversed(operators))), *chain)

    def _comparison(self, node: ast.Compare) -> ast.expr:
        sides = [node.left, *node.comparators]
        signs = [_EQUALITY.get(type(sign), sign) for sign in node.ops]
        for index, sign in enumerate(signs):
            left, right = sides[index : index + 2]
            if not isinstance(sign, ast.In | ast.NotIn):
                self.names.refuse_list_against_scalar(left, right)
            elif isinstance(right, ast.Set):
                # A state equals its name but cannot hash like it.
                sides[index + 1] = ast.copy_location(_tuple(right.elts), right)
        first, *others = self._all(sides)
        match node.left, signs:
            case (ast.Call(ast.Name("max"), [_, *_], []), [ast.Gt() | ast.GtE()]) | (
                ast.Call(ast.Name("min"), [_, *_], []),
                [ast.Lt() | ast.LtE()],
            ):
                assert isinstance(first, ast.Call)
                function, *values = first.args
                listed = values[0] if len(values) == 1 else _tuple(values)
                first = _scope("call", function, _scope("readable", listed))
        return ast.Compare(first, signs, others, **_AT)

    def _field(self, node: ast.Attribute) -> ast.expr:
        match node:
            case ast.Attribute(ast.Name("math"), name) if name in MATH or name in CONSTANTS:
                return self._variable(ast.Name(name))
        target = self._translate(node.value)
        if node.attr not in FIELDS:
            self._refuse(node, f".{node.attr} is not allowed{did_you_mean(node.attr, FIELDS)}")
        return ast.Attribute(target, node.attr, ast.Load(), **_AT)

    def _call(self, node: ast.Call) -> ast.expr:
        if any(keyword.arg is None for keyword in node.keywords):
            self._refuse(node, "** is not allowed in a call")
        match node:
            case ast.Call(ast.Name("any"), [ast.List(branches) | ast.Tuple(branches)], []):
                return _scope("any", _tuple([_lambda(b) for b in self._all(branches)]))
            case ast.Call(ast.Name("any"), [ast.ListComp() | ast.GeneratorExp() as inner], []):
                element, loops = self._comprehension(inner)
                return _scope("any", ast.GeneratorExp(_lambda(element), loops, **_AT))
            case ast.Call(ast.Attribute(ast.Name("time"), "time"), [], []):
                return _scope("now")
            case ast.Call(ast.Attribute(ast.Name("math"), name)) if name in MATH:
                function = _name(f"__{name}")
            case ast.Call(ast.Attribute(target, name), arguments, keywords):
                target = self._translate(target)
                if name not in METHODS or keywords:
                    self._refuse(node, f".{name}() is not allowed{did_you_mean(name, METHODS)}")
                return _scope("method", target, _constant(name), *self._all(arguments))
            case ast.Call(ast.Name(name)) if name.startswith("__"):
                self._refuse(node, "an attribute cannot be called; is an operator missing?")
            case ast.Call(ast.Name(name)) if name not in self._bound:
                function = self._named_function(node, name)
            case _:
                function = self._translate(node.func)
        named = [ast.keyword(k.arg, self._translate(k.value), **_AT) for k in node.keywords]
        return _scope("call", function, *self._all(node.args), keywords=named)

    def _named_function(self, node: ast.Call, name: str) -> ast.expr:
        if name in _CLOCKS:
            return _member(_CLOCKS[name])
        if name in FUNCTIONS:
            return _name(f"__{name}")
        if name in BLOCKS:
            self._refuse(node, f"{name} must be the whole formula, or an argument of WORST")
        known = [*FUNCTIONS, *_CLOCKS, *BLOCKS, "FIND", "GROUP", "COPY"]
        unknown = f"{name}() is not a function that formulas may use{did_you_mean(name, known)}"
        self._refuse(node, SUBSTITUTES.get(name, unknown))

    def _function(self, node: ast.Lambda) -> ast.expr:
        given = node.args
        if given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs or given.defaults:
            self._refuse(node, "a lambda may have plain parameters only")
        parameters = [parameter.arg for parameter in given.args]
        outer = len(self._bound)
        self._bind(node, parameters)
        body = _scope("weigh", self._translate(node.body))
        del self._bound[outer:]
        payment = _scope("spend", _constant(_size(node)))
        return _lambda(ast.BoolOp(ast.Or(), [payment, body], **_AT), *parameters)

    def _comprehension(self, node: Comprehension) -> tuple[ast.expr, list[ast.comprehension]]:
        outer = len(self._bound)
        step_cost = _constant(_size(node) - _size(node.generators[0].iter))
        loops = []
        for loop in node.generators:
            items = _scope("loop", self._translate(loop.iter), step_cost)
            targets = [part for part in ast.walk(loop.target) if isinstance(part, ast.expr)]
            if not all(isinstance(part, ast.Name | ast.Tuple | ast.List) for part in targets):
                self._refuse(loop.target, "a loop variable must be a plain name")
            self._bind(node, [part.id for part in targets if isinstance(part, ast.Name)])
            tests = [_scope("passes", _lambda(test)) for test in self._all(loop.ifs)]
            loops.append(ast.comprehension(loop.target, items, tests, 0))
        element = self._translate(node.elt)
        del self._bound[outer:]
        return element, loops

    def _bind(self, node: ast.expr, variables: list[str]) -> None:
        if any(name.startswith("__") for name in variables):
            self._refuse(node, "a Tango name cannot be a variable")
        self._bound += variables

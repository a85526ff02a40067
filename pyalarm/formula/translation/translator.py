"""Rebuilds a parsed formula as code that can reach its scope and nothing else.

Each kind of node that a formula may hold has a case here. Any other is refused.
"""

import ast
from collections.abc import Callable, Sequence
from types import CodeType
from typing import Any, NoReturn

from pyalarm.base.text import did_you_mean
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.runtime import arithmetic, comparisons, logic, pairwise, reductions
from pyalarm.formula.runtime.budget import CHARACTERS_PER_STEP
from pyalarm.formula.runtime.fields import FIELDS, field
from pyalarm.formula.runtime.functions import CONSTANTS, FUNCTIONS, MATH, REDUCTIONS
from pyalarm.formula.runtime.methods import METHODS, call_method
from pyalarm.formula.runtime.scope import UNCHANGED_TAKES, Scope
from pyalarm.formula.syntax.chains import CHAIN
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.formula.translation import nodes
from pyalarm.formula.translation.loops import Loops
from pyalarm.formula.translation.names import BLOCKS, SUBSTITUTES, Names
from pyalarm.formula.translation.nodes import (
    AT,
    SCOPE,
    constant,
    do,
    function,
    scope,
    tuple_of,
    unweighed,
)
from pyalarm.formula.translation.uses import Role, Uses

Code = Callable[[Scope], Any]

_CLOCKS = {"now": "now", "NOW": "now", "T": "parse_time", "str2time": "parse_time"}
_TIME_MODULE = {"time": "now", "localtime": "local_time", "strftime": "format_time"}
_VARIABLES = {"now": "now", "t": "uptime", "CACHE": "whole_cache"}
OF_TIME = frozenset((*_CLOCKS, *_VARIABLES, "time", "DURING"))
_EQUALITY = {"Is": "Eq", "IsNot": "NotEq"}
_NEVER_KEPT = (ast.Constant, ast.Slice, ast.Lambda, ast.GeneratorExp)
_WRITTEN_OUT = (ast.List, ast.Tuple, ast.Dict)
_NO_AXIS = "takes no axis: it goes over all elements. For each row, write [{}(row) for row in img]"


class Translator:
    def __init__(self, names: Names) -> None:
        self.names = names
        self._loops = Loops()
        # What a node's parent has found out about it.
        self._uses = Uses()
        self._consumed: set[ast.expr] = set()  # generators that are used up where they stand
        self._decided_by_one: set[ast.expr] = set()  # the max in max(...) > limit
        self._pairwise: set[ast.expr] = set()  # their code may yield a `Pairwise`

    def compile(self, node: ast.expr) -> Code:
        self._uses.note(Role.TRUTH, node)
        tree = ast.Expression(function(self._translate(node), "__scope"))
        code: CodeType = compile(tree, "<formula>", "eval")
        compiled: Code = eval(code, nodes.GLOBALS)
        return compiled

    def _refuse(self, node: ast.expr, cause: str) -> NoReturn:
        raise FormulaError(cause, self.names.position(node))

    def _all(self, parts: Sequence[ast.expr]) -> list[ast.expr]:
        return list(map(self._translate, parts))

    def _optional(self, node: ast.expr | None) -> ast.expr | None:
        return node and self._translate(node)

    def _translate(self, node: ast.expr) -> ast.expr:
        loops = self._loops
        loops.size += 1
        if isinstance(node, ast.Constant):
            return self._constant(node)
        is_cheap = isinstance(node, ast.Name) and (node.id in loops or node.id in CONSTANTS)
        mark = loops.mark() if loops.depth and not (is_cheap or type(node) in _NEVER_KEPT) else None
        slot = self.names.slot_of(node, loops)
        code = self._construct(node) if slot is None else self._reference(slot)
        if node in self._pairwise and self._uses[node].role not in (Role.OPERAND, Role.ARRAY):
            code = do(pairwise.settled, code)
        return loops.kept_if_invariant(code, mark) if mark else code

    def _construct(self, node: ast.expr) -> ast.expr:
        match node:
            case ast.Name():
                return self._variable(node)
            case ast.BoolOp():
                return self._joined(node)
            case ast.UnaryOp(ast.Not() as sign, operand):
                self._uses.note(Role.UNANIMOUS, operand)
                return ast.UnaryOp(sign, do(logic.unanimous, self._translate(operand)), **AT)
            case ast.UnaryOp(sign, ast.Constant() as operand):
                return ast.UnaryOp(sign, self._translate(operand), **AT)
            case ast.UnaryOp(sign, operand):
                code = self._operands(node, [operand])
                signed = pairwise.sign_both if node in self._pairwise else arithmetic.sign
                return do(signed, SCOPE, constant(type(sign).__name__), *code)
            case ast.BinOp():
                return self._arithmetic(node, [node])
            case ast.Call(ast.Name(called), parts) if called == CHAIN:
                return self._arithmetic(node, parts)
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp():
                return self._choice(node)
            case ast.List(elements) | ast.Tuple(elements):
                return type(node)(self._all(elements), ast.Load(), **AT)
            case ast.Set(elements):
                return ast.Set(self._all(elements), **AT)
            case ast.Dict(keys, values) if None not in keys:
                return ast.Dict([self._optional(k) for k in keys], self._all(values), **AT)
            case ast.Subscript(target, key):
                if not isinstance(target, _WRITTEN_OUT):
                    self._uses.note(Role.ARRAY, key, user="index")
                target, key = self._translate(target), self._translate(key)
                found = do(comparisons.index, SCOPE, unweighed(target), key)
                return scope("weigh", scope("note_nan", found))
            case ast.Slice(start, stop, step):
                start, stop, step = map(self._optional, (start, stop, step))
                return ast.Slice(start, stop, step, **AT)
            case ast.Attribute():
                return self._field(node)
            case ast.Call():
                return self._call(node)
            case ast.Lambda():
                return self._function(node)
            case ast.ListComp() | ast.GeneratorExp() | ast.SetComp():
                is_lazy = isinstance(node, ast.GeneratorExp) and node not in self._consumed
                self._loops.generators += is_lazy
                return type(node)(*self._comprehension(node, node.elt, node.generators), **AT)
            case ast.DictComp(key, value, generators):
                pairs = self._comprehension(node, tuple_of([key, value]), generators)
                return scope("call", nodes.name("__dict"), SCOPE, ast.ListComp(*pairs, **AT))
        self._refuse_construct(node)

    def _refuse_construct(self, node: ast.expr) -> NoReturn:
        self._refuse(node, f"this construct ({type(node).__name__}) is not allowed in a formula")

    def _constant(self, node: ast.Constant) -> ast.expr:
        value = node.value
        if isinstance(value, str):
            self._loops.size += len(value) // CHARACTERS_PER_STEP
        elif isinstance(value, int) and value.bit_length() > 64:
            return scope("weigh", constant(value))
        elif not (value is None or isinstance(value, int | float)):
            self._refuse_construct(node)
        return constant(value)

    def _reference(self, index: int, as_items: bool = True) -> ast.expr:
        kind, _, aspect = self.names.references[index]
        slot: ast.expr = ast.Subscript(nodes.member("slots"), constant(index), ast.Load(), **AT)
        if kind is ReferenceKind.NAMES:
            return scope("names", slot)
        if kind is ReferenceKind.ALARM:
            slot = scope("alarm", slot)
        elif aspect == "value" and as_items and self.names.uses_fields:
            aspect = "all"
        if kind in (ReferenceKind.FIND, ReferenceKind.GROUP):
            return scope("each", slot, constant(aspect))
        return scope("weigh", scope("item", slot)) if aspect == "all" else scope(aspect, slot)

    def _variable(self, node: ast.Name) -> ast.expr:
        name = node.id
        if name in self._loops:
            self._loops.use(name)
            return scope("weigh", nodes.name(name))
        if name in _VARIABLES:
            return scope(_VARIABLES[name])
        if name in CONSTANTS:
            return nodes.name(f"__{name}")
        if name in FUNCTIONS:
            return scope("metered", nodes.name(f"__{name}"))
        self._refuse(node, SUBSTITUTES.get(name, f"{name} must be called: {name}(...)"))

    def _operands(self, node: ast.expr, operands: list[ast.expr], user: str = "") -> list[ast.expr]:
        self._uses.note(Role.OPERAND, *operands, user=user)
        code = self._all(operands)
        if not self._pairwise.isdisjoint(operands):
            self._pairwise.add(node)
        return code

    def _joined(self, node: ast.BoolOp) -> ast.expr:
        role, user = self._uses[node]
        is_or = isinstance(node.op, ast.Or)
        if role in (Role.TRUTH, Role.UNANIMOUS):
            self._uses.note(role, *node.values)
            terms = self._all(node.values)
            if role is Role.UNANIMOUS:
                return do(logic.join_truths, SCOPE, constant(is_or), *map(function, terms))
            if is_or:
                return scope("either", tuple_of([function(term) for term in terms]))
            return ast.BoolOp(node.op, terms, **AT)
        finds = sum(map(self.names.is_find, node.values)) if user else 0
        if finds > 1 or sum(map(_is_list_of_truths, node.values)) > 1:
            self._refuse(
                node, "and, or would pick one list; write any(...) or any(...), or one loop"
            )
        # Within an `and`, it matters which element of an `or` is true.
        terms = self._operands(node, node.values, "all" if user == "any" else user)
        how = map(constant, (is_or, user, role is Role.ARRAY))
        return do(logic.join_elements, SCOPE, *how, *map(function, terms))

    def _choice(self, node: ast.IfExp) -> ast.expr:
        use = self._uses[node]
        is_truth = use.role in (Role.TRUTH, Role.UNANIMOUS)
        self._uses.note(Role.TRUTH if is_truth else Role.UNANIMOUS, node.test)
        self._uses.note(use.role, node.body, node.orelse, user=use.user)
        test, then, otherwise = self._all([node.test, node.body, node.orelse])
        if is_truth:
            return ast.IfExp(test, then, otherwise, **AT)
        if not self._pairwise.isdisjoint((node.body, node.orelse)):
            self._pairwise.add(node)
        return do(logic.choose, SCOPE, test, function(then), function(otherwise))

    def _arithmetic(self, whole: ast.expr, parts: Sequence[ast.expr]) -> ast.expr:
        """Flattened, since a sum of 750 terms would otherwise nest 750 deep."""
        operators, operands = [], []
        for node in reversed(parts):
            while isinstance(node, ast.BinOp):
                if type(node.op).__name__ not in arithmetic.OPERATORS:
                    self._refuse(node, "this operator is not allowed in a formula")
                operators.append(type(node.op).__name__)
                operands.append(node.right)
                node = node.left
        self._loops.size += len(operators)
        chain = self._operands(whole, [node, *reversed(operands)])
        calculate = pairwise.calculate_both if whole in self._pairwise else arithmetic.calculate
        return do(calculate, SCOPE, constant(tuple(reversed(operators))), *chain)

    def _comparison(self, node: ast.Compare) -> ast.expr:
        sides = [node.left, *node.comparators]
        signs = [_EQUALITY.get(type(sign).__name__, type(sign).__name__) for sign in node.ops]
        for sign, left, right in zip(signs, sides, sides[1:], strict=False):
            if sign not in ("In", "NotIn"):
                self.names.refuse_list_against_scalar(left, right)
        if len(signs) == 1 and signs[0] in ("Gt", "GtE", "Lt", "LtE"):
            high, low = sides if signs[0].startswith("Gt") else reversed(sides)
            self._decided_by_one.update(_calls("max", high), _calls("min", low))
        for side in filter(_is_choice_of_constants, sides):
            self._refuse(side, "and, or would pick one of these; write x in (ALARM, FAULT)")
        if signs in (["Eq"], ["NotEq"]):
            self._uses.note(Role.OPERAND, *sides)
        first, *others = self._all(sides)
        if len(signs) > 1:
            later = [function(other) for other in others]
            return do(comparisons.chain, SCOPE, constant(tuple(signs)), first, *later)
        role, user = self._uses[node]
        compare = comparisons.compare
        if role is Role.ARRAY and user != "index":
            compare = comparisons.compare_each
        elif role in (Role.OPERAND, Role.ARRAY) and signs[0] in ("Eq", "NotEq"):
            compare = comparisons.compare_both
            self._pairwise.add(node)
        result = do(compare, SCOPE, constant(signs[0]), first, *others)
        return result if self._decided_by_one.isdisjoint(sides) else scope("decided", result)

    def _field(self, node: ast.Attribute) -> ast.expr:
        match node:
            case ast.Attribute(ast.Name("math"), name) if name in MATH:
                return scope("metered", nodes.name(f"__math_{name}"))
            case ast.Attribute(ast.Name("math"), name) if name in CONSTANTS:
                return nodes.name(f"__{name}")
        # The name of a state that is written out, as in (d/f/m).name, is its label.
        slot = self.names.slot_of(node.value, self._loops) if node.attr == "name" else None
        target = self._translate(node.value) if slot is None else self._reference(slot, False)
        if node.attr not in FIELDS:
            self._refuse(node, f".{node.attr} is not allowed{did_you_mean(node.attr, FIELDS)}")
        return scope("weigh", do(field, SCOPE, unweighed(target), constant(node.attr)))

    def _call(self, node: ast.Call) -> ast.expr:
        if any(keyword.arg is None for keyword in node.keywords):
            self._refuse(node, "** is not allowed in a call")
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(_, name)) if name in (*REDUCTIONS, "std"):
                if any(keyword.arg == "axis" for keyword in node.keywords):
                    self._refuse(node, f"{name}() {_NO_AXIS.format(name)}")
                if isinstance(node.func, ast.Attribute):
                    self._uses.note_reduced(name, node.func.value)
                elif len(node.args) == 1 or (node.args and name == "sum"):
                    self._uses.note_reduced(name, node.args[0])
            case ast.Call(ast.Name("bool"), [tested]):
                self._uses.note(Role.TRUTH, tested)
        match node:
            case ast.Call(ast.Name("any"), [ast.List(items) | ast.Tuple(items)], []):
                branches = [function(do(reductions.holds, item)) for item in self._all(items)]
                return scope("any", tuple_of(branches))
            case ast.Call(ast.Name("any"), [ast.ListComp() | ast.GeneratorExp() as inner], []):
                element, loops = self._comprehension(inner, inner.elt, inner.generators)
                branch = function(do(reductions.holds, element))
                return scope("any", ast.GeneratorExp(branch, loops, **AT))
            case ast.Call(ast.Name("len"), [sized], []) if "len" not in self._loops:
                return scope("call", nodes.name("__len"), SCOPE, unweighed(self._translate(sized)))
            case ast.Call(ast.Name("UNCHANGED"), [ast.Name() as x], []) if not self.names.is_find(
                x
            ):
                callee = [nodes.member("unchanged")]
            case ast.Call(ast.Name("UNCHANGED")):
                self._refuse(node, UNCHANGED_TAKES)
            case ast.Call(ast.Name("DURING"), [ast.Constant(str())], []):
                callee = [nodes.member("during")]
            case ast.Call(ast.Name("DURING")):
                self._refuse(node, "DURING takes one schedule in quotes, as in DURING('NIGHT')")
            case ast.Call(ast.Attribute(ast.Name("time"), name)) if name in _TIME_MODULE:
                callee = [nodes.member(_TIME_MODULE[name])]
            case ast.Call(ast.Attribute(ast.Name("math"), name)) if name in MATH:
                callee = [nodes.name(f"__math_{name}"), SCOPE]
            case ast.Call(ast.Attribute(target, name)):
                return self._method(node, target, name)
            case ast.Call(ast.Name(name)) if name.startswith("__"):
                self._refuse(node, "an attribute cannot be called; is an operator missing?")
            case ast.Call(ast.Name(name)) if name not in self._loops:
                return self._named_call(node, name)
            case _:
                callee = [self._translate(node.func)]
        return scope("call", *callee, *self._all(node.args), keywords=self._keywords(node))

    def _keywords(self, node: ast.Call) -> list[ast.keyword]:
        return [ast.keyword(k.arg, self._translate(k.value), **AT) for k in node.keywords]

    def _method(self, node: ast.Call, target: ast.expr, name: str) -> ast.expr:
        target = self._translate(target)
        if name not in METHODS:
            self._refuse(node, f".{name}() is not allowed{did_you_mean(name, METHODS)}")
        if node.keywords:
            self._refuse(node, f".{name}() takes no named argument such as {node.keywords[0].arg}=")
        if name == "join":
            self._consumed.update(node.args)
        arguments = (SCOPE, target, constant(name), *self._all(node.args))
        return self._known(name, scope("call", nodes.operation(call_method), *arguments))

    def _named_call(self, node: ast.Call, name: str) -> ast.expr:
        if name in BLOCKS:
            self._refuse(node, f"{name} must be the whole formula, or an argument of WORST")
        if name not in FUNCTIONS and name not in _CLOCKS:
            known = [*FUNCTIONS, *_CLOCKS, *BLOCKS, "FIND", "GROUP", "COPY", "DURING", "UNCHANGED"]
            cause = f"{name}() is not a function that formulas may use{did_you_mean(name, known)}"
            self._refuse(node, SUBSTITUTES.get(name, cause))
        if len(node.args) == 1:
            self._consumed.update(node.args)
        arguments = self._all(node.args)
        if node in self._decided_by_one:
            values = arguments[0] if len(arguments) == 1 else tuple_of(arguments)
            arguments = [scope("on_time", do(reductions.readable, values))]
        is_clock = name in _CLOCKS
        callee = [nodes.member(_CLOCKS[name])] if is_clock else [nodes.name(f"__{name}"), SCOPE]
        return self._known(name, scope("call", *callee, *arguments, keywords=self._keywords(node)))

    def _known(self, name: str, call: ast.expr) -> ast.expr:
        is_checked = name in (*REDUCTIONS, "std") and not self.names.mentions_nan
        return scope("known", call, constant(name)) if is_checked else call

    def _function(self, node: ast.Lambda) -> ast.expr:
        given = node.args
        if given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs or given.defaults:
            self._refuse(node, "a lambda may have plain parameters only")
        parameters = [parameter.arg for parameter in given.args]
        before = self._loops.size
        self._bind(node, parameters)
        body = scope("weigh", self._translate(node.body))
        self._loops.leave()
        payment = scope("spend", constant(1 + len(parameters) + self._loops.size - before))
        return function(ast.BoolOp(ast.Or(), [payment, body], **AT), *parameters)

    def _comprehension(
        self, node: ast.expr, element: ast.expr, generators: list[ast.comprehension]
    ) -> tuple[ast.expr, list[ast.comprehension]]:
        step_cost, before = constant(0), 0
        loops: list[ast.comprehension] = []
        for loop in generators:
            self._consumed.add(loop.iter)
            items = scope("note_nan", unweighed(self._translate(loop.iter)))
            items = scope("loop", items, step_cost)
            before = before if loops else self._loops.size
            targets = [part for part in ast.walk(loop.target) if isinstance(part, ast.expr)]
            if not all(isinstance(part, ast.Name | ast.Tuple | ast.List) for part in targets):
                self._refuse(loop.target, "a loop variable must be a plain name")
            self._loops.size += len(targets)
            self._bind(node, [part.id for part in targets if isinstance(part, ast.Name)])
            self._uses.note(Role.TRUTH, *loop.ifs)
            tests = [scope("passes", function(test)) for test in self._all(loop.ifs)]
            loops.append(ast.comprehension(loop.target, items, tests, 0))
        element = self._translate(element)
        self._loops.leave(len(loops))
        step_cost.value = 1 + self._loops.size - before
        return element, loops

    def _bind(self, node: ast.expr, variables: list[str]) -> None:
        if any(name.startswith("__") for name in variables):
            self._refuse(node, "a Tango name cannot be a variable")
        self._loops.enter(variables)


def _is_list_of_truths(node: ast.expr) -> bool:
    return isinstance(node, ast.ListComp | ast.GeneratorExp) and isinstance(node.elt, ast.Compare)


def _is_choice_of_constants(node: ast.expr) -> bool:
    """As in `state == (ALARM or FAULT)`."""
    return isinstance(node, ast.BoolOp) and all(
        isinstance(term, ast.Constant) or (isinstance(term, ast.Name) and term.id in CONSTANTS)
        for term in node.values
    )


def _calls(name: str, node: ast.expr) -> list[ast.expr]:
    """The node, if it calls that function on values alone."""
    match node:
        case ast.Call(ast.Name(called), [_, *_], []) if called == name:
            return [node]
    return []

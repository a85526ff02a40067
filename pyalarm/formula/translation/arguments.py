"""Reads the named arguments of `LIMITS`, `LINK` and `WORST`."""

import ast
import math
from collections.abc import Collection
from typing import NoReturn

from pyalarm.base.names import attribute_name, split_fragment
from pyalarm.base.patterns import is_literal
from pyalarm.base.text import did_you_mean
from pyalarm.base.times import parse_duration
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.formula.translation.translator import Code, Translator


class Arguments:
    def __init__(self, call: ast.Call, known: Collection[str], translator: Translator) -> None:
        assert isinstance(call.func, ast.Name)
        self._block = call.func.id
        self._call = call
        self._translator = translator
        self._given: dict[str, ast.expr] = {}
        for keyword in call.keywords:
            name = (keyword.arg or "**").lower()
            if name in self._given:
                self.refuse(f"{name} is given twice", name)
            self._given[name] = keyword.value
            if name not in known:
                self.refuse(f"there is no argument {name}{did_you_mean(name, known)}", name)

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def refuse(self, cause: str, name: str = "") -> NoReturn:
        position = self._translator.names.position(self._given.get(name, self._call))
        raise FormulaError(f"{self._block}: {cause}", position)

    def subject(self) -> ast.expr:
        if len(self._call.args) != 1:
            self.refuse("give one input first, and everything else as name=value")
        return self._call.args[0]

    def expression(self, name: str) -> Code | None:
        return self._translator.compile(self._given[name]) if name in self else None

    def constant(self, name: str) -> object:
        """The argument's value if it is written out, else None."""
        try:
            return ast.literal_eval(self._given[name])
        except (KeyError, ValueError, TypeError):
            return None

    def text(self, name: str, default: str) -> str:
        value = self.constant(name) if name in self else default
        if not isinstance(value, str):
            self.refuse(f"{name} must be text in quotes", name)
        return value

    def amount(self, name: str, default: float) -> float:
        """A number that is not negative; a duration such as '5m' counts as its seconds."""
        value = self.constant(name) if name in self else default
        if isinstance(value, str):
            try:
                return parse_duration(value)
            except ValueError as error:
                self.refuse(f"{name}: {error}", name)
        if not (isinstance(value, int | float) and 0 <= value < 1e12 and math.isfinite(value)):
            self.refuse(f"{name} must be a number, 0 or more", name)
        return value

    def choice(self, name: str, choices: Collection[str]) -> str | None:
        """One of some words, with or without quotes."""
        if name not in self:
            return None
        node = self._given[name]
        word = node.id if isinstance(node, ast.Name) else str(self.constant(name))
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        self.refuse(f"{name} must be one of {', '.join(choices)}", name)

    def attribute(self, name: str) -> str | None:
        if name not in self:
            return None
        written = self.constant(name)
        if isinstance(written, str) and is_literal(split_fragment(written)[0]):
            if written.rpartition(":")[2].count("/") >= 3:
                try:
                    return attribute_name(written)
                except ValueError as error:
                    self.refuse(f"{name}: {error}", name)
        elif (slot := self._translator.names.slot_of(self._given[name])) is not None:
            reference = self._translator.names.references[slot]
            if reference.kind is ReferenceKind.ATTRIBUTE:
                return reference.name
        self.refuse(f"{name} must name an attribute, as in 'd/f/m/lamp'", name)

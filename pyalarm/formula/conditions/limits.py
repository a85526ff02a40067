"""`LIMITS`: an analog alarm with six types of limit."""

import ast
import contextlib
import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, cast, get_args

from pyalarm.base.levels import Level, Priority
from pyalarm.formula.conditions.assessment import CLEAR, Assessment, Contact, ContactMode
from pyalarm.formula.runtime.arithmetic import change
from pyalarm.formula.runtime.budget import ALLOWANCE
from pyalarm.formula.runtime.scope import Scope
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.formula.translation.arguments import Arguments
from pyalarm.formula.translation.translator import Code, Translator
from pyalarm.readings import NOT_YET, Array, Input, LateError, bare

# In default order: on equal priority the earlier type wins.
_TYPES = ("hihi", "lolo", "hi", "lo", "roc", "dev")
_MAJOR_TYPES = ("hihi", "lolo")
_ARGUMENTS = (
    *(kind + ending for kind in _TYPES for ending in ("", "_priority", "_contact")),
    *("deadband", "target", "contact_mode"),
)


@dataclass(frozen=True, slots=True)
class _Limit:
    kind: str
    key: str  # its name in the alarm's memory
    bound: Code
    priority: Priority | None
    contact: Contact | None

    @property
    def cause(self) -> str:
        """HI and HIHI are one cause, and so are LO and LOLO."""
        return self.key[:-2] if self.kind in _MAJOR_TYPES else self.key

    def priority_or(self, default: Priority) -> Priority:
        return default if self.priority is None else self.priority

    def rank(self, default: Priority) -> int:
        return 100 + 10 * self.priority_or(default) - _TYPES.index(self.kind)


@dataclass(frozen=True, slots=True)
class Limits:
    KIND: ClassVar[str] = "limits"

    name: str
    subject: Code
    slot: int | None  # the subject's, if it is a single attribute
    limits: tuple[_Limit, ...]
    deadband: Code | None
    target: Code | None

    @property
    def has_rate(self) -> bool:
        return any(limit.kind == "roc" for limit in self.limits)

    def assess(self, scope: Scope) -> Assessment:
        value = _number(self.subject, scope)
        in_effect = [limit for limit in self.limits if self._in_effect(limit, value, scope)]
        if not in_effect:
            return CLEAR
        own_priority = scope.rules.priority
        winner = max(in_effect, key=lambda limit: limit.rank(own_priority))
        return Assessment(
            level=Level.MAJOR if winner.kind in _MAJOR_TYPES else Level.MINOR,
            priority=winner.priority_or(own_priority),
            text=winner.kind.upper(),
            rank=winner.rank(own_priority),
            value=value,
            tripped=() if self.slot is None else (scope.slots[self.slot].label,),
            contacts=tuple(limit.contact for limit in in_effect if limit.contact),
            causes=tuple(dict.fromkeys(limit.cause for limit in (winner, *in_effect))),
        )

    def bounds(self, scope: Scope) -> list[tuple[str, float]]:
        """The limits on its value that are known now, for people."""
        doubts, found = scope.doubts, []
        for limit in self.limits:
            scope.left, scope.doubts = ALLOWANCE, None
            with contextlib.suppress(Exception, LateError):
                name, bound = limit.kind.upper(), _number(limit.bound, scope)
                if limit.kind == "dev" and self.target:
                    found += [(name, _number(self.target, scope) + s * bound) for s in (1, -1)]
                elif limit.kind != "roc":
                    found.append((name, float(bound)))
        scope.doubts, scope.kept = doubts, None
        return found

    def reranked(self, held: Assessment, own_priority: Priority) -> Assessment:
        for limit in (limit for limit in self.limits if limit.kind.upper() == held.text):
            return held._replace(
                priority=limit.priority_or(own_priority), rank=limit.rank(own_priority)
            )
        return held._replace(priority=own_priority)

    def check_priorities(self, own_priority: Priority) -> str | None:
        priorities = {limit.kind: limit.priority_or(own_priority) for limit in self.limits}
        for inner, outer in (("hi", "hihi"), ("lo", "lolo")):
            if {inner, outer} <= priorities.keys() and priorities[inner] > priorities[outer]:
                return (
                    f"LIMITS: {inner}_priority ({priorities[inner].name}) is above "
                    f"{outer}_priority ({priorities[outer].name})"
                )
        return None

    def _in_effect(self, limit: _Limit, value: float, scope: Scope) -> bool:
        was_in_effect = limit.key in scope.memory
        is_in_effect = scope.attempt(
            limit.kind, lambda: self._excess(limit, value, was_in_effect, scope) > 0, was_in_effect
        )
        if is_in_effect != was_in_effect:
            scope.remember(limit.key, () if was_in_effect else (scope.world.now.steady,))
        return is_in_effect

    def _excess(self, limit: _Limit, value: float, was_in_effect: bool, scope: Scope) -> float:
        bound = _number(limit.bound, scope)
        if limit.kind == "roc":
            assert self.slot is not None
            return _rate(scope.slots[self.slot], scope) - bound
        band = abs(_number(self.deadband, scope)) if was_in_effect and self.deadband else 0
        if limit.kind == "dev":
            assert self.target is not None
            return abs(value - _number(self.target, scope)) - bound + band
        return (value - bound if limit.kind.startswith("hi") else bound - value) + band


def _number(code: Code, scope: Scope) -> float:
    doubts = len(scope.doubts or ())
    value: Any = bare(code(scope))
    if any(doubt is not NOT_YET for doubt in (scope.doubts or ())[doubts:]):
        raise LookupError("an input has no value")
    if isinstance(value, Array):
        value = value.only()
    if not isinstance(value, int | float) or math.isnan(value):
        raise LookupError(f"LIMITS needs a number, not {str(value)[:40]!r}")
    return value


def _rate(source: Input, scope: Scope) -> float:
    readings = source.recent(2)
    if len(readings) < 2:
        raise LateError
    new, old = readings
    elapsed = new.time - old.time
    step = abs(float(change(scope, new.value, old.value)))
    return step / (elapsed if elapsed > 0 else scope.rules.period)


def parse_limits(call: ast.Call, translator: Translator, key: str = "") -> Limits:
    given = Arguments(call, _ARGUMENTS, translator)
    slot = translator.names.slot_of(given.subject())
    reference = None if slot is None else translator.names.references[slot]
    if not (
        reference and reference.kind is ReferenceKind.ATTRIBUTE and reference.aspect == "value"
    ):
        slot = reference = None
    _check(given, is_attribute=slot is not None)
    mode = cast(ContactMode, given.choice("contact_mode", get_args(ContactMode)) or "return")
    limits = []
    for kind in _TYPES:
        if bound := given.expression(kind):
            priority = given.choice(f"{kind}_priority", Priority.__members__)
            attribute = given.attribute(f"{kind}_contact")
            contact = Contact(key + kind, attribute, mode) if attribute else None
            chosen = Priority[priority] if priority else None
            limits.append(_Limit(kind, key + kind, bound, chosen, contact))
    return Limits(
        name=reference.name if reference else "LIMITS",
        subject=translator.compile(given.subject()),
        slot=slot,
        limits=tuple(limits),
        deadband=given.expression("deadband"),
        target=given.expression("target"),
    )


def _check(given: Arguments, is_attribute: bool) -> None:
    if not any(kind in given for kind in _TYPES):
        given.refuse(f"give at least one of {', '.join(_TYPES)}")
    if "dev" in given and "target" not in given:
        given.refuse("dev needs a target", "dev")
    if "roc" in given and not is_attribute:
        given.refuse("roc needs a single attribute, not an expression", "roc")
    for kind in _TYPES:
        for extra in (f"{kind}_priority", f"{kind}_contact"):
            if extra in given and kind not in given:
                given.refuse(f"{extra} is given without {kind}", extra)
    numbers = {}
    for name in (*_TYPES, "deadband", "target"):
        value = given.constant(name)
        if isinstance(value, int | float):
            numbers[name] = value
        elif value is not None:
            given.refuse(f"{name} must be a number or an expression", name)
    for name in ("deadband", "roc", "dev"):
        if numbers.get(name, 0) < 0:
            given.refuse(f"{name} must not be negative", name)
    for low, high in pairwise(k for k in ("lolo", "lo", "hi", "hihi") if k in numbers):
        if numbers[low] > numbers[high]:
            given.refuse(f"the limits are out of order: {low} is above {high}", low)

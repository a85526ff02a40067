"""Decides which nodes of a parsed formula refer to inputs, and numbers them."""

import ast
import re
from collections.abc import Container

from pyalarm.base.names import attribute_name, split_fragment, split_host
from pyalarm.base.patterns import is_literal
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.runtime.fields import READING_FIELDS
from pyalarm.formula.runtime.functions import CONSTANTS, FUNCTIONS
from pyalarm.formula.syntax.references import SUFFIXES, Reference, ReferenceKind
from pyalarm.formula.syntax.scanner import PLACEHOLDER, Scanner, attribute_pattern

BLOCKS = ("LIMITS", "LINK", "WORST")
SUBSTITUTES = {
    "SELF": "SELF is not available; name this device's attributes as $(DEVICE)/attribute",
    "PANIC": "PANIC is not available; name other alarms by their tag, or use GROUP",
    **dict.fromkeys(
        ("DEV", "DEVICES"), "DEV is not available; name an attribute as d/f/m/attr, or use FIND"
    ),
    **dict.fromkeys(
        ("PING", "PINGS", "CHECK"),
        "PING is not available; use d/f/m/State.exception of a device on that host",
    ),
    "PREV": "PREV is not available; use .delta or CACHE['d/f/m/attr']",
}
_READERS = {"READ": "value", "ATTR": "value", "XATTR": "value", "QUALITY": "quality"}
_RESERVED = frozenset(
    (*CONSTANTS, *FUNCTIONS, *SUBSTITUTES, *BLOCKS, "now", "NOW", "t", "str2time", "CACHE")
)
_NAN = re.compile(r"\b(?:nan|NaN|isnan|isfinite)\b")
_UNCHANGED = re.compile(r"\bUNCHANGED *\(")
_FIELD = re.compile(rf"\. *(?:{'|'.join(READING_FIELDS)})\b|{_UNCHANGED.pattern}")


def uses_fields(source: str) -> bool:
    return _FIELD.search(source) is not None


def uses_unchanged(source: str) -> bool:
    return _UNCHANGED.search(source) is not None


class Names:
    def __init__(self, scanner: Scanner) -> None:
        self.references = scanner.references
        self.uses_fields = uses_fields(scanner.source)
        self.mentions_nan = _NAN.search(scanner.source) is not None
        self.seen: list[int] = []  # the slots handed out so far, in order
        self._scanner = scanner

    def position(self, node: ast.expr) -> int:
        return self._scanner.position(node.col_offset)

    def slot_of(self, node: ast.expr, variables: Container[str] = ()) -> int | None:
        """The number of the reference that this node is, if it is one."""
        slot = _placeholder(node)
        if slot is None:
            try:
                reference = _reference(node, variables)
            except ValueError as error:
                raise FormulaError(str(error), self.position(node)) from None
            if reference is None:
                return None
            slot = len(self.references)
            self.references.append(reference)
        self.seen.append(slot)
        return slot

    def refuse_list_against_scalar(self, left: ast.expr, right: ast.expr) -> None:
        for found, other in ((left, right), (right, left)):
            if self.is_find(found) and self._is_scalar(other):
                cause = "FIND gives a list; to test its items, write any(x > 5 for x in FIND(...))"
                raise FormulaError(cause, self.position(found))

    def is_find(self, node: ast.expr) -> bool:
        slot = _placeholder(node)
        return slot is not None and self.references[slot].kind is ReferenceKind.FIND

    def _is_scalar(self, node: ast.expr) -> bool:
        is_simple = isinstance(node, ast.Constant | ast.UnaryOp | ast.Name | ast.BinOp)
        return is_simple and not any(
            isinstance(part, ast.List) or (isinstance(part, ast.Name) and self.is_find(part))
            for part in ast.walk(node)
        )


def _placeholder(node: ast.expr) -> int | None:
    if isinstance(node, ast.Name) and node.id.startswith(PLACEHOLDER):
        return int(node.id.removeprefix(PLACEHOLDER))
    return None


def _reference(node: ast.expr, variables: Container[str]) -> Reference | None:
    def is_tag(name: str) -> bool:
        return not (name in variables or name in _RESERVED or name.startswith(PLACEHOLDER))

    match node:
        case ast.Name(name) if is_tag(name):
            return Reference(ReferenceKind.ALARM, name)
        case ast.Attribute(ast.Name(name), suffix) if suffix in SUFFIXES and is_tag(name):
            return Reference(ReferenceKind.ALARM, name, suffix)
        case ast.Subscript(ast.Name("CACHE"), key) if name := _written_out(key):
            return Reference(ReferenceKind.ATTRIBUTE, _literal_attribute(name), "cache")
        case ast.Call(ast.Name("NAMES"), [given], []) if pattern := _written_out(given):
            slashes = split_host(pattern)[1].count("/")
            aspect = "devices" if slashes == 2 else "value"
            return Reference(ReferenceKind.NAMES, attribute_pattern(pattern), aspect)
        case ast.Call(ast.Name(reader), [given], []) if reader in _READERS and (
            name := _written_out(given)
        ):
            return Reference(ReferenceKind.ATTRIBUTE, _literal_attribute(name), _READERS[reader])
        case ast.Call(ast.Name(reader)) if reader in _READERS or reader == "NAMES":
            raise ValueError(f"{reader} takes one literal name in quotes; for many, use FIND")
    return None


def _written_out(node: ast.expr) -> str:
    """Text in quotes, or several joined by +, as in `DEVICE + '/State'`. Empty if it is not."""
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.BinOp(left, ast.Add(), ast.Constant(str(text))) if start := _written_out(left):
            return start + text
    return ""


def _literal_attribute(name: str) -> str:
    if not (name.isascii() and is_literal(split_fragment(name)[0])):
        raise ValueError(f"{name!r} is not a Tango name; for a pattern, use FIND")
    return attribute_name(name)

"""What the parent of a node does with its value, which decides what it means on arrays."""

import ast
from enum import Enum, auto
from typing import NamedTuple


class Role(Enum):
    VALUE = auto()
    TRUTH = auto()  # only whether it is true matters
    UNANIMOUS = auto()  # and whether that is so in part, as under `not`
    OPERAND = auto()  # of an operator, where it may meet an array
    ARRAY = auto()  # all that a reduction takes, or an index


class Use(NamedTuple):
    role: Role = Role.VALUE
    user: str = ""  # the reduction that it ends up in unchanged, or "index"


class Uses(dict[ast.expr, Use]):
    def __missing__(self, node: ast.expr) -> Use:
        return Use()

    def note(self, role: Role, *nodes: ast.expr, user: str = "") -> None:
        self.update(dict.fromkeys(nodes, Use(role, user)))

    def note_reduced(self, name: str, node: ast.expr) -> None:
        self.note(Role.ARRAY, node, user=name)
        if isinstance(node, ast.List | ast.Tuple):
            self.note(Role.VALUE, *(e for e in node.elts if isinstance(e, ast.BoolOp)), user=name)
        elif isinstance(node, ast.ListComp | ast.GeneratorExp):
            self.note(Role.VALUE, node.elt, user=name)

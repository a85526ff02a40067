"""Tracks the variables of comprehensions and lambdas, to run only once what a loop cannot change.

That makes `any(x > mean(FIND(p)) for x in FIND(p))` linear.
"""

import ast
from collections.abc import Iterable
from typing import NamedTuple

from pyalarm.formula.translation import nodes


class Mark(NamedTuple):
    """How things stood before an expression was translated."""

    used: set[tuple[int, str]]
    size: int
    generators: int


class Loops:
    def __init__(self) -> None:
        self.size = 0  # of the code so far, in steps: the price of running it once
        self.generators = 0  # so far, of those that may outlive the expression that makes them
        self._levels: list[list[str]] = []
        self._depths: dict[str, list[int]] = {}  # by variable, innermost last
        self._used: set[tuple[int, str]] = set()
        self._kept = 0

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(self._depths.get(name))

    @property
    def depth(self) -> int:
        return len(self._levels)

    def enter(self, variables: Iterable[str]) -> None:
        self._levels.append(list(variables))
        for name in self._levels[-1]:
            self._depths.setdefault(name, []).append(self.depth)

    def leave(self, count: int = 1) -> None:
        for _ in range(count):
            for name in self._levels.pop():
                self._depths[name].pop()

    def use(self, name: str) -> None:
        self._used.add((self._depths[name][-1], name))

    def mark(self) -> Mark:
        mark = Mark(self._used, self.size, self.generators)
        self._used = set()
        return mark

    def kept_if_invariant(self, code: ast.expr, mark: Mark) -> ast.expr:
        """`code` is what was translated since the mark."""
        free = sorted(use for use in self._used if use[0] <= self.depth)
        self._used = mark.used
        self._used.update(free)
        if self.generators > mark.generators or (free and free[-1][0] == self.depth):
            return code
        self._kept += 1
        cost, self.size = self.size - mark.size, mark.size + 2 + len(free)
        arguments = (nodes.constant(self._kept), nodes.constant(cost), nodes.function(code))
        outer_variables = (nodes.name(name) for _, name in free)
        return nodes.scope("weigh", nodes.scope("once", *arguments, *outer_variables))

"""From text to a `Formula`, once."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

from pyalarm.base.levels import Priority
from pyalarm.formula.conditions.limits import Limits, parse_limits
from pyalarm.formula.conditions.links import Worst, parse_link, parse_worst
from pyalarm.formula.conditions.plain import Plain, Threshold, parse_plain
from pyalarm.formula.errors import FormulaError
from pyalarm.formula.syntax.guards import Guards, guards_of
from pyalarm.formula.syntax.references import Reference, ReferenceKind
from pyalarm.formula.syntax.scanner import MAX_LENGTH, Scanner
from pyalarm.formula.translation.names import Names, uses_fields, uses_unchanged
from pyalarm.formula.translation.translator import Translator

_TOO_DEEP = "the formula is nested too deeply: the limit is about 150 operations inside one another"
_SHAPES: WeakValueDictionary[object, Plain] = WeakValueDictionary()


@dataclass(frozen=True, slots=True, eq=False, weakref_slot=True)
class Formula:
    text: str
    references: tuple[Reference, ...]
    root: Plain | Limits | Worst
    guards: Guards
    uses_fields: bool  # such as x.quality, of an item of FIND or CACHE
    uses_unchanged: bool

    @property
    def needs_only_values(self) -> bool:
        """Whether it ignores the qualities and times of its inputs."""
        aspects = {reference.aspect for reference in self.references}
        is_timed = any(isinstance(block, Limits) and block.has_rate for block in self.blocks)
        is_bare = aspects <= {"value", "delta", "exception", "answers"}
        return is_bare and not (is_timed or self.uses_fields)

    @property
    def blocks(self) -> Sequence[object]:
        return self.root.members if isinstance(self.root, Worst) else [self.root]

    @property
    def contacts(self) -> list[str]:
        """The attributes that its limits write."""
        limits = (n for block in self.blocks if isinstance(block, Limits) for n in block.limits)
        return [limit.contact.attribute for limit in limits if limit.contact]

    @property
    def threshold(self) -> Threshold | None:
        names = [(kind, aspect) for kind, _, aspect in self.references]
        is_one_value = names == [(ReferenceKind.ATTRIBUTE, "value")]
        return self.root.threshold if is_one_value and isinstance(self.root, Plain) else None

    @property
    def looks_back(self) -> bool:
        """Whether it may use readings before the latest."""
        return not self.needs_only_values or any(r.aspect == "delta" for r in self.references)

    def check_priorities(self, priority: Priority) -> None:
        """Priorities of limits default to the alarm's, so only the alarm can check them."""
        for block in self.blocks:
            if isinstance(block, Limits) and (cause := block.check_priorities(priority)):
                raise FormulaError(cause)


def compile_formula(text: str) -> Formula:
    """Raises `FormulaError`, and nothing else, for text that is not a formula."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"a formula is limited to {MAX_LENGTH // 1024} KiB")
    try:
        scanner = Scanner(text)
        root = _root_of(scanner)
        guards = guards_of(scanner)
    except FormulaError:
        raise
    except SyntaxError as error:
        position = scanner.position((error.offset or 1) - 1)
        raise FormulaError(_explain(error, text, position), position) from None
    except (RecursionError, MemoryError):
        raise FormulaError(_TOO_DEEP) from None
    except ValueError as error:
        raise FormulaError(str(error)) from None
    references, source = tuple(scanner.references), scanner.source
    return Formula(text, references, root, guards, uses_fields(source), uses_unchanged(source))


def _root_of(scanner: Scanner) -> Plain | Limits | Worst:
    """Formulas that differ only in their Tango names share their code."""
    shape = (scanner.source, *((kind, aspect) for kind, _, aspect in scanner.references))
    if shared := _SHAPES.get(shape):
        return shared
    named = len(scanner.references)
    root = _parse_root(scanner.parse(), Translator(Names(scanner)))
    if isinstance(root, Plain) and len(scanner.references) == named:
        _SHAPES[shape] = root
    return root


def _parse_root(node: ast.expr, translator: Translator) -> Plain | Limits | Worst:
    match node:
        case ast.Call(ast.Name("LIMITS")):
            return parse_limits(node, translator)
        case ast.Call(ast.Name("LINK")):
            return Worst((parse_link(node, translator),), idle="")
        case ast.Call(ast.Name("WORST")):
            return parse_worst(node, translator)
    return parse_plain(node, translator)


def _explain(error: SyntaxError, text: str, position: int) -> str:
    if position >= len(text.rstrip()):
        return "invalid syntax: the formula ends too early"
    if turned := re.search(r"=([<>!])", text[max(position - 1, 0) : position + 2]):
        return f"invalid syntax: write {turned[1]}= to compare"
    if re.match(r"[^(=<>!]*=(?!=)", text[position:]):
        return "invalid syntax: write == to compare"
    return error.msg

"""`for_each`: the rows of a table, and Jinja's expressions over them.

A template has no loops, calls or files, and nothing in it can grow without bound.
"""

import operator
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from pyalarm.base.text import did_you_mean
from pyalarm.files.content import MAX_SIZE, decode, read_bytes
from pyalarm.files.document import FileError, FileProblem
from pyalarm.files.grid import is_workbook, text_grids, workbook_grids
from pyalarm.files.site.tree import Items, Node, Text, entries_of, text_of
from pyalarm.files.spellings import Numbers

Values = dict[str, str]
_LONGEST = 65_535
_FILTERS = ("abs", "int", "lower", "upper")
_ALLOWED = (
    *(nodes.Output, nodes.If, nodes.Literal, nodes.Name, nodes.CondExpr, nodes.Filter, nodes.Test),
    *(nodes.BinExpr, nodes.UnaryExpr, nodes.Concat, nodes.Compare, nodes.Operand, nodes.Keyword),
)


def _number(value: Any) -> float:
    if isinstance(value, int | float):
        return value
    try:
        return int(text) if (text := str(value)).lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise ValueError(f"{str(value)[:50]!r} is not a number; ~ joins texts") from None


def _comparing(test: Callable[[Any, Any], bool]) -> Any:
    def compare(cell: str, other: Any) -> bool:
        if isinstance(other, bool):
            return test(bool(cell), other)
        is_text = isinstance(other, str) and test in (operator.eq, operator.ne)
        return test(str(cell), str(other)) if is_text else test(_number(cell), _number(other))

    return compare


class Cell(str):
    """It is filled in as it was written, and counts as a number where one is needed."""

    __hash__ = str.__hash__
    __eq__, __ne__, __lt__ = map(_comparing, (operator.eq, operator.ne, operator.lt))
    __le__, __gt__, __ge__ = map(_comparing, (operator.le, operator.gt, operator.ge))

    def __bool__(self) -> bool:
        return self.lower() not in ("", "false", "no")

    def __neg__(self) -> float:
        return -_number(self)

    def __abs__(self) -> float:
        return abs(_number(self))

    def __int__(self) -> int:
        return int(_number(self))

    def __float__(self) -> float:
        return float(_number(self))


class _Missing(jinja2.StrictUndefined):
    """`limit or 5` works without that column."""

    def __bool__(self) -> bool:  # type: ignore[override]
        return False


def _format(layout: str, *values: Any) -> str:
    if (
        re.search(r"%[-+ #0]*(\d*\.)?(\d{3}|\*)", layout)
        or len(layout) * sum(len(str(v)) for v in values) > _LONGEST
    ):
        raise ValueError("the text would be too long")
    return str(layout) % values


def _replace(text: Any, old: Any, new: Any) -> str:
    if len(str(text)) * len(str(new)) > _LONGEST:
        raise ValueError("the text would be too long")
    return str(text).replace(str(old), str(new))


class _Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset(("+", "-", "*", "/", "//", "%", "**"))

    def call_binop(self, context: Any, sign: str, left: Any, right: Any) -> Any:
        if sign == "%" and type(left) is str:
            return _format(left, *right if isinstance(right, tuple) else [right])
        result = self.binop_table[sign](float(_number(left)), _number(right))  # it cannot grow
        return int(result) if result % 1 == 0 and abs(result) < 2**53 else result


def _shown(value: Any) -> Any:
    return f"{value:.15g}" if isinstance(value, float) else value


_SANDBOX = _Sandbox(undefined=_Missing, finalize=_shown)
_SANDBOX.globals.clear()
_SANDBOX.filters = {name: _SANDBOX.filters[name] for name in _FILTERS} | {
    "default": lambda value, other: other if isinstance(value, _Missing) or value == "" else value,
    "bool": lambda value: bool(value) and str(value).lower() not in ("0", "0.0", "off"),
    "format": _format,
    "replace": _replace,
    "round": lambda value, digits=0: round(float(_number(value)), digits),
}


def is_template(text: str) -> bool:
    return "{{" in text or "{%" in text


@lru_cache(maxsize=1024)
def _compiled(text: str) -> tuple[jinja2.Template, frozenset[str]]:
    tree = _SANDBOX.parse(text)
    if not all(isinstance(node, _ALLOWED) for node in tree.find_all(nodes.Node)):
        raise ValueError("it may hold only columns, arithmetic, if, and filters such as |upper")
    for each in tree.find_all(nodes.Filter):
        if each.name not in _SANDBOX.filters:
            raise ValueError(
                f"there is no filter {each.name}; use {', '.join(sorted(_SANDBOX.filters))}"
            )
    choices: list[Any] = list(tree.find_all((nodes.If, nodes.CondExpr)))
    for choice in choices:
        choice.test = _as_question(choice.test)
    return _SANDBOX.from_string(tree), frozenset(name.name for name in tree.find_all(nodes.Name))


def _as_question(test: Any) -> Any:
    """To `if`, a cell that holds 0 says no. To `limit or 5` it is a value."""
    if isinstance(test, nodes.And | nodes.Or):
        test.left, test.right = _as_question(test.left), _as_question(test.right)
    elif isinstance(test, nodes.Not):
        test.node = _as_question(test.node)
    else:
        return nodes.Filter(test, "bool", [], [], None, None).set_environment(_SANDBOX)
    return test


def names_in(text: Text) -> frozenset[str]:
    try:
        return _compiled(str(text))[1] if is_template(text) else frozenset()
    except (jinja2.TemplateError, ValueError, RecursionError, SyntaxError) as error:
        raise FileError(f"the template is refused: {error}", text.line) from None


def check_names(text: Text, columns: Collection[str], used: Collection[str]) -> None:
    """Where a column is left over, it may be the one that was meant."""
    if (spare := [each for each in columns if each not in used]) and (
        missing := names_in(text).difference(columns)
    ):
        hint = did_you_mean(min(missing), spare) or f"; the columns are {', '.join(columns)}"
        raise FileError(f"there is no column {min(missing)}{hint}", text.line)


def fill(text: str, values: Values) -> str:
    """Raises ValueError."""
    try:
        return _compiled(str(text))[0].render(values).strip() if is_template(text) else text
    except jinja2.UndefinedError as error:
        raise ValueError(f"{error}; the columns are {', '.join(values)}") from None
    except (jinja2.TemplateError, ArithmeticError, TypeError, LookupError) as error:
        raise ValueError(str(error)) from None


def rows_of(
    node: Node, folder: Path, root: Path, names: Collection[str], doubts: list[FileProblem]
) -> dict[str, Values]:
    """By where each stands. `names` are those that the templates use."""
    if isinstance(node, Items):
        listed = list(map(entries_of, node))
        empty = {str(name): Cell() for row in listed for name in row}
        return {
            f"row {number}": empty | {str(name): Cell(text_of(v)) for name, v in row.items()}
            for number, row in enumerate(listed, 1)
        }
    path = (folder / (name := text_of(node))).resolve()
    try:
        if not path.is_relative_to(root.resolve()):
            raise FileError("a table must be in the site file's folder, or below it")
        return _table(path, name, names, doubts)
    except FileError as error:
        raise FileError(f"{name}: {error}", node.line) from None


def _table(
    path: Path, name: str, names: Collection[str], doubts: list[FileProblem]
) -> dict[str, Values]:
    def column(cell: str) -> str:
        word = re.sub(r"\W+", "_", cell.strip("#: "))
        return spellings.get(word.lower(), word)

    def is_header(cells: list[str]) -> bool:
        return not set(names).isdisjoint(map(column, cells))

    content, spellings = read_bytes(path, MAX_SIZE), {each.lower(): each for each in names}
    if is_workbook(content):
        grids = workbook_grids(content, is_header)
    else:
        text, found = decode(content)
        doubts += [
            FileProblem(f"{name}: {each.message}", "save it as UTF-8", True) for each in found
        ]
        grids = text_grids(text, is_header)
    if len(grids) != 1:
        raise FileError(f"it needs one header with the columns {', '.join(sorted(names))}")
    header = [column(cell) for cell in grids[0].header]
    if twice := [each for each in names if header.count(each) > 1]:
        raise FileError(f"the header has two columns {twice[0]}")
    rows = {}
    for n, cells in grids[0].rows:
        if cells[0].startswith("#"):
            cause = f"{name} row {n} starts with #, so it makes no alarm"
            doubts.append(FileProblem(cause, "remove the row, or the #", True))
        else:
            rows[n] = dict(zip(header, cells, strict=False))
    numbers = Numbers({cell for row in rows.values() for cell in row.values()})
    return {f"{name} row {n}": _cells(row, names, numbers, n) for n, row in rows.items()}


def _cells(row: Mapping[str, str], used: Collection[str], numbers: Numbers, line: int) -> Values:
    """A formula needs a decimal point."""
    cells = {}
    for name, text in row.items():
        try:
            is_foreign = "," in text or ("." in text and numbers.has_decimal_comma)
            number = numbers.parse(text) if is_foreign and name in used else None
        except ValueError:
            raise FileError(
                f"{text} could be two numbers; write it without a comma", line
            ) from None
        cells[name] = Cell(text if number is None else _shown(number))
    return dict(cells)

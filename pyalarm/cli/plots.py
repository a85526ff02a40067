"""A backtest's plot, in text."""

from collections.abc import Iterator, Sequence
from typing import Any

from pyalarm.base.data import Json
from pyalarm.cli.output import when

_WIDTH, _HEIGHT, _LABEL = 60, 8, 12


def _grouped(items: Sequence[Any]) -> list[list[Any]]:
    size = len(items) // _WIDTH
    return [
        [n for n in items[at : at + size] if n is not None] for at in range(0, len(items), size)
    ]


def text_plot(result: Json) -> Iterator[str]:
    """The value, and below it the raisings in each column without and with each cure."""
    if trace := result["trace"]:
        yield " " * (_LABEL + 2) + trace["name"]
        yield from _value_rows(trace)
    for number, row in enumerate([result, *result["cures"]]):
        counts = (sum(some) for some in _grouped(row["bins"]))
        marks = "".join("*" if count > 9 else str(count or ".") for count in counts)
        yield f"{f'cure {number}' if number else 'as it is':>{_LABEL}} |{marks}| {row['raisings']}"
    first, last = when(result["since"]), when(result["until"])
    yield " " * (_LABEL + 2) + first + last.rjust(_WIDTH - len(first))


def _value_rows(trace: Json) -> Iterator[str]:
    known = [n for n in (*trace["low"], *trace["high"], *trace["limits"]) if n is not None]
    least, most = float(min(known)), float(max(known))

    def row_of(number: float) -> int:
        return round((_HEIGHT - 1) * (number - least) / float(most - least or 1))

    columns = [
        range(row_of(min(low)), row_of(max(high)) + 1) if low else None
        for low, high in zip(_grouped(trace["low"]), _grouped(trace["high"]), strict=True)
    ]
    limits = {row_of(limit): f"limit {limit:g}" for limit in trace["limits"]}
    labels = {0: f"{least:.4g}", _HEIGHT - 1: f"{most:.4g}"} | limits
    for row in reversed(range(_HEIGHT)):
        blank = "-" if row in limits else " "
        marks = "".join("?" if own is None else "#" if row in own else blank for own in columns)
        yield f"{labels.get(row, ''):>{_LABEL}} |{marks}|"

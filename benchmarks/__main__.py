"""Prints a Markdown table. Name workloads to run only those."""

import os
import signal
import sys

from benchmarks.stage import ACHTUNG, BARE, OURS, PANIC, Figure
from benchmarks.workloads import WORKLOADS

_CONTENDERS = (OURS, PANIC, ACHTUNG, BARE)


def _cell(figure: Figure, ours: Figure) -> str:
    if figure is None or isinstance(figure, str):
        return figure or ""
    text = f"{figure:,.0f}" if abs(figure) >= 100 else f"{figure:.3g}"
    if not ours or isinstance(ours, str):
        return text
    ratio = figure / ours
    return f"{text} ({ratio:,.0f}x)" if ratio >= 100 else f"{text} ({ratio:.2g}x)"


def main() -> None:
    names = sys.argv[1:] or list(WORKLOADS)
    if unknown := set(names) - WORKLOADS.keys():
        sys.exit(f"there is no workload {min(unknown)}; choose from {', '.join(WORKLOADS)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that its servers are stopped
    print(f"{os.cpu_count()} cores. In brackets: the figure divided by ours.\n")
    print(f"| | {' | '.join(_CONTENDERS)} |\n|{'---|' * (len(_CONTENDERS) + 1)}")
    for name in names:
        for measure, figures in WORKLOADS[name]():
            cells = [
                _cell(figures.get(c), None if c == OURS else figures[OURS]) for c in _CONTENDERS
            ]
            print(f"| {measure} | {' | '.join(cells)} |", flush=True)


main()

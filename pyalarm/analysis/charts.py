"""Charts as SVG, which needs no script and prints as it is."""

from collections.abc import Sequence

from markupsafe import Markup

from pyalarm.base.data import Json
from pyalarm.base.times import format_time

_WIDTH, _LEFT = 720, 150
_BLUE, _RED, _GREY = "#2a6fb0", "#c0392b", "#666"
_PLOT = _WIDTH - _LEFT


def _svg(height: float, title: str, parts: Sequence[Markup]) -> Markup:
    return Markup(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {} {}" role="img" font-size="11" '
        'font-family="sans-serif" style="background:#fff"><title>{}</title>{}</svg>'
    ).format(_WIDTH, height, title, Markup().join(parts))


def _text(x: float, y: float, text: str, anchor: str = "end") -> Markup:
    layout = Markup('<text x="{:.0f}" y="{:.0f}" text-anchor="{}" fill="{}">{}</text>')
    return layout.format(x, y, anchor, _GREY, text)


def _box(x: float, y: float, width: float, height: float, colour: str) -> Markup:
    layout = Markup('<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}"/>')
    return layout.format(x, y, width, height, colour)


def days_chart(counts: Sequence[int]) -> Markup:
    """One column for each day of a month."""
    step, most, parts = _WIDTH / len(counts), max(*counts, 1), []
    for day, count in enumerate(counts):
        height, middle = 100 * count / most, (day + 0.5) * step
        parts += [_box(day * step + 2, 116 - height, step - 4, height, _BLUE)]
        label = f"{count / 1000:.0f}k" if count >= 1000 else str(count or "")
        parts += [_text(middle, 112 - height, label, "middle")]
        parts += [_text(middle, 130, str(day + 1), "middle")]
    return _svg(135, "Alarms on each day", [*parts, _box(0, 116, _WIDTH, 0.5, _GREY)])


def bars_chart(title: str, rows: Sequence[tuple[str, int, int | None]]) -> Markup:
    """Each row has a name, a count, and the count of the month before."""
    most, parts = max(1, *(max(now, before or 0) for _, now, before in rows)), []
    for number, (name, now, before) in enumerate(rows):
        top, scale = 24 * number, (_PLOT - 60) / most
        parts += [
            _text(_LEFT - 6, top + 13, name[:24]),
            _box(_LEFT, top + 3, now * scale, 12, _BLUE),
        ]
        parts += [_box(_LEFT, top + 16, (before or 0) * scale, 4, "#aaa")]
        parts += [_text(_LEFT + now * scale + 4, top + 13, f"{now:,}", "start")]
    return _svg(24 * len(rows), title, parts)


def tuning_chart(result: Json) -> Markup:
    """The value with its limits, and below it the raisings without and with each cure."""
    parts, top, step = [], 0.0, _PLOT / len(result["bins"])
    if trace := result["trace"]:
        known = [n for n in (*trace["low"], *trace["high"], *trace["limits"]) if n is not None]
        least, most, top = min(known), max(known), 130

        def y(number: float) -> float:
            return float(120 - 110 * (number - least) / (most - least or 1))

        for column, (low, high) in enumerate(zip(trace["low"], trace["high"], strict=True)):
            if low is not None:
                parts += [
                    _box(_LEFT + column * step, y(high), step + 0.3, y(low) - y(high) + 1, _BLUE)
                ]
        parts += [_box(_LEFT, y(limit), _PLOT, 1, _RED) for limit in trace["limits"]]
        parts += [_text(_LEFT - 6, y(n) + 4, f"{n:.4g}") for n in (least, most)]
        parts += [_text(_LEFT - 40, y(n) + 4, f"limit {n:g}") for n in trace["limits"]]
    for number, row in enumerate([result, *result["cures"]]):
        label = f"cure {number}" if number else "as it is"
        parts += [_text(_LEFT - 6, top + 11, f"{label}: {row['raisings']:,}")]
        parts += [_box(_LEFT, top + 7, _PLOT, 0.3, _GREY)]
        columns = (column for column, count in enumerate(row["bins"]) if count)
        parts += [_box(_LEFT + column * step, top + 1, step, 12, _RED) for column in columns]
        top += 17
    parts += [_text(_LEFT, top + 11, format_time(result["since"]), "start")]
    parts += [_text(_WIDTH, top + 11, format_time(result["until"]))]
    return _svg(top + 16, f"{result['tag']} and its raisings", parts)

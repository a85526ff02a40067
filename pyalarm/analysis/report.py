"""The monthly report: one HTML file, which needs nothing else. Its times are local."""

import contextlib
import time
from collections.abc import Callable, Mapping
from datetime import date, datetime, timedelta
from importlib import resources

import jinja2
import numpy as np

from pyalarm.analysis import charts
from pyalarm.analysis.cures import cure_command, cure_effect
from pyalarm.analysis.doctor import Doctor
from pyalarm.analysis.floods import floods_of
from pyalarm.analysis.kpi import blind_seconds, kpis_of
from pyalarm.analysis.timeline import Timeline, read_timeline, top_area
from pyalarm.api import AlarmAPI, AlarmError, disablings
from pyalarm.base.data import Json
from pyalarm.base.times import format_duration, format_time, format_zoned

_FEWEST_TO_CURE = 5


def month_report(
    api: AlarmAPI, month: date, on_step: Callable[[str], None] = lambda text: None
) -> tuple[str, Mapping[str, str]]:
    """Its HTML; and why, for each device whose history is missing. `month` is its first day."""
    now, following = time.time(), (month + timedelta(32)).replace(day=1)
    earlier = (month - timedelta(1)).replace(day=1)
    days = [_midnight(month + timedelta(n)) for n in range((following - month).days + 1)]
    if days[0] >= now:
        raise AlarmError(f"{month:%B %Y} has not begun")
    start, end = days[0], min(days[-1] - 1e-6, now)
    both = read_timeline(
        api, _midnight(earlier), end, lambda d: on_step(f"Reading history: {d:.0%}")
    )
    line, before = both.between(start, end), both.between(both.since, start - 1e-6)
    figures, former = kpis_of(line, now, both), kpis_of(before, now)
    areas = {top_area(each.area).lower(): top_area(each.area) for each in both.happenings}
    areas |= {top_area(a["area"]).lower(): top_area(a["area"]) for a in both.alarms}
    by_area = [
        (
            name or "No area",
            kpis_of(line.of_area(name), now, both.of_area(name)),
            kpis_of(before.of_area(name), now),
        )
        for _, name in sorted(areas.items())
    ]
    counts, _ = np.histogram(line.times, days, weights=line.column(lambda e: e.activations))
    has_former = former["since"] < former["until"]
    bars = [(n, k["activations"], f["activations"] if has_former else None) for n, k, f in by_area]
    page = _template().render(
        month=f"{month:%B %Y}",
        earlier=f"{earlier:%B}",
        written=format_zoned(now),
        figures=figures,
        former=former,
        has_former=has_former,
        days=charts.days_chart(counts.astype(int).tolist()),
        by_area=by_area,
        areas=bars and charts.bars_chart("Alarms by area", bars),
        worst=_worst(api, line, figures, on_step),
        floods=[flood.summary() for flood in floods_of(both, start)][::-1],
        blind=blind_seconds(both, figures["since"]).most_common(),
        blind_now=[
            alarm["tag"] for alarm in both.alarms if alarm["error"] and alarm["state"] != "SHLVD"
        ],
        shelved=disablings(list(both.alarms)),
    )
    return page, both.missing


def _midnight(day: date) -> float:
    return datetime(day.year, day.month, day.day).timestamp()


def _template() -> jinja2.Template:
    pages = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    pages.filters |= {"when": format_time, "lasting": format_duration, "plot": charts.tuning_chart}
    pages.globals |= {"command": cure_command, "effect": cure_effect}
    return pages.from_string(
        resources.files(__package__).joinpath("report.html").read_text("utf-8")
    )


def _worst(
    api: AlarmAPI, line: Timeline, figures: Json, on_step: Callable[[str], None]
) -> list[Json]:
    """The most frequent, each with a backtest and what that is based on."""
    alarms, worst = {alarm["tag"]: alarm for alarm in line.alarms}, list[Json]()
    doctor = Doctor(api, figures["since"], figures["until"])
    with contextlib.closing(doctor):
        for row in figures["top_ten"]:
            on_step(f"Looking for a cure for {row['tag']}")
            alarm = alarms.get(row["tag"], {})
            facts = {"description": alarm.get("description", "It has been removed since.")}
            facts |= {"basis": "", "tuning": None}
            if alarm and row["count"] >= _FEWEST_TO_CURE:
                facts |= doctor.backtest(alarm["device"].lower(), row["tag"].lower())
            worst.append(row | facts)
    return worst

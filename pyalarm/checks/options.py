"""Options and settings that load, and do not mean what was typed."""

import re
from collections.abc import Iterator

from pyalarm.base.text import nearest, split_outside
from pyalarm.config import (
    OPTIONS,
    SETTINGS,
    Definition,
    GroupConfig,
    Layers,
    Problem,
    duration,
    enabled,
    escalations,
    milliseconds,
    parse_rows,
    period,
)
from pyalarm.formula import (
    Formula,
    FormulaError,
    ReferenceKind,
    compile_formula,
    is_always_true,
    is_never_true,
)

_WITH_DURATION = (duration, period, milliseconds, enabled)
_DURATIONS = {
    setting.name.lower()
    for setting in (OPTIONS | SETTINGS).values()
    if setting.parse in (*_WITH_DURATION, escalations)
}
_MONTHS = re.compile(r"^(?:[\d.]+ ?[a-z]+ ?)*([\d.]+) ?M(?![A-Za-z_])", re.MULTILINE)
_SECOND_OPTION = re.compile(rf"(?i)[,\s]({'|'.join(o.name for o in OPTIONS.values())})\s*=(?!=)")


def problems(config: GroupConfig, layers: Layers) -> Iterator[Problem]:
    for name, text in config.shown.items():
        for cause, fix in _of_value(name, text):
            yield Problem(name, 0, cause, fix, "", True, True)
    enabled = config.settings.enabled
    if isinstance(enabled, str) and (meant := nearest(enabled, ("true", "false"), cutoff=0.75)):
        cause = f"{enabled} is taken for the tag of an alarm; did you mean {meant}?"
        yield Problem("Enabled", 0, cause, f"write {meant}", "", True, True)
    values: dict[tuple[str, str], str] = {}
    rows = [("AlarmConfigurations", *row) for row in layers.device.rows("AlarmConfigurations")]
    rows += [("AreaConfigurations", *row) for row in parse_rows(config.settings.area_options)]
    for table, line, tag, items in rows:
        for item in split_outside(items or "", ";\n"):
            name, _, text = (part.strip() for part in item.partition("="))
            found = list(_of_value(name, text))
            if second := _SECOND_OPTION.search(text):
                found.append((f"{second[1]} is taken as a part of {name}", "put ; before it"))
            is_repeated = values.setdefault((table + tag.lower(), name.lower()), text) != text
            adds_up = ("escalate", "suppresswhen" * (table == "AreaConfigurations"))
            if is_repeated and name.lower() not in adds_up:
                found.append((f"{name} is given twice, and the last counts", "remove one"))
            for cause, fix in found:
                yield Problem(table, line, cause, fix, tag, True, True)


def _of_value(name: str, text: str) -> Iterator[tuple[str, str]]:
    if name.lower() in _DURATIONS and (months := _MONTHS.search(text)):
        cause = f"{name}: M is a month; did you mean {months[1]}m?"
        yield cause, "write m for minutes, or give the time in days"


def self_suppression(alarm: Definition, switch: Formula) -> str | None:
    """Why that `SuppressWhen` defeats it."""
    if not (formula := alarm.formula):
        return None
    if any(
        r.kind is ReferenceKind.ALARM and r.name.lower() == alarm.tag.lower()
        for r in switch.references
    ):
        return "SuppressWhen names the alarm itself, so it comes and goes in every cycle"
    try:
        unsuppressed = compile_formula(f"({formula.text}\n) and not ({switch.text}\n)")
        is_hidden = is_never_true(unsuppressed) and not is_never_true(formula)
    except FormulaError:  # LIMITS and the like cannot be joined
        is_hidden = is_always_true(switch)
    return (
        "SuppressWhen is true whenever the alarm is, so it is never raised" if is_hidden else None
    )

"""All checks of one device's configuration."""

from collections.abc import Collection, Iterator
from weakref import WeakKeyDictionary

from pyalarm.checks import options, properties, receivers, schedules
from pyalarm.checks.places import Places
from pyalarm.config import Definition, GroupConfig, Layers, Problem
from pyalarm.formula import Formula, Slip, slips_in

_slips: WeakKeyDictionary[Formula, tuple[Slip, ...]] = WeakKeyDictionary()  # Init reuses formulas


def problems_of(
    config: GroupConfig,
    layers: Layers,
    only: Collection[str] | None = None,
    knows_settings: bool = True,
) -> list[Problem]:
    """`only` limits the alarms, by lower-case tag. A table does not know the settings."""
    places = Places(layers.device)
    alarms = [alarm for key, alarm in config.alarms.items() if only is None or key in only]
    found = [*properties.problems(config, layers), *receivers.of_settings(config, layers)]
    found += options.problems(config, layers)
    found += schedules.problems(config)
    found += _of_formula(config.gate, config, "Enabled", 0, "", "")
    for alarm in alarms:
        found += _of_formulas(alarm, config, places)
        found += receivers.of_alarm(alarm, config, places, knows_settings)
    return list(dict.fromkeys(found))


def _of_formulas(alarm: Definition, config: GroupConfig, places: Places) -> Iterator[Problem]:
    yield from _of_formula(alarm.formula, config, *places.of(alarm, "AlarmList"), alarm.tag, "")
    place = places.of(alarm, "AlarmConfigurations")
    yield from _of_formula(alarm.end_when, config, *place, alarm.tag, "EndWhen: ")
    for switch, area in alarm.suppressors:
        where = ("AreaConfigurations", 0, "") if area else (*place, alarm.tag)
        yield from _of_formula(switch, config, *where, "SuppressWhen: ")
        if cause := options.self_suppression(alarm, switch):
            yield Problem(*place, cause, "correct it, or disable the alarm", alarm.tag, True, True)


def _of_formula(
    formula: Formula | None, config: GroupConfig, name: str, line: int, tag: str, prefix: str
) -> Iterator[Problem]:
    for cause in schedules.unknown_schedules(formula, config) if formula else ():
        yield Problem(name, line, prefix + cause, "add it to Schedules", tag, True, True, True)
    if formula and not getattr(formula.root, "slip", ""):  # which the loader has reported
        if formula not in _slips:
            _slips[formula] = tuple(slips_in(formula))
        for cause, fix in _slips[formula]:
            yield Problem(name, line, prefix + cause, fix, tag, is_warning=True)

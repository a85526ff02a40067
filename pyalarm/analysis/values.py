"""The value of each part of a formula, from the values of its inputs as history has them."""

from collections.abc import Callable, Mapping
from typing import Any

from pyalarm.base.data import Json
from pyalarm.base.levels import Level
from pyalarm.base.patterns import path_matches
from pyalarm.config import Definition, Directory, GroupConfig
from pyalarm.engine import Binder, Found, rules_for
from pyalarm.files import typed_reading
from pyalarm.formula import (
    Condition,
    Formula,
    FormulaError,
    Surroundings,
    compile_formula,
    describe_error,
    parts_of,
)
from pyalarm.readings import ALARM_MARK, Array, Input, Instant, Quality, Reading, to_json


class KnownValues:
    """Values by label, at one time. `ask` tells a part's value where they do not."""

    def __init__(
        self,
        config: GroupConfig,
        directory: Directory,
        time: float,
        values: Mapping[str, Any],
        ask: Callable[[str], str],
    ) -> None:
        self._config, self._directory, self._ask = config, directory, ask
        self._time, self._values = time, values

    def parts(self, alarm: Definition, formula: Formula) -> list[Json]:
        return [
            {"depth": depth, "text": " ".join(text.split()), "value": self._value(alarm, text)}
            for depth, text in parts_of(formula.text)
        ]

    def inputs(self, alarm: Definition, formula: Formula) -> tuple[Input, ...]:
        return self._bound(alarm, formula).inputs

    def _bound(self, alarm: Definition, formula: Formula) -> Condition:
        config = self._config
        world = Surroundings(Instant(self._time, 0.0), 0.0, schedules=config.rota.schedules)
        rules = rules_for(alarm.options, alarm.priority, config.settings.period)
        (binder := Binder(config, world, self._directory, {})).bind(formula, rules, alarm.tag)
        matches = {
            pattern: Found(tuple(name for name in self._values if path_matches(pattern, name)))
            for pattern in binder.patterns
        }
        return Binder(config, world, self._directory, matches).bind(formula, rules, alarm.tag)

    def _value(self, alarm: Definition, text: str) -> str:
        try:
            condition = self._bound(alarm, formula := compile_formula(text))
        except FormulaError as error:
            return f"not known: {error}"
        is_known = all(each.label in self._values for each in condition.inputs)
        if formula.looks_back or condition.problems or not is_known:
            return self._ask(text)
        for each in condition.inputs:
            each.record(_reading(each, self._values[each.label]))
        found = condition.assess()
        try:
            result = found.text if found.level and found.text else to_json(condition.result())
        except Exception as error:
            return f"not known: {found.error or describe_error(error)}"
        if found.error:
            return f"not known: {found.error}"
        return f"{result:.12g}" if isinstance(result, float) else str(result)


def _reading(source: Input, value: Any) -> Reading:
    if value is None:
        return Reading.unreadable("it had no value", 0.0)
    if isinstance(value, str):
        return typed_reading(source.name, value) if value else Reading("", Quality.ATTR_VALID, 0.0)
    if isinstance(value, list) and "..." in value:
        return Reading.unreadable("only its first items are kept", 0.0)
    level = (Level.MINOR if value else Level.NO_ALARM) if ALARM_MARK in source.name else None
    value = Array(value) if isinstance(value, list) else value
    return Reading(value, Quality.ATTR_VALID, 0.0, level=level)

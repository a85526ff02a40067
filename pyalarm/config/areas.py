"""`AreaConfigurations`: options for all alarms of an area."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from pyalarm.config.audiences import is_within
from pyalarm.config.definitions import Suppressor
from pyalarm.config.options import option_values
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Row, parse_rows
from pyalarm.config.settings import Options, Settings
from pyalarm.formula import Formula

TABLE = "AreaConfigurations"


class _AreaLine(NamedTuple):
    area: str
    values: dict[str, Any]
    suppress_when: Formula | None


class AreaOptions:
    def __init__(
        self,
        settings: Settings,
        defaults: Options,
        compile_switch: Callable[[str, Row], Formula | None],
        problems: list[Problem],
    ) -> None:
        self._defaults, self._lines = defaults, list[_AreaLine]()
        self.of = cache(self._of)
        for number, area, text in parse_rows(settings.area_options):
            values = option_values([row := Row(number, "", text)], problems, TABLE)
            if text is None or values.pop("area", None) is not None:
                fix = "write it as area:Option=value, without the option Area"
                problems.append(Problem(TABLE, number, "the line sets no area's options", fix))
            switch = values.pop("suppress_when", "")
            self._lines.append(_AreaLine(area, values, switch and compile_switch(switch, row)))
        self._lines.sort(key=lambda line: line.area.strip("/ ").count("/"))

    def _of(self, area: str) -> tuple[Options, tuple[Suppressor, ...]]:
        """An inner area's options win, but every `SuppressWhen` counts."""
        lines = [line for line in self._lines if is_within(area, line.area)]
        values = {field: value for line in lines for field, value in line.values.items()}
        switches = (Suppressor(n.suppress_when, n.area) for n in lines if n.suppress_when)
        return replace(self._defaults, **values) if values else self._defaults, tuple(switches)

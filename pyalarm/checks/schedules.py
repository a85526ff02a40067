"""Names of schedules and aliases that lead nowhere."""

import re
from collections.abc import Iterator

from pyalarm.base.text import did_you_mean, nearest
from pyalarm.config import GroupConfig, Problem
from pyalarm.formula import COMMENT, STRING, Formula

_DURING = re.compile(rf"\bDURING\s*\(\s*(?P<name>{STRING})|{STRING}|{COMMENT}")


def unknown_schedules(formula: Formula, config: GroupConfig) -> Iterator[str]:
    known = config.rota.schedules
    for match in _DURING.finditer(formula.text) if "DURING" in formula.text else ():
        if match["name"] and (name := match["name"].strip("'\" ")).upper() not in known:
            yield f"there is no schedule {name}{did_you_mean(name, known)}"


def problems(config: GroupConfig) -> Iterator[Problem]:
    aliases, always = config.rota.book.aliases, dict[str, int]()
    for line in config.rota.lines:
        if line.alias not in aliases and (meant := nearest(line.alias, aliases, cutoff=0.85)):
            cause = f"{line.alias} has no line in the PhoneBook; did you mean {meant}?"
            yield Problem(
                line.place, line.number, cause, "correct it, or add that line", "", True, True
            )
        if line.alias in always:
            cause = f"line {always[line.alias]} is always in force, and goes first"
            yield Problem(line.place, line.number, cause, "move that line down", "", True, True)
        elif not (line.schedule or line.calendar):
            always[line.alias] = line.number

"""Evaluates a formula once, on fresh readings, apart from any running alarm."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pyalarm.config.definitions import Directory, GroupConfig
from pyalarm.engine.binding import Binder, Matches, names_other_alarms, rules_for
from pyalarm.formula.compiler import compile_formula
from pyalarm.formula.readings import NOT_READ, Input, Instant, Reading
from pyalarm.formula.scope import Surroundings, describe_error
from pyalarm.formula.templates import expand
from pyalarm.inputs.database import Database
from pyalarm.inputs.reader import DeviceReader
from pyalarm.inputs.search import search
from pyalarm.levels import Priority
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of


class Outcome(NamedTuple):
    result: Any
    error: str | None  # why the result cannot be trusted, or is true only for lack of data
    inputs: tuple[Input, ...]


def read_once(inputs: Iterable[Input], database: Database, timeout: float) -> None:
    by_source: dict[str, list[Input]] = {}
    for each in inputs:
        by_source.setdefault(each.source, []).append(each)

    def read(source: str) -> list[Reading]:
        names = [each.attribute for each in by_source[source]]
        return DeviceReader(database.full_name(source)).read(names, timeout)

    for source, answer in in_parallel(read, by_source, timeout).items():
        if isinstance(answer, Exception):
            answer = [Reading.unreadable(cause_of(answer), time.time())] * len(by_source[source])
        for each, reading in zip(by_source[source], answer, strict=True):
            each.record(reading)


def probe(
    text: str,
    config: GroupConfig,
    database: Database,
    timeout: float,
    *,
    known: Matches | None = None,
    uptime: float = 0.0,
    prime: Callable[[list[Input]], None] = lambda inputs: None,
) -> Outcome:
    """`text` is a formula, or a tag of `config`. Raises `FormulaError`.

    `prime` may fill the inputs' caches. Those that it gives a latest reading are not read.
    """
    options, priority, tag = config.options, Priority.WARNING, ""
    if alarm := config.alarms.get(text.strip().lower()):
        text, options, priority, tag = alarm.text, alarm.options, alarm.priority, alarm.tag
    directory: Directory = database.directory() if "COPY" in text else {}

    def formula_of(tag: str) -> str | None:
        own, other = config.alarms.get(tag.lower()), directory.get(tag.lower())
        return own.text if own else (other.formula if other else None)

    formula = compile_formula(expand(text, config.device, tag, formula_of))
    if names_other_alarms(formula, config):
        directory = directory or database.directory()
    rules = rules_for(options, priority, config.settings.period)
    world = Surroundings(Instant(time.time(), uptime), started=0.0)
    binder = Binder(config, world, directory, {})
    condition = binder.bind(formula, rules, tag)
    if binder.patterns:
        matches, _ = search(binder.patterns, database, known or {}, timeout)
        condition = Binder(config, world, directory, matches).bind(formula, rules, tag)
    for each in condition.inputs:
        each.depth = rules.depth
    prime(list(condition.inputs))
    read_once([each for each in condition.inputs if each.latest is NOT_READ], database, timeout)
    found = condition.assess()
    try:
        result, error = condition.result(), found.error
    except Exception as raised:
        result, error = None, found.error or describe_error(raised)
    if found.level and not result:
        result, error = True, found.text
    return Outcome(result, error, condition.inputs)

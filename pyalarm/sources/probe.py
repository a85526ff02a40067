"""Evaluates a formula once, on fresh readings, apart from any running alarm."""

import contextlib
import queue
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.concurrency import Scheduler
from pyalarm.config import FAIL_AFTER, Directory, GroupConfig
from pyalarm.engine import Binder, Matches, names_other_alarms, rules_for
from pyalarm.formula import Surroundings, compile_formula, describe_error, expand_templates
from pyalarm.readings import NOT_READ, Input, Instant, Reading
from pyalarm.sources.reader import DeviceReader
from pyalarm.sources.search import members_of, search_patterns
from pyalarm.sources.source import Answer, Request, Sources
from pyalarm.tangodb import Database

_LONGEST_WAIT = 30.0
_LATE_AFTER = 0.5
_CHECK_PERIOD = 0.01


class ProbeResult(NamedTuple):
    result: Any
    error: str | None  # why the result cannot be trusted, or is true only for lack of data
    inputs: tuple[Input, ...]


def read_once(
    inputs: Iterable[Input],
    database: Database,
    limit: float = _LONGEST_WAIT,
    serial_servers: Sequence[str] = (),
) -> None:
    """By the same rules as a running device, but for `limit` seconds at most."""
    lacking: dict[str, dict[str, Input]] = {}
    for each in inputs:
        lacking.setdefault(database.full_name(each.source), {})[each.attribute] = each
    answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
    with contextlib.closing(Scheduler()) as scheduler:
        sources = Sources(scheduler, DeviceReader)
        sources.set_serial_servers("", serial_servers)
        requests = [
            Request(sources[n], list(lacking[n]), _LATE_AFTER, answers.put) for n in lacking
        ]
        sources.ask(requests)
        deadline = time.monotonic() + limit
        while any(lacking.values()) and time.monotonic() < deadline:
            time.sleep(_CHECK_PERIOD)
            sources.check(requests)
            while not answers.empty():
                answer = answers.get()
                for name, reading in zip(answer.names, answer.readings, strict=True):
                    if answered := lacking[answer.request.source.name].pop(name, None):
                        answered.record(reading)
    overdue = Reading.unreadable(f"no answer within {limit:.2g} s", time.time())
    for each in (each for unanswered in lacking.values() for each in unanswered.values()):
        each.record(overdue)


def try_formula(
    text: str,
    config: GroupConfig,
    database: Database,
    *,
    limit: float = _LONGEST_WAIT,
    known: Matches | None = None,
    uptime: float = 0.0,
    prime: Callable[[list[Input]], None] = lambda inputs: None,
) -> ProbeResult:
    """`text` is a formula, or a tag of `config`. Takes `limit` seconds at most.

    Raises `FormulaError`. `prime` may fill the inputs' caches. Those that it gives a latest reading
    are not read.
    """
    deadline = time.monotonic() + limit
    options, priority, tag = config.options, Priority.WARNING, ""
    if alarm := config.alarms.get(text.strip().lower()):
        text, options, priority, tag = alarm.text, alarm.options, alarm.priority, alarm.tag
    directory: Directory = database.directory() if "COPY" in text else {}

    def formula_of(tag: str) -> str | None:
        own, other = config.alarms.get(tag.lower()), directory.get(tag.lower())
        return own.text if own else (other.formula if other else None)

    formula = compile_formula(expand_templates(text, config.device, tag, formula_of))
    if names_other_alarms(formula, config):
        directory = directory or database.directory()
    rules = rules_for(options, priority, config.settings.period)
    world = Surroundings(Instant(time.time(), uptime), started=0.0, schedules=config.rota.schedules)
    binder = Binder(config, world, directory, {})
    condition = binder.bind(formula, rules, tag)
    if binder.patterns:
        listings = search_patterns(binder.patterns, database, min(limit / 3, FAIL_AFTER))
        matches = members_of(listings, known or {})
        condition = Binder(config, world, directory, matches).bind(formula, rules, tag)
    for each in condition.inputs:
        each.depth = rules.depth
    prime(list(condition.inputs))
    unread = [each for each in condition.inputs if each.latest is NOT_READ]
    read_once(unread, database, deadline - time.monotonic(), config.settings.serial_servers)
    found = condition.assess()
    try:
        result, error = condition.result(), found.error
    except Exception as raised:
        result, error = None, found.error or describe_error(raised)
    if found.level and not result:
        result, error = True, found.text
    return ProbeResult(result, error, condition.inputs)

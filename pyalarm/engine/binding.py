"""Connects what formulas name to the group's inputs."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.base.names import NO_DATABASE
from pyalarm.base.patterns import compile_pattern, is_literal, path_matches
from pyalarm.base.text import split_outside
from pyalarm.config import Directory, GroupConfig, Options
from pyalarm.formula import (
    Condition,
    Formula,
    Members,
    Reference,
    ReferenceKind,
    Rules,
    Surroundings,
)
from pyalarm.readings import ALARM_MARK, Input, alarm_input_name


class Found(NamedTuple):
    """The attributes that match a pattern, and what kept the search from being complete."""

    names: tuple[str, ...] = ()
    problem: str | None = None
    gone: frozenset[str] = frozenset()  # those of the names that their devices no longer have
    silent: tuple[str, ...] = ()  # devices that may have matches


Matches = Mapping[str, Found]  # by pattern
_shared_rules = lru_cache(maxsize=256)(Rules)


def rules_for(options: Options, priority: Priority, period: float) -> Rules:
    return _shared_rules(
        priority=priority,
        depth=options.threshold + 1,
        period=period,
        rethrow_state=options.rethrow_state,
        rethrow_attribute=options.rethrow_attribute or options.ignore_exceptions is False,
        unreadable_is_nan=options.ignore_exceptions is None,
    )


def switch_rules(options: Options, period: float) -> Rules:
    """A failed read must never pass for a true `SuppressWhen`, `EndWhen` or `Enabled`."""
    return Rules(depth=options.threshold + 1, period=period, rethrow_state=False)


class Binder:
    def __init__(
        self, config: GroupConfig, world: Surroundings, directory: Directory, matches: Matches
    ) -> None:
        self.patterns: set[str] = set()  # all that the bound formulas want searched for
        self._config = config
        self._device = config.device.lower()
        self._world = world
        self._directory = directory
        self._matches = matches
        self._mark = ALARM_MARK

    def bind(
        self, formula: Formula, rules: Rules, tag: str = "", mark: str = ALARM_MARK
    ) -> Condition:
        """`mark` says how it reads the alarms that it names."""
        self._mark = mark
        slots = [self._slot(reference, tag) for reference in formula.references]
        return Condition(formula, slots, rules, self._world, tag)

    def is_fixed(self, formula: Formula) -> bool:
        """Whether its inputs are the same whatever else the site defines."""
        own = self._device + "/"
        return all(
            kind is ReferenceKind.ATTRIBUTE and not name.startswith(own)
            for kind, name, _ in formula.references
        )

    def _slot(self, reference: Reference, tag: str) -> Input | Members:
        kind, name, aspect = reference
        if kind is ReferenceKind.ATTRIBUTE:
            return self._attribute(name)
        if kind is ReferenceKind.ALARM:
            return self._alarm(name.lower()) or Members([], f"there is no alarm named {name}")
        if kind is ReferenceKind.GROUP:
            parts = [self._group(pattern, tag.lower()) for pattern in split_outside(name, ",")]
            inputs = list(dict.fromkeys(source for part in parts for source in part.inputs))
            return Members(inputs, ", ".join(p.problem for p in parts if p.problem) or None)
        members = self._find(name)
        if (
            kind is ReferenceKind.NAMES
        ):  # it reads nothing, so a name that stayed would pass for present
            gone = self._matches.get(name, Found()).gone
            members.inputs = [source for source in members.inputs if source.name not in gone]
        if aspect == "devices":
            return Members([Input(source.source) for source in members.inputs], members.problem)
        return members

    def _input(self, name: str, label: str = "") -> Input:
        inputs = self._world.inputs
        if name not in inputs:
            inputs[name] = Input(name, label)
        return inputs[name]

    def _attribute(self, name: str) -> Input:
        device, _, attribute = name.rpartition("/")
        is_own_alarm = device == self._device and attribute in self._config.alarms
        own = self._alarm(attribute) if is_own_alarm and attribute != "state" else None
        return own or self._input(name)

    def _alarm(self, key: str) -> Input | None:
        if own := self._config.alarms.get(key):
            return self._input(alarm_input_name(self._device, key, self._mark), own.tag)
        other = self._directory.get(key)
        if other is None or other.device == self._device:
            return None
        return self._input(alarm_input_name(other.device, key, self._mark), other.tag)

    def _find(self, pattern: str) -> Members:
        if pattern.endswith(NO_DATABASE):  # written out, since there is nothing to search
            return Members([self._input(pattern.lower())])
        self.patterns.add(pattern)
        names, problem, *_ = self._matches.get(pattern, Found())
        if not names:
            problem = problem or f"{pattern} matches nothing"
        return Members([self._attribute(name) for name in names], problem)

    def _group(self, pattern: str, own_key: str) -> Members:
        if pattern.endswith(NO_DATABASE):
            return self._find(pattern)
        device, _, tag = pattern.rpartition("/")
        if is_literal(tag):
            keys = [tag.lower()]
        else:
            wanted = compile_pattern(tag).fullmatch
            everyone = dict.fromkeys((*self._config.alarms, *self._directory))
            keys = sorted(key for key in everyone if wanted(key))
        alarms = [source for key in keys if (source := self._alarm(key))]
        if device:
            alarms = [a for a in alarms if path_matches(device, a.source)]
            if not alarms:
                return self._find(pattern)
        if not is_literal(tag):
            # A group that held itself would keep itself raised.
            alarms = [source for source in alarms if source.label.lower() != own_key]
        return Members(alarms, None if alarms else f"GROUP: {pattern} matches no alarm")


def names_other_alarms(formula: Formula, config: GroupConfig) -> bool:
    """Whether binding it takes the site's directory of alarms."""
    return any(
        kind is ReferenceKind.GROUP
        or (kind is ReferenceKind.ALARM and name.lower() not in config.alarms)
        for kind, name, _ in formula.references
    )

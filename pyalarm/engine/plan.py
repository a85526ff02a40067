"""Which inputs to read, and which alarms can be evaluated once a source has answered."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pyalarm.engine.alarm import LiveAlarm
from pyalarm.formula import Condition, ReferenceKind
from pyalarm.readings import ALARM_MARK, Input

_SEARCHES = (ReferenceKind.FIND, ReferenceKind.NAMES, ReferenceKind.GROUP)


@dataclass(slots=True, eq=False)
class Batch:
    """Alarms that wait for the same source devices."""

    sources: frozenset[str]
    alarms: list[LiveAlarm] = field(default_factory=list)
    missing: set[str] = field(default_factory=set)  # sources yet to answer in this cycle


class Plan:
    def __init__(
        self, device: str, alarms: Iterable[LiveAlarm], gate: Condition | None, is_searching: bool
    ) -> None:
        self.sources: dict[str, list[Input]] = {}
        self.own_alarms: list[Input] = []  # inputs that the group feeds itself
        self.with_units: set[str] = set()
        self.detailed: set[str] = set()  # sources whose qualities and times are looked at
        self._shows_cache = False
        self.dependents: dict[Input, list[LiveAlarm]] = {}
        self.batches_of: dict[str, list[Batch]] = {}
        self.parents: dict[LiveAlarm, list[Input]] = {}  # own alarms that its SuppressWhen names
        self.with_other_parents: set[LiveAlarm] = set()  # it names alarms of other devices
        self._own_prefix = f"{device}/{ALARM_MARK}".lower()
        # Every alarm waits for `Enabled`'s inputs too, or one could be sent just before it is off.
        shared = self._add(gate, None) if gate else []
        self.gate_inputs = frozenset(gate.inputs if gate else ())
        batches: dict[frozenset[str], Batch] = {}
        needs: dict[LiveAlarm, frozenset[str]] = {}
        by_key = {alarm.key: alarm for alarm in alarms}
        for alarm in self._parents_first(by_key):
            conditions = alarm.conditions
            if alarm.is_watched and not (is_searching and any(map(_awaits_search, conditions))):
                sources = frozenset(shared).union(*[self._add(c, alarm) for c in conditions])
                for parent in self.parents.get(alarm, ()):
                    sources |= needs.get(by_key[parent.alarm_key], frozenset())
                needs[alarm] = sources
                if sources not in batches:
                    batches[sources] = Batch(sources)
                batches[sources].alarms.append(alarm)
        if self._shows_cache:
            self.detailed.update(self.sources)
            for each in self.dependents:
                each.is_looked_back_on = True
        # A parent waits for no more sources than its child, so this keeps it first.
        self.batches = sorted(batches.values(), key=lambda batch: len(batch.sources))
        self.batch_of = {alarm: batch for batch in self.batches for alarm in batch.alarms}
        for batch in self.batches:
            for source in batch.sources:
                self.batches_of.setdefault(source, []).append(batch)

    def _parents_first(self, alarms: Mapping[str, LiveAlarm]) -> list[LiveAlarm]:
        for alarm in alarms.values():
            for source in (each for switch in alarm.suppress_when for each in switch.inputs):
                if source.name.startswith(self._own_prefix):
                    self.parents.setdefault(alarm, []).append(source)
                elif source.attribute.startswith(ALARM_MARK):
                    self.with_other_parents.add(alarm)
        ordered = dict.fromkeys(alarm for alarm in alarms.values() if alarm not in self.parents)
        children = list(self.parents)
        while children:
            ready = [
                c for c in children if all(alarms[p.alarm_key] in ordered for p in self.parents[c])
            ]
            ordered.update(dict.fromkeys(ready or children))  # in a loop, any order will do
            children = [child for child in children if child not in ordered]
        return list(ordered)

    def _add(self, condition: Condition, alarm: LiveAlarm | None) -> list[str]:
        depth, looks_back = condition.scope.rules.depth, condition.formula.looks_back
        sources = []
        for source in condition.inputs:
            is_own = source.name.startswith(self._own_prefix)
            if source not in self.dependents:
                self.dependents[source] = []
                source.depth, source.is_looked_back_on = depth, False
                siblings = self.own_alarms if is_own else self.sources.setdefault(source.source, [])
                siblings.append(source)
            source.depth = max(source.depth, depth)
            source.is_looked_back_on |= looks_back
            if alarm:
                self.dependents[source].append(alarm)
            if not is_own:
                sources.append(source.source)
        self.with_units.update(r.name for r in condition.formula.references if r.aspect == "link")
        if not condition.formula.needs_only_values:
            self.detailed.update(sources)
            self._shows_cache |= "CACHE" in condition.formula.text
        return sources


def _awaits_search(condition: Condition) -> bool:
    has_search = any(reference.kind in _SEARCHES for reference in condition.formula.references)
    return has_search and bool(condition.problems)

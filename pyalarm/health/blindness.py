"""Traces alarms that cannot be evaluated to their sources, or to their own formulas."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pyalarm.engine.alarm import Alarm
from pyalarm.engine.views import unknown_of
from pyalarm.formula.readings import Input
from pyalarm.health.causes import Finding, Kind
from pyalarm.text import listing


class Blind(NamedTuple):
    tag: str
    causes: tuple[Finding, ...]
    root: str = ""  # the failed alarm that it names, whose causes are then its own


def trace(alarm: Alarm, device: str) -> Blind:
    tag, unknown = alarm.definition.tag, unknown_of(alarm)
    if unknown is None or alarm.condition is None:  # the configuration's error says it
        return Blind(tag, ())
    needed = [*alarm.condition.inputs, *(alarm.end_when.inputs if alarm.end_when else ())]
    by_source: dict[str, list[Input]] = {}
    for each in needed:
        if each.lacks_value and (unknown.via or not each.latest.via):
            by_source.setdefault(each.source, []).append(each)
    causes = tuple(
        Finding(Kind.SOURCE, f"{source} gives no value", _why(inputs))
        for source, inputs in by_source.items()
        if source != device.lower()
    )
    own = Finding(Kind.FORMULA, f"{tag} cannot be evaluated", unknown.cause, (), f"{device} {tag}")
    return Blind(tag, causes or (own,), unknown.via[0] if unknown.via else "")


def _why(inputs: list[Input]) -> str:
    names = listing([each.attribute.lstrip("@") for each in inputs], 3)
    return f"{inputs[0].latest.error or 'it is NaN'} ({names})"


def findings(blind: Iterable[Blind], roots: Mapping[str, Blind]) -> list[Finding]:
    """`roots` are the server's blind alarms, by lower-case tag."""
    found: dict[tuple[str, str], tuple[Finding, list[str]]] = {}
    for alarm in blind:
        for cause in roots.get(alarm.root, alarm).causes or alarm.causes:
            found.setdefault((cause.title, cause.identity), (cause, []))[1].append(alarm.tag)
    return [cause._replace(affects=tags) for cause, tags in found.values()]

"""Traces alarms that cannot be evaluated to their sources, or to their own formulas."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import NamedTuple

from pyalarm.base.text import listing
from pyalarm.engine import LiveAlarm, Phase, unknown_of
from pyalarm.health.causes import CauseKind, Symptom
from pyalarm.readings import ALARM_MARK, Input, Unknown


class Blind(NamedTuple):
    tag: str
    inputs: tuple[Input, ...] = ()  # those without a value
    own: Symptom | None = None  # if no source is to blame
    root: str = ""  # the failed alarm that it names, whose causes are then its own


def trace_blindness(alarm: LiveAlarm, device: str) -> Blind:
    tag, unknown = alarm.definition.tag, unknown_of(alarm) or Unknown(alarm.state.error or "")
    if (
        alarm.condition is None or unknown.cause == alarm.definition.error
    ):  # the configuration's error says it
        return Blind(tag)
    is_suppressed = alarm.state.phase is Phase.DSUPR
    conditions = alarm.suppress_when if is_suppressed else [alarm.condition, alarm.end_when]
    needed = [each for condition in conditions if condition for each in condition.inputs]
    lacking = (each for each in needed if each.lacks_value and each.source != device.lower())
    inputs = tuple(each for each in lacking if unknown.via or not each.latest.via)
    own = Symptom(
        CauseKind.FORMULA, f"{tag} cannot be evaluated", unknown.cause, (), f"{device} {tag}"
    )
    return Blind(tag, inputs, None if inputs else own, unknown.via[0] if unknown.via else "")


def symptoms_of_blindness(
    blind: Iterable[Blind],
    roots: Mapping[str, Blind],
    explain: Callable[[Input], tuple[str, str]] = lambda each: ("", ""),
) -> list[Symptom]:
    """`roots` are the server's blind alarms, by lower-case tag.

    `explain` may name an overloaded server, whose sources are then one cause, and a cure.
    """
    formulas: dict[Symptom, list[str]] = {}
    causes: dict[tuple[str, str], tuple[dict[str, Input], set[str]]] = {}
    explain = cache(explain)
    for alarm in blind:
        root = roots.get(alarm.root, alarm)
        root = root if root.inputs or root.own else alarm
        if root.own:
            formulas.setdefault(root.own, []).append(alarm.tag)
        for each in root.inputs:
            server = explain(each)[0]
            title = f"{server} is overloaded" if server else f"{each.source} gives no value"
            inputs, tags = causes.setdefault((title, "" if server else each.source), ({}, set()))
            inputs[each.name if server else each.attribute.lstrip(ALARM_MARK)] = each
            tags.add(alarm.tag)
    return [
        *(
            Symptom(CauseKind.SOURCE, title, _why(i, explain), sorted(t), source=source)
            for (title, source), (i, t) in causes.items()
        ),
        *(symptom._replace(affects=tags) for symptom, tags in formulas.items()),
    ]


def _why(inputs: Mapping[str, Input], explain: Callable[[Input], tuple[str, str]]) -> str:
    names = sorted(inputs)
    why = f"{inputs[names[0]].latest.error or 'it is NaN'} ({listing(names, 3)})"
    return why + next((f"; {cure}" for name in names if (cure := explain(inputs[name])[1])), "")

"""Finds the alarms that bear on the machine. The console changes none of them."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from pyalarm.analysis import groups_of
from pyalarm.base.names import split_host
from pyalarm.base.patterns import path_matches
from pyalarm.config import FIXED_ATTRIBUTES, Channel, Definition, Directory, GroupConfig
from pyalarm.engine import Found, Group
from pyalarm.readings import ALARM_MARK


class Bearing(NamedTuple):
    actor: str  # the tag of an alarm that acts: this one, or one that depends on it
    content: tuple[object, ...]  # as loaded, with aliases and COPY filled in


def actions_of(alarm: Definition) -> tuple[str, ...]:
    """With its contacts, and whoever is on call."""
    actions = (each.address for each in alarm.all_receivers if each.channel is Channel.ACTION)
    return (*actions, *(alarm.formula.contacts if alarm.formula else ()))


def bearing_on_machine(
    configs: Mapping[str, GroupConfig], directory: Directory
) -> dict[tuple[str, str], Bearing]:
    """By device and key: the alarms that act, and all that those read."""

    @cache
    def group_of(device: str) -> Group:
        group = groups_of([configs[device]], directory)[device]
        names = [f"{d}/{n}" for d, c in configs.items() for n in (*c.alarms, *FIXED_ATTRIBUTES)]
        matches = {
            pattern: Found(tuple(n for n in names if path_matches(split_host(pattern)[1], n)))
            for pattern in group.patterns
        }
        group.bind(directory, matches)
        return group

    def read_by(device: str, key: str) -> Iterator[tuple[str, str]]:
        group = group_of(device)
        for each in (*group.alarms[key].inputs, *group.gate.inputs):
            source = split_host(each.source)[1].partition("#")[0]
            name, alarms = (
                each.attribute.lstrip(ALARM_MARK),
                configs.get(source, GroupConfig("")).alarms,
            )
            sums_up = name in FIXED_ATTRIBUTES  # such as State, which follows all its alarms
            yield from (
                (source, other) for other in (alarms if sums_up else alarms.keys() & {name})
            )

    found: dict[tuple[str, str], Bearing] = {}
    waiting = [
        (device, key, alarm.tag)
        for device, config in configs.items()
        for key, alarm in config.alarms.items()
        if actions_of(alarm)
    ]
    for device, key, actor in waiting:  # it grows meanwhile
        if (device, key) not in found:
            formulas = (each.formula.text for each in group_of(device).alarms[key].conditions)
            actions = actions_of(configs[device].alarms[key])
            found[device, key] = Bearing(actor, (*formulas, *actions))
            waiting += [(*other, actor) for other in read_by(device, key) if other not in found]
    return found

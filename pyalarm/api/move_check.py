"""Tries a move or a rename in memory, and refuses one after which anything would be missed."""

from collections.abc import Iterator, Mapping, Sequence

from pyalarm.api.checking import load_document
from pyalarm.api.client import AlarmError, Client
from pyalarm.base.text import listing
from pyalarm.config import Audiences, GroupConfig, Properties
from pyalarm.editing import Move, give_lines, redirect, take_lines
from pyalarm.engine import Group
from pyalarm.files import DeviceEntry, Document
from pyalarm.readings import ALARM_MARK, Instant

_Inputs = dict[tuple[str, str], set[str]]  # by device and lower-case tag


def check_move(client: Client, move: Move) -> bool:
    """Returns whether it concerns one device alone, whose own properties hold every mention."""
    database = client.database
    before = {device: database.device_properties(device) for device in database.alarm_devices()}
    after = {device: Properties(properties) for device, properties in before.items()}
    give_lines(after[move.target], move.new_tag, take_lines(after[move.source], move.tag))
    concerned = {device for device, own in after.items() if redirect(own, device, move)}
    concerned |= {move.source, move.target}
    shared, site = database.shared_properties(), database.directory()
    shared_after = [Properties(layer) for layer in shared]
    if [layer for layer in shared_after if redirect(layer, move.source, move)]:
        concerned = set(before)

    def loaded(
        properties: Mapping[str, Properties], shared: Sequence[Properties]
    ) -> tuple[dict[str, GroupConfig], _Inputs]:
        entries = {device: DeviceEntry("", properties[device]) for device in concerned}
        others = {key: alarm for key, alarm in site.items() if alarm.device not in concerned}
        configs, directory = load_document(Document(entries, shared[0], shared[1]), others)
        inputs: _Inputs = {}
        for device, config in configs.items():
            (group := Group(device, Instant(0, 0))).configure(config, directory)
            named = {key: alarm.inputs for key, alarm in group.alarms.items()}
            for key, own in (named | {"Enabled": list(group.gate.inputs)}).items():
                inputs[device, key] = {each.name.replace(ALARM_MARK, "") for each in own}
        return configs, inputs

    (_, old), (configs, new) = loaded(before, shared), loaded(after, shared_after)
    if losses := [*_lost_inputs(old, new, move), *_lost_receivers(configs[move.target], move)]:
        raise AlarmError(f"{move.tag} is left as it is, since {listing(losses, 5)}")
    name = f"{move.source}/{move.tag.lower()}"
    watchers = {device for (device, _), inputs in old.items() if name in inputs}
    return watchers | {move.source} == {move.target} and shared_after == list(shared)


def _lost_inputs(old: _Inputs, new: _Inputs, move: Move) -> Iterator[str]:
    start, end = (move.source, move.tag.lower()), (move.target, move.new_tag.lower())
    for place, inputs in old.items():
        wanted = {"/".join(end) if name == "/".join(start) else name for name in inputs}
        if lost := wanted - new.get(end if place == start else place, wanted):
            yield f"{place[1]} on {place[0]} would no longer watch {min(lost)}"


def _lost_receivers(config: GroupConfig, move: Move) -> Iterator[str]:
    book, alarm = config.rota.book, config.alarms[move.new_tag.lower()]
    shared = Audiences(config.settings, book, []).shared(move.tag, alarm.options.area)
    for receiver in book.receivers(shared.values()):
        if receiver not in alarm.receivers:
            yield f"GlobalReceivers would no longer tell {receiver}"

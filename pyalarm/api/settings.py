"""Reads and writes the settings of devices, of their class, and of the site."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from pyalarm.api.client import AlarmError, Client
from pyalarm.api.turns import editing, reload
from pyalarm.base.data import Json
from pyalarm.base.text import did_you_mean
from pyalarm.checks import problems_of
from pyalarm.config import TABLES, Layers, Problem, Properties, Setting, load_group
from pyalarm.editing import CLASS_OWNER, SETTING_BY_NAME, SITE_OWNER, masked

_LAYERS = {CLASS_OWNER: "klass", SITE_OWNER: "site"}


def setting_named(name: str) -> Setting:
    for known, setting in SETTING_BY_NAME.items():
        if known.lower() == name.strip().lower():
            return setting
    if name.strip().lower() in map(str.lower, TABLES):
        raise AlarmError(f"{name} is a table of alarms; use alarmctl add and alarmctl edit")
    raise AlarmError(f"there is no setting {name}{did_you_mean(name, SETTING_BY_NAME)}")


def stored_properties(client: Client, owner: str) -> Properties:
    if owner in _LAYERS:
        return client.database.shared_properties()[owner == SITE_OWNER]
    return client.database.device_properties(owner)


def lines_to_extend(client: Client, owner: str, name: str) -> list[str]:
    """The owner's own list, or else the one that its first line would hide."""
    if (own := stored_properties(client, owner)).has_text(name) or owner == CLASS_OWNER:
        return own.get(name, [])
    klass = stored_properties(client, CLASS_OWNER)
    devices = client.database.alarm_devices() if owner == SITE_OWNER else []
    layers = (stored_properties(client, device) for device in devices)
    in_use = [layer if layer.has_text(name) else klass for layer in layers] or [klass]
    first, *others = {tuple(layer[name]) if layer.has_text(name) else () for layer in in_use}
    if others:
        raise AlarmError(f"the site's {name} would hide those of its devices; name a device")
    return list(first)


def read_settings(client: Client, device: str | None, wanted: list[Setting]) -> list[Json]:
    """For a device, the value in use and where it comes from. Else all that are set, anywhere."""
    with client.errors():
        owners = [device] if device else client.database.alarm_devices()
        layers = {
            owner: stored_properties(client, owner) for owner in (SITE_OWNER, *owners, CLASS_OWNER)
        }
    rows = []
    for setting in wanted or dict.fromkeys(SETTING_BY_NAME.values()):
        values = [
            (owner, masked(name, "\n".join(layer[name])))
            for owner, layer in layers.items()
            for name in (setting.name, setting.old_name)
            if layer.has_text(name)
        ]
        if (wanted or device) and not values:
            values = [("default", setting.default)]
        for owner, value in values[:1] if device else values:
            rows.append({"name": setting.name, "value": value, "owner": owner})
    return rows


def write_settings(client: Client, edits: Mapping[str, Mapping[str, list[str]]]) -> list[Problem]:
    """By owner and name; no lines unset. Refuses any new error, and returns the new warnings."""
    for name, lines in (item for own in edits.values() for item in own.items()):
        setting = SETTING_BY_NAME[name]
        try:
            if lines:
                setting.parse(("\n" if setting.is_list else " ").join(lines))
        except ValueError as error:
            raise AlarmError(f"{name} is refused: {error}") from None
    with editing(client) as editor:
        pairs = {
            owner: (stored_properties(client, owner), stored_properties(client, owner))
            for owner in edits
        }
        for owner, (before, after) in pairs.items():
            for name, lines in edits[owner].items():
                old_name = SETTING_BY_NAME[name].old_name
                after.update({old_name: []} if old_name in before and old_name != name else {})
                after[name] = lines
        is_shared = not _LAYERS.keys().isdisjoint(edits)
        devices = client.database.alarm_devices() if is_shared else list(edits)
        problems = _new_problems(client, devices, {owner: pair[1] for owner, pair in pairs.items()})
        if errors := [problem for problem in problems if not problem.is_warning]:
            raise AlarmError(f"nothing was changed: {'; '.join(map(str, errors[:5]))}")
        reload(client, devices if editor.write(pairs) else (), devices)
    return problems


def _new_problems(
    client: Client, devices: list[str], after: Mapping[str, Properties]
) -> list[Problem]:
    database, found = client.database, dict[tuple[str, str], Problem]()
    shared, directory = database.shared_properties(), cache(database.directory)

    def problems(device: str, layers: Layers) -> list[Problem]:
        config = load_group(device, layers, directory)
        return [*config.problems, *problems_of(config, layers)]

    for device in devices or [""]:
        old = Layers(database.device_properties(device) if device else Properties(), *shared)
        owners = {**_LAYERS, device: "device"}
        new = replace(
            old, **{layer: after[owner] for owner, layer in owners.items() if owner in after}
        )
        known = {(problem.property, problem.cause) for problem in problems(device, old)}
        for problem in problems(device, new):
            if (key := (problem.property, problem.cause)) not in known:
                found.setdefault(key, problem)
    return list(found.values())

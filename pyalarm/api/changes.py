"""The audit trail of a site, and taking a change back."""

import hashlib
from collections.abc import Callable
from functools import partial

from pyalarm.api import reconfiguring, settings
from pyalarm.api.alarm_api import AlarmAPI, client_of, missing_history
from pyalarm.api.client import AlarmError, Client, Json
from pyalarm.api.editing import editing
from pyalarm.config.changes import Move, masked
from pyalarm.config.editing import FIELD_TABLES, AlarmRecord, read_value
from pyalarm.config.properties import Properties
from pyalarm.config.secrets import MASK
from pyalarm.inputs.editor import place_of
from pyalarm.patterns import matches

_SEARCHED = 5000


def changes(
    api: AlarmAPI, name: str | None, since: float | None, limit: int
) -> tuple[list[Json], dict[str, str]]:
    """Newest first, each with an `id`; and why, for each device whose changes are missing.

    `name` is a tag, a setting, a device or a pattern. What many devices have loaded stands once.
    """
    client, wanted = client_of(api), {"configured": True, "since": since}
    most = None if name else limit
    answers = client.ask_running(lambda d: list(client.history(d, wanted, most)), api.devices)
    events = [event for each in answers.values() if isinstance(each, list) for event in each]
    found: list[Json] = []
    latest: dict[str, Json] = {}  # of those that several devices tell
    for event in sorted(events, key=lambda event: (event["time"], event["seq"])):
        is_shared = "/" not in event["owner"] or "device" in (event["after"] or ())
        key = f"{event['owner'] * (not event['tag'])} {event['tag']} {event['text']}"
        if is_shared and key in latest and event["device"] not in latest[key]["devices"]:
            latest[key]["devices"].append(event["device"])
            continue
        digest = hashlib.sha256(f"{event['device']} {event['seq']} {event['time']}".encode())
        found.append(event | {"id": digest.hexdigest()[:7], "devices": [event["device"]]})
        latest[key] = found[-1]
    return _named(found[::-1], name)[:limit], missing_history(answers)


def _named(found: list[Json], name: str | None) -> list[Json]:
    if not name:
        return found
    named, former = [], set[str]()
    for change in found:
        names = [change["tag"]] if change["tag"] else list(change["after"])
        try:
            is_named = any(matches(name, each) for each in (*names, *change["devices"]))
        except ValueError as error:
            raise AlarmError(str(error)) from None
        if is_named or change["tag"].lower() in former:
            named.append(change)
            if change["after"] and change["before"] and "tag" in change["before"]:
                former.add(change["before"]["tag"].lower())
    return named


def undo(api: AlarmAPI, name: str | None) -> Json:
    """Takes back the change with that id, or the latest of that name or of all. Returns it."""
    client = client_of(api)
    with editing(client):
        found, missing = changes(api, None, None, _SEARCHED)
        chosen = [change for change in found if change["id"] == name]
        if not chosen and missing:
            device, why = min(missing.items())
            raise AlarmError(f"give a change's id, since those of {device} are not known: {why}")
        if not (chosen := chosen or [c for c in _named(found, name) if "follows" not in c]):
            raise AlarmError(f"there is no change {name}" if name else "there is no change")
        change = chosen[0]
        later = found[: found.index(change)]
        if any(_overlaps(change, other) and "secret" in other["text"] for other in later):
            raise AlarmError("a secret in it has been changed again since; set it anew")
        (_undo_alarm if change["tag"] else _undo_setting)(client, change)
    api.load()
    return change


def _overlaps(change: Json, other: Json) -> bool:
    is_same = (change["owner"], change["tag"].lower()) == (other["owner"], other["tag"].lower())
    return is_same and not set(change["after"] or ()).isdisjoint(other["after"] or ())


def _undo_setting(client: Client, change: Json) -> None:
    [(name, before)], owner = change["before"].items(), change["owner"]
    properties = settings.stored(client, owner)
    present = "\n".join(properties[name]).strip() if properties.has_text(name) else ""
    _require(name, masked(name, present), change["after"][name])
    value = _unmasked(client, owner, name, name, before, present, "\n".join)
    settings.write(client, {owner: {name: value.splitlines()}})


def _undo_alarm(client: Client, change: Json) -> None:
    tag, device, before, after = (change[key] for key in ("tag", "owner", "before", "after"))
    if before and after and before.keys() & {"tag", "device"}:
        new_tag, target = after.get("tag", tag), after.get("device", device)
        back = Move(new_tag, target, before.get("tag", tag), before.get("device", device))
        if not reconfiguring.Edit(client, target).find(new_tag):
            raise AlarmError(f"{new_tag} is no longer on {target}")
        if back.new_tag.lower() != new_tag.lower():
            _require_free(client, back.new_tag)
        return reconfiguring.move_alarm(client, back)
    record = reconfiguring.Edit(client, device).find(tag)
    if after is None:
        _require_free(client, tag)
        record = AlarmRecord(tag, device, "")
    elif record is None:
        raise AlarmError(f"{tag} is no longer on {device}")
    else:
        for field in FIELD_TABLES if before is None else after:
            _require(
                f"the {field} of {tag}", masked(field, getattr(record, field)), after.get(field, "")
            )
    if before is None:
        return reconfiguring.remove(client, tag, device)
    values = {}
    for field in before.keys() & FIELD_TABLES.keys():
        table, present = FIELD_TABLES[field], getattr(record, field)
        read = partial(_value_in, table, tag)
        values[field] = _unmasked(client, device, table, field, before[field], present, read)
    reconfiguring.put(client, record._replace(**values))


def _value_in(table: str, tag: str, lines: list[str]) -> str:
    return read_value(Properties({table: lines}), table, tag)


def _require(what: str, present: str, expected: str) -> None:
    if present != expected:
        raise AlarmError(f"{what} has been changed again since; undo that first")


def _require_free(client: Client, tag: str) -> None:
    if other := client.database.directory().get(tag.lower()):
        raise AlarmError(f"{other.tag} exists again, on {other.device}")


def _unmasked(
    client: Client,
    owner: str,
    property_name: str,
    field: str,
    shown: str,
    present: str,
    read: Callable[[list[str]], str],
) -> str:
    """The trail holds no secrets, but the Tango database remembers some versions of a property."""
    if MASK not in shown or field in ("formula", "description"):
        return shown
    name, kind = place_of(owner)
    for lines in reversed(client.database.versions(name, property_name, kind)):
        if (value := read(lines).strip()) != present and masked(field, value) == shown:
            return value
    raise AlarmError(f"the former {field} holds a secret that the Tango database has forgotten")

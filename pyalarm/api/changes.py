"""The audit trail of a site, and taking a change back."""

import hashlib
from collections.abc import Callable
from functools import partial

from pyalarm.api import reconfiguring, settings
from pyalarm.api.alarm_api import AlarmAPI, client_of, missing_history
from pyalarm.api.client import AlarmError, Client
from pyalarm.api.imports import past_imports, undo_import
from pyalarm.api.turns import editing, outdated
from pyalarm.base.data import Json
from pyalarm.base.patterns import matches
from pyalarm.config import Properties
from pyalarm.editing import (
    FIELD_TABLES,
    NOT_KNOWN,
    AlarmRecord,
    Move,
    hint_of,
    masked,
    place_of,
    read_value,
)

_SEARCHED = 5000


def site_changes(
    api: AlarmAPI, name: str | None, since: float | None, limit: int | None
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
        if move := _move_in(change):
            names.append(move.tag)
        try:
            is_named = any(matches(name, each) for each in (*names, *change["devices"]))
        except ValueError as error:
            raise AlarmError(str(error)) from None
        if is_named or change["tag"].lower() in former:
            named.append(change)
            if change["after"] and change["before"] and "tag" in change["before"]:
                former.add(change["before"]["tag"].lower())
    return named


def undo_change(api: AlarmAPI, name: str | None) -> Json:
    """Takes back the change or import with that id, or the latest of that name or of all."""
    client = client_of(api)
    with editing(client) as editor:
        found, missing = site_changes(api, None, None, _SEARCHED)
        in_jive = max((change["time"] for change in found if not change["user"]), default=0)
        for past in past_imports(client):
            is_latest = past.last_edit == editor.number and past.time > in_jive
            if name == past.id or (is_latest and not name):
                undo_import(client, past)
                api.load()
                emptied = [
                    d for d in api.devices if d in past.lines and not api.filter_alarms(device=d)
                ]
                return {"id": past.id, "tag": "", "owner": "an import", "emptied": emptied}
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
        if NOT_KNOWN in (change["before"] or {}).values():
            raise AlarmError("the former value is not known, since its device never loaded it")
        here = _followed(change, later)
        devices = [here["owner"]] if change["tag"] else change["devices"]
        if move := _move_in(change):
            _undo_move(client, move)
        elif outdated(client, devices) and _is_written_back(client, here):  # it was interrupted
            client.reload(devices)
        else:
            (_undo_alarm if change["tag"] else _undo_setting)(client, here)
    api.load()
    return change


def _move_in(change: Json) -> Move | None:
    tag, device, before, after = (change[key] for key in ("tag", "owner", "before", "after"))
    if not (tag and before and after and before.keys() & {"tag", "device"}):
        return None
    start, end = ((side.get("tag", tag), side.get("device", device)) for side in (before, after))
    return Move(*start, *end)


def _followed(change: Json, later: list[Json]) -> Json:
    """With the tag and device that its alarm has now. Another may have taken the old ones."""
    tag, device = change["tag"], change["owner"]
    for move in filter(None, map(_move_in, reversed(later))) if change["after"] else ():
        if (move.source, move.tag.lower()) == (device, tag.lower()):
            tag, device = move.new_tag, move.target
    return change | {"tag": tag, "owner": device}


def _is_written_back(client: Client, change: Json) -> bool:
    tag, owner, before = change["tag"], change["owner"], change["before"]
    record = reconfiguring.Edit(client, owner).find(tag) if tag else None
    if tag and not (record and before):
        return not (record or before)
    present = record._asdict() if record else {n: _setting(client, owner, n) for n in before}
    return all(_is_former(change, field, present[field]) for field in before.keys() - {"tag"})


def _is_former(change: Json, field: str, value: str) -> bool:
    hint = change.get("hints", {}).get(field)
    return masked(field, value) == change["before"][field] and hint in (None, hint_of(value))


def _setting(client: Client, owner: str, name: str) -> str:
    properties = settings.stored_properties(client, owner)
    return "\n".join(properties[name]).strip() if properties.has_text(name) else ""


def _overlaps(change: Json, other: Json) -> bool:
    is_same = (change["owner"], change["tag"].lower()) == (other["owner"], other["tag"].lower())
    return is_same and not set(change["after"] or ()).isdisjoint(other["after"] or ())


def _undo_setting(client: Client, change: Json) -> None:
    [name], owner = change["before"], change["owner"]
    _require(name, masked(name, _setting(client, owner, name)), change["after"][name])
    value = _former_value(client, change, name, name, "\n".join)
    settings.write_settings(client, {owner: {name: value.splitlines()}})


def _undo_move(client: Client, move: Move) -> None:
    back = move.back
    if back not in reconfiguring.interrupted_moves(client):
        if not reconfiguring.Edit(client, back.source).find(back.tag):
            raise AlarmError(f"{back.tag} is no longer on {back.source}; undo what followed first")
        if back.new_tag.lower() != back.tag.lower():
            _require_free(client, back.new_tag)
    reconfiguring.move_alarm(client, back)


def _undo_alarm(client: Client, change: Json) -> None:
    tag, device, before, after = (change[key] for key in ("tag", "owner", "before", "after"))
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
        table = FIELD_TABLES[field]
        values[field] = _former_value(client, change, table, field, partial(_value_in, table, tag))
    reconfiguring.put(client, record._replace(**values))


def _value_in(table: str, tag: str, lines: list[str]) -> str:
    return read_value(Properties({table: lines}), table, tag)


def _require(what: str, present: str, expected: str) -> None:
    if present != expected:
        raise AlarmError(f"{what} has been changed again since; undo that first")


def _require_free(client: Client, tag: str) -> None:
    if other := client.database.directory().get(tag.lower()):
        raise AlarmError(f"{other.tag} exists again, on {other.device}")


def _former_value(
    client: Client, change: Json, property_name: str, field: str, read: Callable[[list[str]], str]
) -> str:
    """The trail holds no secrets, but the Tango database remembers some versions of a property."""
    if field not in change.get("hints", ()):
        return str(change["before"][field])
    name, kind = place_of(change["owner"])
    values = {read(lines).strip() for lines in client.database.versions(name, property_name, kind)}
    found = [value for value in values if _is_former(change, field, value)]
    if len(found) != 1:
        raise AlarmError(f"the former {field} holds a secret that the Tango database has forgotten")
    return found[0]

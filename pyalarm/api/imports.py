"""The latest imports, kept in the Tango database so that one `undo` takes a whole one back."""

import base64
import contextlib
import json
import time
import uuid
import zlib
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from pyalarm.api import reconfiguring, settings
from pyalarm.api.client import AlarmError, Client
from pyalarm.api.turns import editing, reload
from pyalarm.config import Properties
from pyalarm.editing import EDITS_OBJECT, FIELD_TABLES, Move, changed

_PREFIX = "import_"
_KEPT, _LINE = 5, 60_000


class PastImport(NamedTuple):
    id: str
    time: float
    last_edit: int | None  # the number of its last signature, once it is finished
    moves: list[list[str]]
    # By owner and property: before and after.
    lines: dict[str, dict[str, tuple[list[str], list[str]]]]


def new_import(
    client: Client, pairs: Mapping[str, tuple[Properties, Properties]], moves: Sequence[Move]
) -> PastImport:
    """Takes each owner's properties before and after. One that was cut short is carried on."""
    lines = {
        owner: {name: (before.get(name, []), new) for name, new in own.items()}
        for owner, (before, after) in pairs.items()
        if (own := changed(before, after))
    }
    for past in past_imports(client)[:1]:
        if past.last_edit is None and all(
            owner in pairs and pairs[owner][1].get(name, []) == after
            for owner, own in past.lines.items()
            for name, (_, after) in own.items()
        ):
            both = {o: lines.get(o, {}) | past.lines.get(o, {}) for o in lines | past.lines}
            return past._replace(lines=both)
    return PastImport(uuid.uuid4().hex[:7], time.time(), None, list(map(list, moves)), lines)


def keep_import(client: Client, past: PastImport) -> None:
    text = base64.b64encode(zlib.compress(json.dumps(past).encode())).decode()
    older = [each for each in past_imports(client) if each.id != past.id][_KEPT - 1 :]
    properties: dict[str, list[str]] = {_PREFIX + each.id: [] for each in older}
    properties[_PREFIX + past.id] = [text[at : at + _LINE] for at in range(0, len(text), _LINE)]
    client.database.write(EDITS_OBJECT, properties, "")


def past_imports(client: Client) -> list[PastImport]:
    """Newest first."""
    found = []
    for lines in client.database.free_properties(EDITS_OBJECT, f"{_PREFIX}*").values():
        with contextlib.suppress(ValueError, TypeError, zlib.error):
            found.append(PastImport(*json.loads(zlib.decompress(base64.b64decode("".join(lines))))))
    return sorted(found, key=lambda each: each.time, reverse=True)


def undo_import(client: Client, past: PastImport) -> None:
    with editing(client) as editor:
        for owner in past.lines:
            _check_unchanged(settings.stored_properties(client, owner), past, owner)
        for back in (Move(*each).back for each in reversed(past.moves)):
            if reconfiguring.Edit(client, back.source).find(back.tag):
                reconfiguring.move_alarm(client, back)
        stored = {owner: settings.stored_properties(client, owner) for owner in past.lines}
        pairs = {o: (present, _taken_back(present, past, o)) for o, present in stored.items()}
        editor.write(pairs)
        devices = client.database.alarm_devices()
        reload(client, pairs if pairs.keys() <= set(devices) else devices)
        client.database.write(EDITS_OBJECT, {_PREFIX + past.id: []}, "")


def _check_unchanged(present: Properties, past: PastImport, owner: str) -> None:
    for name, (before, after) in past.lines[owner].items():
        old, new, now = (_parts(name, lines) for lines in (before, after, present.get(name, [])))
        for key in old | new:
            if len({tuple(each.get(key, ())) for each in (old, new, now)}) == 3:
                what = f"{name} of {owner}{key and f' for {key.upper()}'}"
                cause = f"{what} has been changed again since that import"
                raise AlarmError(f"{cause}; undo that first, or import the former file")


def _taken_back(present: Properties, past: PastImport, owner: str) -> Properties:
    """Later edits of alarms that the import left alone stay."""
    result = Properties(present)
    for name, (before, after) in past.lines[owner].items():
        old, new, now = (_parts(name, lines) for lines in (before, after, present.get(name, [])))
        merged = ((now if old.get(k) == new.get(k) else old).get(k, []) for k in old | now)
        result[name] = before if now == new else list(chain(*merged))
    return result


def _parts(name: str, lines: Sequence[str]) -> dict[str, list[str]]:
    """The lines of each alarm; or of the whole, if it is a setting."""
    is_table, parts = name.lower() in map(str.lower, FIELD_TABLES.values()), dict[str, list[str]]()
    for line in lines:
        parts.setdefault(line.partition(":")[0].strip().lower() * is_table, []).append(line.strip())
    return parts

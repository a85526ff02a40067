"""The latest imports, kept in the Tango database so that one `undo` takes a whole one back."""

import base64
import contextlib
import json
import time
import uuid
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyalarm.api import reconfiguring, settings
from pyalarm.api.client import AlarmError, Client
from pyalarm.api.owning import mark_of
from pyalarm.api.turns import editing, reload
from pyalarm.config import Properties
from pyalarm.editing import EDITS_OBJECT, Move, changed

_PREFIX = "import_"
_KEPT, _LINE = 5, 60_000


class PastImport(NamedTuple):
    id: str
    time: float
    last_edit: int | None  # the number of its last signature, once it is finished
    moves: list[list[str]]
    # By owner and property: its lines before, and a mark of those after.
    lines: dict[str, dict[str, tuple[list[str], str]]]


def _mark(lines: Sequence[str]) -> str:
    return mark_of([line.strip() for line in lines], 12)


def new_import(
    client: Client, pairs: Mapping[str, tuple[Properties, Properties]], moves: Sequence[Move]
) -> PastImport:
    """Takes each owner's properties before and after. One that was cut short is carried on."""
    lines = {
        owner: {name: (before.get(name, []), _mark(new)) for name, new in own.items()}
        for owner, (before, after) in pairs.items()
        if (own := changed(before, after))
    }
    for past in past_imports(client)[:1]:
        if past.last_edit is None and all(
            owner in pairs and _mark(pairs[owner][1].get(name, [])) == after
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
        for owner, own in past.lines.items():
            present = settings.stored(client, owner)
            for name, (before, after) in own.items():
                if _mark(present.get(name, [])) not in (after, _mark(before)):
                    cause = f"{name} of {owner} has been changed again since that import"
                    raise AlarmError(f"{cause}; undo that first, or import the former file")
        for tag, source, _, target in reversed(past.moves):
            if reconfiguring.Edit(client, target).find(tag):
                reconfiguring.move_alarm(client, Move(tag, target, tag, source))
        pairs = {}
        for owner, own in past.lines.items():
            present = settings.stored(client, owner)
            pairs[owner] = present, Properties({**present, **{n: v[0] for n, v in own.items()}})
        editor.write(pairs)
        devices = client.database.alarm_devices()
        reload(client, pairs if pairs.keys() <= set(devices) else devices)
        client.database.write(EDITS_OBJECT, {_PREFIX + past.id: []}, "")

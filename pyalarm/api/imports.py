"""The latest imports, kept in the Tango database so that one `undo` takes a whole one back."""

import base64
import contextlib
import hashlib
import json
import time
import uuid
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pyalarm.api import reconfiguring, settings
from pyalarm.api.client import AlarmError, Client
from pyalarm.api.turns import editing, reload
from pyalarm.config import Properties
from pyalarm.editing import EDITS_OBJECT, Move, changed

_PREFIX = "import_"
_KEPT, _LINE = 5, 60_000


class PastImport(NamedTuple):
    id: str
    time: float
    last_edit: int  # the number of its last signature
    moves: list[list[str]]
    lines: dict[
        str, dict[str, tuple[list[str], str]]
    ]  # by owner and property: before, a mark of after


def _mark(lines: Sequence[str]) -> str:
    return hashlib.sha256(json.dumps([line.strip() for line in lines]).encode()).hexdigest()[:12]


def new_import(
    pairs: Mapping[str, tuple[Properties, Properties]], moves: Sequence[Move]
) -> PastImport:
    """Takes each owner's properties before and after."""
    lines = {
        owner: {name: (before.get(name, []), _mark(new)) for name, new in own.items()}
        for owner, (before, after) in pairs.items()
        if (own := changed(before, after))
    }
    return PastImport(uuid.uuid4().hex[:7], time.time(), 0, list(map(list, moves)), lines)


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

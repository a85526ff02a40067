"""Changes to alarm definitions: validated, written as Jive writes them, then reloaded."""

import contextlib
import json
import re
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from pyalarm.api.client import AlarmError, Client
from pyalarm.api.move_check import check_move
from pyalarm.api.turns import editing
from pyalarm.checks import problems_of
from pyalarm.concurrency import spawn
from pyalarm.config import Properties, load_group
from pyalarm.editing import (
    CLASS_OWNER,
    HOLD_TIME,
    SITE_OWNER,
    AlarmRecord,
    Move,
    give_lines,
    note_move,
    put_records,
    record_in,
    redirect,
    take_lines,
    unfinished_moves,
    write_handover,
)


def check_tag(tag: str) -> None:
    if not re.fullmatch(r"\w[\w.\-]*", tag, re.ASCII):
        raise AlarmError(f"{tag!r} cannot be a tag: use letters, digits and _")


class Edit:
    """One device's properties, changed in memory until `write`."""

    def __init__(self, client: Client, device: str) -> None:
        self.device = device
        self._client = client
        self._layers = client.database.layers(device)
        self.properties = Properties(self._layers.device)

    def find(self, tag: str) -> AlarmRecord | None:
        return record_in(self.device, self.properties, tag)

    def validate(self, tag: str) -> None:
        """Errors of other alarms, which were there before, do not block this one."""
        layers = replace(self._layers, device=self.properties)
        config = load_group(self.device, layers, cache(self._client.database.directory))
        problems = [*config.problems, *problems_of(config, layers, {tag.lower()})]
        errors = [p for p in problems if not p.is_warning and p.tag.lower() == tag.lower()]
        if errors or tag.lower() not in config.alarms:
            causes = "; ".join(problem.cause for problem in errors) or "it has no formula"
            raise AlarmError(f"{tag} is refused: {causes}")

    def write(self, move: Move | None = None) -> None:
        with editing(self._client) as editor:
            editor.write({self.device: (self._layers.device, self.properties)}, move)
        self._layers = replace(self._layers, device=Properties(self.properties))


def put(client: Client, record: AlarmRecord) -> None:
    """Call it, and the others here, while `editing`."""
    edit = Edit(client, record.device)
    if not record.formula.strip():
        raise AlarmError(f"{record.tag} is refused: it has no formula")
    for move in interrupted_moves(client) if edit.find(record.tag) != record else ():
        if (move.source, move.tag.lower()) == (record.device, record.tag.lower()):
            raise AlarmError(f"a move or rename of {record.tag} is unfinished; repeat that first")
    put_records(edit.properties, [record])
    edit.validate(record.tag)
    edit.write()
    client.reload([record.device])


def remove(client: Client, tag: str, device: str) -> None:
    edit = Edit(client, device)
    take_lines(edit.properties, tag)
    edit.write()
    client.reload([device])


def check_target(client: Client, move: Move) -> set[str]:
    """Returns which of its devices are running."""
    running = client.running({move.source, move.target})
    if move.source in running and move.target not in running:
        raise AlarmError(f"{move.target} is not running, so {move.tag} would not be watched there")
    return running


def move_alarm(client: Client, move: Move) -> None:
    """The alarm runs in its new place before it leaves the old, so no step leaves it unwatched.

    The old place holds back its messages meanwhile. Cut short, the alarm soon tells from
    both places, and the same move finishes the job. What concerns one device takes one step.
    """
    tag, source, new_tag, target = move
    database, running = client.database, check_target(client, move)
    is_in_place = (source, tag.lower()) == (target, new_tag.lower())
    arrival, is_one_step = Edit(client, target), False
    # Once it has arrived, its old lines may be half gone.
    if is_in_place or not (arrival.find(new_tag) and move in unfinished_moves(database)):
        lines = take_lines(Edit(client, source).properties, tag)
        take_lines(arrival.properties, new_tag)
        give_lines(arrival.properties, new_tag, lines)
        arrival.validate(new_tag)
        is_one_step = check_move(client, move) and not is_in_place
        note_move(database, move, is_finished=False)
    if is_one_step:
        take_lines(arrival.properties, tag)
        redirect(arrival.properties, target, move)
    elif source in running and not is_in_place and _watches(client, source, tag):
        now, state = client.time_on(target), json.loads(client.call(source, "HandOver", tag))
        arrival.properties["AlarmHandover"] = [f"{new_tag}:{write_handover(state, now)}"]
    arrival.write(move)
    client.reload([target])
    if target in running:
        client.describe(target, [], new_tag)  # raises unless it is really watched there
    with _holding_on(client, move):
        database.write(target, {"AlarmHandover": []})
        _depart(client, move, is_in_place)
    note_move(database, move, is_finished=True)


@contextlib.contextmanager
def _holding_on(client: Client, move: Move) -> Iterator[None]:
    """The new place watches by now, so the old one can stay silent however long the rest takes."""

    def ask() -> None:
        while not is_over.wait(HOLD_TIME / 10):
            with contextlib.suppress(AlarmError):  # it has left, or never held anything
                client.call(move.source, "HoldOn", move.tag)

    is_over = threading.Event()
    spawn("hold on", ask)
    try:
        yield
    finally:
        is_over.set()


def _depart(client: Client, move: Move, is_in_place: bool) -> None:
    tag, source, _, target = move
    others = _redirect(client, move)
    if source == target:  # a repeat reloads it first, and the old tag must not go before then
        client.reload(others - {source})
    departure = Edit(client, source)
    if not is_in_place:
        take_lines(departure.properties, tag)
    departure.write(move)
    if source != target:  # they look for it anew, and must find it in one place only
        client.reload(others - {source})
    client.reload([source])


def _watches(client: Client, device: str, tag: str) -> bool:
    """PANIC's server does not count, since it has no state to hand over."""
    if not client.is_ours(device):
        return False
    with client.errors(device):
        rows = client.proxy(device).read_attribute("AlarmList").value or ()
    return any(row.lower().startswith(f"{tag.lower()}:") for row in rows)


def interrupted_moves(client: Client) -> list[Move]:
    """Those that can still be finished."""
    devices = client.database.alarm_devices()
    moves = (m for m in unfinished_moves(client.database) if {m.source, m.target} <= set(devices))
    return [move for move in moves if Edit(client, move.target).find(move.new_tag)]


def _redirect(client: Client, move: Move) -> set[str]:
    """Rewrite formulas that name the alarm. Returns the devices that must look for it anew."""
    affected, devices = set(), client.database.alarm_devices()
    for owner, before in zip(
        (CLASS_OWNER, SITE_OWNER), client.database.shared_properties(), strict=True
    ):
        if redirect(after := Properties(before), move.source, move):
            affected.update(devices)
        with editing(client) as editor:
            editor.write({owner: (before, after)}, move)
    for device in devices:
        edit = Edit(client, device)
        if redirect(edit.properties, device, move):
            affected.add(device)
        edit.write(move)
    return affected

"""Backs a running site up through its devices, and gives them back what they have lost."""

import json
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from pyalarm.api.client import Client, failures_among
from pyalarm.api.transfer import Import, apply_import, plan_import, stored_site
from pyalarm.api.turns import editing
from pyalarm.base.data import Json
from pyalarm.config import DISABLINGS_COPY, JOURNAL_TOKEN, SITE_FILE, Properties
from pyalarm.engine import Status
from pyalarm.files import Backup, DeviceEntry, Document, Page

_PAGE = 1000


def take_backup(client: Client) -> tuple[Backup, list[str]]:
    """And what it lacks, a line for each such device. Nobody edits meanwhile."""
    mark = uuid.uuid4().hex

    def ask(device: str) -> Json | None:
        if not client.is_ours(device):  # PANIC's server keeps no state
            return None
        known = client.ask_journal(device, "Timeline", ["0", "0"])
        state: Json = client.ask_journal(device, "Backup", mark)
        del state["marks"]
        return state | {"began": known["kept"], "absences": known["absences"]}

    with editing(client):
        document = stored_site(client, with_attributes=True)
        answers = client.ask_running(ask, document.devices)
    states = {device: state for device, state in answers.items() if isinstance(state, dict)}
    gaps = [f"only the definitions can be saved of {each}" for each in failures_among(answers)]
    gaps += [f"{d} has lost data; restore it, or run Init" for d, s in states.items() if s["loss"]]
    return Backup(mark, time.time(), document, states), gaps


def history_pages(client: Client, backup: Backup, on_step: Callable[[str], None]) -> Iterator[Page]:
    """Up to the moment of each device's state."""
    for device, state in backup.states.items():
        on_step(f"Saving the history of {device}")
        events = client.history(device, {"messages": True}, None)
        events = (event for event in events if event["seq"] <= state["seq"])
        while page := list(islice(events, _PAGE)):
            for event in page:
                event["messages"] = [m for m in event["messages"] if m["fate"] != "waiting"]
            yield device, page


@dataclass
class Return:
    """What a device would get back. Alarms are as the backup describes them."""

    device: str
    is_running: bool
    acknowledged: list[Json] = field(default_factory=list)
    returned: list[Json] = field(default_factory=list)  # they were unacknowledged, and are over
    disablings: list[tuple[str, Json]] = field(default_factory=list)
    messages: list[Json] = field(default_factory=list)


def plan_restore(client: Client, backup: Backup) -> Import:
    return plan_import(client, _exactly(client, backup.document), is_forced=True)


def restore_definitions(
    client: Client, backup: Backup, comment: str, on_step: Callable[[str], None]
) -> Import:
    with editing(client, comment):
        document = _exactly(client, backup.document)
        plan = apply_import(client, document, "", on_step, comment, is_forced=True)
        for device, entry in () if plan.has_errors else backup.document.devices.items():
            # By these, a device that the database has lost starts with its disablings.
            names = [SITE_FILE, *[JOURNAL_TOKEN, DISABLINGS_COPY] * (device in plan.new_devices)]
            client.database.write(device, {n: entry.properties.get(n, []) for n in names})
    return plan


def _exactly(client: Client, saved: Document) -> Document:
    """An import leaves what a document does not name, so this names all that has been set since."""

    def whole(now: Properties, then: Properties) -> Properties:
        return Properties({name: [] for name in now if name not in then} | dict(then))

    present = stored_site(client, with_attributes=False)
    devices = {
        name: replace(
            entry,
            properties=whole(present.devices.get(name, DeviceEntry()).properties, entry.properties),
        )
        for name, entry in saved.devices.items()
    }
    klass, site = whole(present.klass, saved.klass), whole(present.site, saved.site)
    return replace(saved, devices=devices, klass=klass, site=site, is_backup=True)


def plan_returns(client: Client, backup: Backup) -> list[Return]:
    """Of the devices that have lost their journal, or do not answer."""

    def ask(device: str) -> dict[str, Json] | None:
        if backup.mark in client.ask_journal(device, "Backup", "")["marks"]:
            return None
        return {alarm["tag"].lower(): alarm for alarm in client.describe(device, [])}

    answers = client.ask_running(ask, backup.states)
    return [
        _return_of(device, backup.states[device], live if isinstance(live, dict) else None)
        for device, live in answers.items()
        if live is not None
    ]


def _return_of(device: str, state: Json, live: dict[str, Json] | None) -> Return:
    found = Return(device, live is not None, messages=state["messages"])
    for saved in state["alarms"]:
        now = (live or {}).get(saved["tag"].lower())  # none, if it is yet to be loaded
        known = {each["id"] for each in now["disablings"]} if now else set()
        found.disablings += [
            (saved["tag"], each)
            for each in saved["disablings"]
            if each["id"] not in known and (each["until"] or math.inf) > time.time()
        ]
        if saved["state"] == "ACKED" and (now is None or _is_covered(now, saved)):
            found.acknowledged.append(saved)
        elif saved["active"] and not saved["acknowledged"] and saved["latch"] != "none":
            found.returned += [saved] * bool(now and now["state"] == "NORM" and not now["pending"])
    return found


def _is_covered(now: Json, saved: Json) -> bool:
    """An acknowledgement covers no other level, and no other input."""
    is_as_bad = Status[now["status"]].level is Status[saved["status"]].level
    is_same = {*now["tripped"], *now["live_tripped"]} <= {*saved["tripped"], *saved["live_tripped"]}
    return now["state"] == "UNACK" and is_as_bad and is_same


def restore_states(
    client: Client, backup: Backup, pages: Iterable[Page], on_step: Callable[[str], None]
) -> list[Return]:
    """Cut short, the same call finishes the job."""
    lost = {each.device for each in plan_returns(client, backup) if each.is_running}
    for device, events in (page for page in pages if page[0] in lost):
        on_step(f"Restoring the history of {device}")
        client.call(device, "Restore", json.dumps({"events": events}))
    returns = plan_returns(client, backup)  # history may have taken long
    for each in returns:
        each.is_running &= each.device in lost
        if each.is_running:
            client.call(each.device, "Restore", json.dumps(_order(each, backup)))
    return returns


def _order(found: Return, backup: Backup) -> Json:
    state = backup.states[found.device]
    fields = ("id", "scope", "user", "comment", "from", "until", "planned")
    return {
        **{name: state[name] for name in ("spans", "began", "absences")},
        "mark": backup.mark,
        "time": backup.time,
        "messages": found.messages,
        "acknowledgements": [
            (
                a["tag"],
                a["acknowledged_by"],
                f"from a backup: {a['acknowledgement']}",
                a["acknowledged_at"],
            )
            for a in found.acknowledged
        ],
        "returned": [(alarm["tag"], alarm["since"]) for alarm in found.returned],
        "disablings": [(tag, *(each[name] for name in fields)) for tag, each in found.disablings],
    }

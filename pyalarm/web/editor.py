"""The routes that add, edit and remove alarms. They write as alarmctl does."""

import re
from functools import partial

from fastapi import FastAPI, HTTPException, Request
from pydantic import BaseModel, Field

from pyalarm.api import (
    AlarmAPI,
    AlarmError,
    attribute_names,
    client_of,
    config_of,
    editing,
    file_of,
    site_changes,
    undo_change,
)
from pyalarm.base.data import Json
from pyalarm.config import OPTIONS
from pyalarm.editing import FIELD_TABLES, AlarmRecord
from pyalarm.web.drafts import Draft, fields_of
from pyalarm.web.looking import find
from pyalarm.web.proposals import vet
from pyalarm.web.reviews import Review
from pyalarm.web.visitors import Visitors

_MOST_NAMES, _MOST_CHANGES = 30, 5


class Undoing(BaseModel):
    tag: str
    id: str
    comment: str = Field("", max_length=2000)


def add_routes(app: FastAPI, api: AlarmAPI, visitors: Visitors) -> None:
    client = client_of(api)

    @app.get("/api/page/form", include_in_schema=False)
    def form(request: Request, name: str = "") -> Json:
        """For that alarm, or for a new one."""
        login = visitors.editor(request)
        if not api.devices:
            raise AlarmError("there is no PyAlarm device yet; define one in Jive")
        alarm = find(api, name) if name else None
        device = alarm.device if alarm else api.devices[0]
        answer: Json = {
            "devices": api.devices,
            "device": device,
            "aliases": sorted(config_of(client, device).rota.book.names),
            "options": {option.name: option.help for option in OPTIONS.values()},
            "fields": fields_of(AlarmRecord("", device, "")),
        }
        if not alarm:
            return answer
        with client.errors():
            tag = alarm.tag
            proposal = Review(client, Draft(tag=tag, device=device, base={})).proposal
            if not (record := proposal.records[0]):
                raise HTTPException(404, f"there is no alarm {name}")
            locked = next((f.text for f in proposal.breaches(login)), "") or proposal.reach(login)
        facts = {"fields": fields_of(record), "file": file_of(proposal.layers.device)}
        return answer | facts | {"tag": tag, "locked": locked}

    @app.get("/api/page/names", include_in_schema=False)
    def names(request: Request, start: str) -> list[str]:
        """Of the devices, or of one device's attributes, that begin so."""
        visitors.editor(request)
        if not re.fullmatch(r"[\w.\-/]{1,200}", start, re.ASCII):
            return []
        device, _, begun = start.rpartition("/")
        with client.errors():
            if device.count("/") == 2:
                known = attribute_names(client.database, device)
                found = [f"{device}/{name}" for name in known if begun.lower() in name.lower()]
                found.sort(key=lambda name: (not name.lower().startswith(start.lower()), name))
                return found[:_MOST_NAMES]
            found = [f"{name}/" for name in client.database.devices(f"{start}*")]
        if len(found) > _MOST_NAMES:  # then one part at a time
            parts = start.count("/") + 1
            found = list(dict.fromkeys("/".join(n.split("/")[:parts]) + "/" for n in found))
        return found[:_MOST_NAMES]

    @app.post("/api/page/review", include_in_schema=False)
    def review(draft: Draft, request: Request, is_final: bool = False) -> Json:
        login = visitors.editor(request)
        with client.errors():
            return Review(client, draft).result(login, is_final)

    @app.post("/api/page/save", include_in_schema=False)
    def save(draft: Draft, request: Request) -> Json:
        login = visitors.editor(request)
        if not draft.reason.strip():
            raise AlarmError("give a reason, for those who wonder later")
        with editing(client, draft.reason.strip(), login.name) as editor:
            editor.vet = partial(vet, client, login, False)
            found = Review(client, draft)
            if found.conflicts:
                raise HTTPException(
                    412, f"meanwhile somebody has changed the {', '.join(found.conflicts)}"
                )
            if found.mistakes:
                raise AlarmError("; ".join(each.text for each in found.mistakes))
            _write(api, found)
        return {"is_running": bool(client.running([found.proposal.device]))}

    @app.get("/api/page/alarm-changes", include_in_schema=False)
    def changes(tag: str) -> Json:
        found, missing = site_changes(api, tag, None, _MOST_CHANGES)
        return {"changes": found, "missing": missing}

    @app.post("/api/page/undo", include_in_schema=False)
    def undo(given: Undoing, request: Request) -> Json:
        login = visitors.editor(request)
        found, _ = site_changes(api, given.tag, None, None)
        change = next((each for each in found if each["id"] == given.id and each["tag"]), None)
        if change is None:
            raise HTTPException(404, f"{given.tag} has no change {given.id}")
        if change["before"] and change["after"] and change["after"].keys() & {"tag", "device"}:
            raise AlarmError(f"a rename or a move takes alarmctl undo {given.id}")
        with editing(client, given.comment.strip() or f"undo of {given.id}", login.name) as editor:
            editor.vet = partial(vet, client, login, change["user"] == login.name)
            undo_change(api, given.id)
        return {}


def _write(api: AlarmAPI, review: Review) -> None:
    name, (old, _) = f"{review.proposal.device}/{review.proposal.tag}", review.proposal.records
    if (new := review.record) is None:
        api.remove(name)
    elif old is None:
        api.add(**new._replace(severity=new.severity or "WARNING")._asdict())
    else:
        given = {field: getattr(new, field) for field in FIELD_TABLES}
        api.modify(name, **{f: text for f, text in given.items() if text != getattr(old, f)})

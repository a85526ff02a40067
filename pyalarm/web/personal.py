"""The routes by which a person keeps their own entry in the phone book, and swaps a shift."""

import re
import time
from dataclasses import replace

from fastapi import FastAPI, HTTPException, Request
from pydantic import BaseModel, Field

from pyalarm.api import (
    AlarmAPI,
    AlarmError,
    Client,
    cancel_overrides,
    client_of,
    editing,
    file_of,
    override_on_call,
    stored_configs,
    stored_properties,
    try_receivers,
    who_is_on_call,
    write_settings,
)
from pyalarm.base.data import Json
from pyalarm.base.text import shorten
from pyalarm.config import (
    Channel,
    GroupConfig,
    PhoneBook,
    Properties,
    Settings,
    load_group,
    mask_lines,
    split_items,
)
from pyalarm.editing import CLASS_OWNER, SITE_OWNER, set_value
from pyalarm.web.drafts import with_secrets
from pyalarm.web.logins import Login
from pyalarm.web.machine import actions_of
from pyalarm.web.proposals import OPEN_CHANNELS
from pyalarm.web.visitors import Visitors

_TEST_TIME = 20.0
_NUMBER = re.compile(r"\+?[\d ]+", re.ASCII)  # an entry that is used as SMS:%NAME
_ADVICE = "Give a mail address, SMS:+34600000000 or TG:12345, with commas between them"
_Time = Field(gt=0, lt=2**33)


class OwnEntry(BaseModel):
    base: str
    items: str = Field(max_length=2000)


class Swap(BaseModel):
    alias: str
    stand_in: str
    start: float = _Time
    end: float = _Time
    comment: str = Field("", max_length=500)


def add_routes(app: FastAPI, api: AlarmAPI, visitors: Visitors) -> None:
    client = client_of(api)

    def with_alias(login: Login) -> Login:
        if not login.alias:
            raise HTTPException(403, f"{login.name} has no alias; see alarmctl passwd --alias")
        return login

    @app.get("/api/page/me", include_in_schema=False)
    def me(request: Request) -> Json:
        alias = with_alias(visitors.person(request)).alias
        with client.errors():
            books, configs = _books_with(client, alias), stored_configs(client).values()
            files = {file_of(stored_properties(client, owner)) for owner in books}
        return {
            "items": mask_lines(_entry(books, alias)),
            "file": max(files, default=""),
            "aliases": sorted({n for c in configs for n in c.rota.book.names if _is_people(c, n)}),
            "rotas": sorted(
                {n.alias for c in configs for n in c.rota.lines if n.place == "OnCall"}
            ),
        }

    @app.post("/api/page/me/entry", include_in_schema=False)
    def change_entry(given: OwnEntry, request: Request) -> Json:
        login = with_alias(visitors.person(request))
        with editing(client, "their own entry", login.name):
            _write_entry(client, login.alias, given)
        return {}

    @app.post("/api/page/me/test", include_in_schema=False)
    def send_test(request: Request) -> Json:
        login = with_alias(visitors.person(request))
        with client.errors():
            items = _entry(_books_with(client, login.alias), login.alias)
        if not items:
            raise AlarmError("save an address or a number first")
        return try_receivers(
            api, "SMS:" * bool(_NUMBER.fullmatch(items)) + items, None, _TEST_TIME, login.name
        )

    @app.post("/api/page/me/swap", include_in_schema=False)
    def swap(given: Swap, request: Request) -> Json:
        login = with_alias(visitors.operator(request))
        if given.alias == given.stand_in:
            raise AlarmError("name somebody else")
        with editing(client, given.comment, login.name):
            _keep_off_the_machine(client, given.alias)
            _keep_off_the_machine(client, given.stand_in, must_exist=True)
            if not _is_involved(client, login.alias, given):
                raise AlarmError(
                    f"{given.alias} is not your shift all that time; you may only take it"
                )
            span = max(given.start, time.time()), given.end
            override_on_call(client, given.alias, given.stand_in, *span, given.comment)
        return {}

    @app.post("/api/page/me/unswap", include_in_schema=False)
    def take_back(given: Swap, request: Request) -> Json:
        login, moment = with_alias(visitors.operator(request)), max(given.start, time.time())
        with editing(client, given.comment, login.name):
            _keep_off_the_machine(client, given.alias)
            rows = who_is_on_call(client, given.alias, moment)["aliases"]
            found = (o for row in rows for o in row["overrides"] if o["from"] == given.start)
            authors = [
                o["because"].partition(":")[0] for o in found if o["items"] == given.stand_in
            ]
            is_own = login.alias in (given.alias, given.stand_in)
            if not (authors and (is_own or f"override by {login.name}" in authors)):
                raise AlarmError("there is no such swap of yours")
            _keep_off_the_machine(client, given.stand_in)
            cancel_overrides(client, given.alias, moment, given.stand_in)
        return {}


def _is_people(config: GroupConfig, alias: str) -> bool:
    channels = {each.channel for each in config.rota.book.expand(alias).receivers}
    return Channel.ACTION not in channels and any(each.reaches_somebody for each in channels)


def _books_with(client: Client, alias: str) -> dict[str, list[str]]:
    """By owner, the lines of the phone books in use that have the alias, or else of all in use."""
    owners = [SITE_OWNER, *client.database.alarm_devices(), CLASS_OWNER]
    own = {owner: stored_properties(client, owner) for owner in owners}
    books = {owner: each["PhoneBook"] for owner, each in own.items() if each.has_text("PhoneBook")}
    if SITE_OWNER in books or not books:  # the site's hides all others
        return {SITE_OWNER: books.get(SITE_OWNER, [])}
    return {
        owner: lines for owner, lines in books.items() if _entry({owner: lines}, alias)
    } or books


def _entry(books: dict[str, list[str]], alias: str) -> str:
    parsed = (PhoneBook(Settings(phone_book=tuple(lines))) for lines in books.values())
    first, *others = {book.aliases.get(alias, "") for book in parsed}
    if others:
        raise AlarmError(f"the devices' phone books differ on {alias}, so change it with alarmctl")
    return first


def _as_written(item: str, old: str) -> str:
    """A new item is written as it is understood, so that nothing can hide in it."""
    if item in split_items(old) or (_NUMBER.fullmatch(item) and _NUMBER.fullmatch(old)):
        return item
    receivers, errors, _ = PhoneBook(Settings()).expand(item)
    if errors or not receivers or any(each.channel not in OPEN_CHANNELS for each in receivers):
        raise AlarmError(f"{shorten(mask_lines(item), 80)} is refused. {_ADVICE}")
    return ",".join(map(str, receivers))


def _write_entry(client: Client, alias: str, given: OwnEntry) -> None:
    books = _books_with(client, alias)
    if mask_lines(old := _entry(books, alias)) != given.base:
        raise AlarmError(f"meanwhile somebody has changed it to {mask_lines(old)}")
    _keep_off_the_machine(client, alias)
    try:
        [typed] = with_secrets([given.items], old)
    except ValueError as error:
        raise AlarmError(str(error)) from None
    if not (items := ",".join(_as_written(item, old) for item in split_items(typed))):
        raise AlarmError(_ADVICE)
    edits = {}
    for owner, lines in books.items():
        book = Properties({"PhoneBook": list(lines)})
        set_value(book, "PhoneBook", alias, items)
        edits[owner] = {"PhoneBook": book["PhoneBook"]}
    write_settings(client, edits)


def _keep_off_the_machine(client: Client, alias: str, must_exist: bool = False) -> None:
    """An alias may stand for an action, or inside one. To see that, it is given another meaning."""
    configs, database = stored_configs(client), client.database
    if must_exist and not any(alias in config.rota.book.names for config in configs.values()):
        raise AlarmError(f"there is no alias {alias}")
    for device, config in configs.items():
        is_action = any(
            r.channel is Channel.ACTION for r in config.rota.book.expand(alias).receivers
        )
        if any(before := list(map(actions_of, config.alarms.values()))):
            site = Properties((layers := database.layers(device)).site)
            other_meaning = f"{alias}:2000-01-01 00:00..2000-01-02 00:00:x@example.invalid"
            site["OnCallOverrides"] = [other_meaning, *config.settings.overrides]
            other = load_group(device, replace(layers, site=site), database.directory, config)
            is_action |= before != list(map(actions_of, other.alarms.values()))
        if is_action:
            raise AlarmError(f"{alias} bears on an action, so only alarmctl or Jive may change it")


def _is_involved(client: Client, own: str, swap: Swap) -> bool:
    """They hand over their own calls, or a shift that is theirs; or take over a rota's shift."""
    if swap.alias == own:
        return True
    configs = stored_configs(client).values()
    if not any(
        n.alias == swap.alias and n.place == "OnCall" for c in configs for n in c.rota.lines
    ):
        return False
    mine = {str(r) for c in configs for r in PhoneBook(c.settings).expand(own).receivers}
    rows = who_is_on_call(client, swap.alias, max(swap.start, time.time()))["aliases"]
    is_theirs = bool(rows) and all(
        mine.intersection(row["receivers"]) and (row["until"] or swap.end) >= swap.end
        for row in rows
    )
    return swap.stand_in == own or is_theirs

"""The health of a site: each server's own word, and the causes that a server cannot tell."""

import json
from collections.abc import Iterable, Sequence

import tango

from pyalarm.api.client import Client
from pyalarm.base.data import Json
from pyalarm.concurrency import in_parallel
from pyalarm.wire import cause_of, has_reason

_TIMEOUT = 15.0
_TRIES = 3  # one device may be stuck in a command


def site_health(client: Client) -> list[Json]:
    """One object for each server, as `Health` gives it. `tells` is false if it has no `Health`."""
    servers: dict[str, list[str]] = {}
    with client.errors():
        for device in client.database.alarm_devices():
            servers.setdefault(client.database.server_of(device), []).append(device)
    running = client.running(device for devices in servers.values() for device in devices)
    answers = in_parallel(
        lambda server: _ask(client, [d for d in servers[server] if d in running]), servers, _TIMEOUT
    )
    return [_complete(name, servers[name], running, answers[name]) for name in sorted(servers)]


def of_devices(client: Client, devices: Iterable[str]) -> list[Json]:
    """The answers of the servers that run these, without the Tango database."""
    found, left = [], set(devices)
    while left:
        try:
            answer = _ask(client, [left.pop()])
        except (tango.DevFailed, OSError):
            continue
        if answer:
            found.append(answer)
            left -= {each["device"].lower() for each in answer["devices"]}
    return found


def _ask(client: Client, devices: Sequence[str]) -> Json | None:
    failure: Exception = OSError("it is not running, or is frozen")
    for device in devices[:_TRIES]:
        try:
            return dict(json.loads(client.proxy(device).command_inout("Health")))
        except tango.DevFailed as error:
            if has_reason(error, "API_CommandNotFound"):
                return None
            failure = error
    raise failure


def _complete(
    server: str, devices: list[str], running: set[str], answer: Json | Exception | None
) -> Json:
    blank: Json = {"server": server, "standby": None, "causes": [], "devices": []}
    if isinstance(answer, Exception):
        dead = _cause(f"{server} does not answer: {cause_of(answer)}", devices)
        return blank | {"answers": False, "tells": False, "causes": [dead]}
    health: Json = (answer or blank) | {"answers": True, "tells": answer is not None}
    if silent := [device for device in devices if device not in running]:
        text = f"{server} runs, but not all of its devices answer; new ones need a restart"
        health["causes"] = [_cause(text, silent), *health["causes"]]
    return health


def _cause(text: str, devices: list[str]) -> Json:
    nothing: Json = {"since": None, "affects": [], "count": 0, "told": []}
    return {"kind": "server", "text": text, "devices": devices, **nothing}

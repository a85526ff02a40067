"""The outboxes of a site, and tests of its receivers."""

import json
import time
from collections.abc import Sequence

from pyalarm.api.alarm import signed
from pyalarm.api.alarm_api import AlarmAPI, client_of
from pyalarm.api.client import AlarmError, failures_among
from pyalarm.base.data import Json
from pyalarm.config import Channel, load_group

_POLL_PERIOD = 0.2


def site_outbox(api: AlarmAPI, verb: str, names: Sequence[str]) -> tuple[list[Json], list[str]]:
    """The messages of all devices, oldest first, and which devices could not be asked."""
    client = client_of(api)

    def ask(device: str) -> list[Json]:
        if not client.is_ours(device):
            return []
        command, words = ("Messages", names) if verb == "list" else ("Outbox", [verb, *names])
        return list(json.loads(client.call(device, command, signed(list(words)))))

    answers = client.ask_running(ask, api.devices)
    rows = [row for answer in answers.values() if isinstance(answer, list) for row in answer]
    return sorted(rows, key=lambda row: row["created"]), failures_among(answers)


def try_receivers(
    api: AlarmAPI, name: str, device: str | None, patience: float, user: str | None = None
) -> Json:
    """Waits for the results. `name` is a tag or receivers."""
    client = client_of(api)
    if name in api:
        alarm = api[f"{device}/{name}" if device and f"{device}/{name}" in api else name]
        device, name = alarm.device, alarm.tag
    elif not any(mark in name for mark in "@:%$(") and name.upper() != "HTML":
        api.select(name)  # raises with a suggestion, unless it is a pattern
        raise AlarmError("name one alarm, or a receiver")
    device = device or _device_for(api, name)
    test = json.loads(client.call(device, "SendTest", signed([name], user)))
    deadline = time.monotonic() + patience
    while any(r["result"] == "waiting" for r in test["results"]) and time.monotonic() < deadline:
        time.sleep(_POLL_PERIOD)
        test = json.loads(client.call(device, "CheckTest", test["id"]))
    return {"device": device, "results": test["results"], "notes": test["notes"]}


def _device_for(api: AlarmAPI, items: str) -> str:
    """One that has these receivers, since devices may differ in their mail servers and gateways."""
    client, best, best_fit = client_of(api), "", (-1, -1)
    for device in sorted(client.running(api.devices)):
        if not client.is_ours(device):
            continue
        with client.errors():
            config = load_group(device, client.database.layers(device))
        wanted, errors = config.rota.book.expand(items)[:2]
        is_used = bool(wanted) and all(
            r in config.health_receivers or any(a.lists(r) for a in config.alarms.values())
            for r in wanted
        )
        if is_used:
            return device
        lacks_gateway = (
            any(r.channel is Channel.SMS for r in wanted) and not config.settings.sms_config
        )
        if (fit := (not errors, not lacks_gateway)) > best_fit:
            best, best_fit = device, fit
    if not best:
        raise AlarmError("no device is running that could send it")
    return best

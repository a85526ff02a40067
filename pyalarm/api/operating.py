"""One operator's command on many alarms, and the disablings that such commands leave."""

from collections.abc import Iterable, Mapping
from datetime import tzinfo
from typing import Literal, NamedTuple

from pyalarm.api.alarm import Alarm, records_by_device, signed
from pyalarm.api.client import OUT_OF_SERVICE, AlarmError, Client, failures_among
from pyalarm.api.health import of_devices
from pyalarm.base.data import Json
from pyalarm.base.times import parse_duration
from pyalarm.config import SETTINGS, Settings, SettingsReader
from pyalarm.wire import from_wire

Verb = Literal["acknowledge", "unacknowledge", "reset", "disable", "enable"]


class Order(NamedTuple):
    verb: Verb
    comment: str = ""
    duration: str = ""
    start: float | None = None  # of a planned window
    user: str | None = None


def operate(
    client: Client, order: Order, alarms: Mapping[Alarm, str]
) -> tuple[list[Alarm], list[str]]:
    """Returns the alarms acted on, and the errors.

    Each alarm maps to the pattern or area that chose it, or to nothing if it was named itself.
    Of the former, those that the command does not apply to are passed over.
    """
    try:
        parse_duration(order.duration or "0")
    except ValueError as error:
        raise AlarmError(str(error)) from None
    if order.start is not None and not order.duration:
        raise AlarmError("a planned window needs a duration")
    devices = {alarm.device for alarm in alarms}
    running = client.running(devices)
    errors = [f"{device} does not answer" for device in sorted(devices - running)]
    states = states_of(client, [a for a, scope in alarms.items() if scope and a.device in running])
    done = []
    for alarm, scope in alarms.items():
        if alarm.device in running and (alarm not in states or _applies(order, states[alarm])):
            try:
                _send(client, order, alarm, scope.replace(",", " ").rstrip("/"))
                done.append(alarm)
            except AlarmError as error:
                errors.append(str(error))
    if not errors:
        errors = failing_journals(client, running - {alarm.device for alarm in done})
    return done, list(dict.fromkeys(errors))


def failing_journals(client: Client, devices: Iterable[str]) -> list[str]:
    """A restart would undo an earlier try, and the journal's return may bring disablings back."""
    wanted = set(devices)
    return [
        f"{each['device']}: The journal cannot be written: {each['journal_problem']}. "
        "It may hold other states, so try again once it works."
        for server in of_devices(client, wanted)
        for each in server["devices"]
        if each["journal_problem"] and each["device"].lower() in wanted
    ]


def states_of(client: Client, alarms: list[Alarm]) -> dict[Alarm, Json]:
    """As `Describe` gives them now, of those whose device answers."""
    records = records_by_device({alarm.device for alarm in alarms}, alarms)
    answers = client.ask_running(lambda d: client.describe(d, records[d]), records)
    found = {
        (device, state["tag"].lower()): state
        for device, answer in answers.items()
        if not isinstance(answer, Exception)
        for state in answer
    }
    return {a: found[key] for a in alarms if (key := (a.device, a.tag.lower())) in found}


def _applies(order: Order, alarm: Json) -> bool:
    is_disabled = alarm["state"] == "SHLVD"
    applies = {
        "acknowledge": alarm["active"] and not alarm["acknowledged"],
        "unacknowledge": alarm["acknowledged"],
        "reset": alarm["active"],
        # PANIC's server would replace the disabling that it has.
        "disable": not is_disabled or alarm["disablings"],
        "enable": is_disabled,
    }
    return bool(applies[order.verb])


def _send(client: Client, order: Order, alarm: Alarm, scope: str) -> None:
    verb, comment, duration, start, user = order
    if verb == "unacknowledge":
        client.call(alarm.device, "Unacknowledge", signed([alarm.tag, comment], user))
        return
    if verb not in ("disable", "enable"):
        getattr(alarm, verb)(comment, user=user)
        return
    more = [f"from={start:.3f}"] if start is not None else []
    can_plan = bool(more or scope) and client.has_command(alarm.device, "CancelDisabling")
    if more and not can_plan:
        raise AlarmError(f"the server of {alarm.device} cannot plan a window")
    more += [f"scope={scope}"] * bool(scope and can_plan)
    if verb == "disable":
        client.call(alarm.device, "Disable", signed([alarm.tag, comment, duration, *more], user))
    else:
        alarm.enable(",".join([comment, *more]), user=user)


def disablings(alarms: Iterable[Json]) -> list[Json]:
    """Each once, with its `tags` and `devices`, by when it starts."""
    found: dict[object, Json] = {}
    for alarm in alarms:
        for each in alarm["disablings"]:
            key = (each["id"] or alarm["tag"], each["planned"], each["user"], each["comment"])
            entry = found.setdefault(key, each | {"tags": [], "devices": []})
            entry["tags"].append(alarm["tag"])
            entry["devices"] += [alarm["device"]] * (alarm["device"] not in entry["devices"])
    return sorted(found.values(), key=lambda each: (each["from"], each["id"]))


def cancel_disabling(
    client: Client, alarms: list[Json], id: str, comment: str, user: str | None
) -> tuple[list[str], list[str]]:
    """The tags that had it, and errors. One of an area or a pattern may be on a silent device."""
    silent = {alarm["device"] for alarm in alarms if alarm["state"] == OUT_OF_SERVICE}
    found = [each for each in disablings(alarms) if id and each["id"] == id]
    holders = {device for each in found for device in each["devices"]}
    words = signed([id, comment], user)
    tags = [t for d in sorted(holders - silent) for t in client.call(d, "CancelDisabling", words)]
    if found and not any(each["scope"] for each in found):
        silent &= holders
    if silent:
        return tags, [f"{', '.join(sorted(silent))} does not answer, and may still hold it"]
    return tags, [] if tags else [f"there is no disabling {id}"]


def settings_of(client: Client, device: str) -> Settings:
    with client.errors():
        return Settings(**SettingsReader(client.database.layers(device)).read(SETTINGS))


def zone_of(client: Client, device: str) -> tzinfo | None:
    """In which people give and read that device's times."""
    return settings_of(client, device).zone


def retire_members(
    client: Client, devices: Iterable[str], name: str, comment: str
) -> tuple[list[str], list[str]]:
    """The attributes that have left a `FIND`, and which devices could not be asked."""
    words = signed([name, comment])

    def ask(device: str) -> list[str]:
        return list(client.call(device, "Retire", words)) if client.is_ours(device) else []

    answers = client.ask_running(ask, devices)
    retired = {from_wire(n) for found in answers.values() if isinstance(found, list) for n in found}
    return sorted(retired), failures_among(answers)

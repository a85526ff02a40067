"""Carries the states of alarms from PANIC's server to ours, and back. PANIC stores none."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import tango

from pyalarm.api.client import AlarmError, Client
from pyalarm.api.stored import config_of
from pyalarm.api.turns import editing
from pyalarm.base.data import Json
from pyalarm.concurrency import in_parallel
from pyalarm.config import GroupConfig
from pyalarm.editing import HANDOVER_LIFE, read_records, write_handover
from pyalarm.engine import Group, Operator, Phase, adopt, dump_state
from pyalarm.readings import Instant

_NO_END = 2**31 - 2 * 86400  # PANIC's end of time is in January 2038
_FROM_PANIC = Operator(comment="adopted from PANIC")
_LOOK_PERIOD = 0.2
_PANICS_START = 3.0  # the least that it waits before its first cycle
_LEEWAY = 3.0


def _states_on(client: Client, device: str) -> list[Json]:
    with client.errors():
        records = read_records(device, client.database.device_properties(device))
    return client.describe(device, records)


def adopt_states(client: Client, device: str) -> Counter[str]:
    """Leaves them for our next start. Returns how many are active, acknowledged and disabled."""
    config = config_of(client, device)
    if not client.running([device]) or client.is_ours(device):
        raise AlarmError(f"{device} is not running in PANIC's server, so it has nothing to adopt")
    group, counts = Group(device, now := Instant(client.time_on(device), 0.0)), Counter[str]()
    group.configure(config)
    for theirs in _states_on(client, device):
        alarm, tag = group.alarms[theirs["tag"].lower()], theirs["tag"]
        if theirs["state"] == "SHLVD":
            until = _time_of(client, device, tag, "disabled")
            group.disable(alarm, _FROM_PANIC, until - now.wall if until < _NO_END else None)
            counts["disabled"] += 1
        elif theirs["active"]:
            is_seen = bool(client.call(device, "CheckAcknowledged", tag))
            phases = (
                (Phase.RTNUN, Phase.RTNACK)
                if theirs["state"] == "RTNUN"
                else (Phase.UNACK, Phase.ACKED)
            )
            adopt(alarm, phases[is_seen], _time_of(client, device, tag, "active"))
            counts.update(["active", *["acknowledged"] * is_seen])
    states = ((a.definition.tag, dump_state(a.state, now)) for a in group.alarms.values())
    with editing(client):
        lines = [f"{tag}:{write_handover(state, now.wall)}" for tag, state in states]
        client.database.write(device, {"AlarmHandover": lines})
    return counts


def _time_of(client: Client, device: str, tag: str, field: str) -> float:
    rows = client.call(device, "GetAlarmInfo", [tag, "active", "disabled"])  # one gives a report
    return float(dict(row.split("=", 1) for row in rows)[field])


def hand_back(client: Client, devices: Sequence[str], say: Callable[[str], None]) -> None:
    """Follows our server until PANIC's has taken its place, and then gives that the states."""
    configs = {device: config_of(client, device) for device in devices}
    for device in devices:
        if not (client.running([device]) and client.is_ours(device)):
            raise AlarmError(f"{device} is not running in our server, so it has nothing to give")
    states = {device: _states_on(client, device) for device in devices}
    say("Now stop our server and start PANIC's. Leave this command running.")
    undo = contextlib.ExitStack()

    def follow(device: str) -> None:
        seen = time.monotonic()
        while True:
            if time.monotonic() - seen > HANDOVER_LIFE:
                raise AlarmError(f"{device} has been away for so long that its states are too old")
            with contextlib.suppress(AlarmError, tango.DevFailed):
                if not client.is_ours(device):
                    break
                if described := client.describe(device, []):
                    states[device], seen = described, time.monotonic()
            time.sleep(_LOOK_PERIOD)
        for line in _give(client, configs[device], states[device], undo):
            say(f"{device}: {line}")

    with undo:  # also at Ctrl-C
        for error in in_parallel(follow, devices, float("inf")).values():
            if error:
                raise AlarmError(str(error))


def _give(
    client: Client, config: GroupConfig, alarms: list[Json], undo: contextlib.ExitStack
) -> Iterator[str]:
    """PANIC sends nothing for an alarm that is acknowledged before it trips."""
    device, settings = config.device, config.settings
    raised = {a["tag"]: a["acknowledged"] for a in alarms if a["state"] in ("UNACK", "ACKED")}
    unsure = set(raised)

    def renounce() -> None:
        while unsure:  # an acknowledgement that stayed would silence the alarm's next trip
            client.call(device, "Renounce", unsure.pop())

    undo.callback(renounce)
    for tag in raised:
        client.call(device, "Acknowledge", [tag, "handed back"])
    disabled = [alarm for alarm in alarms if alarm["state"] == "SHLVD"]
    for alarm in disabled:
        left = alarm["disabled_until"] and max(alarm["disabled_until"] - time.time(), 1)
        client.call(
            device, "Disable", [alarm["tag"], "handed back", *([f"{left:.0f}s"] if left else [])]
        )
    wait = (
        max(settings.startup_delay, _PANICS_START)
        + (config.options.threshold + 2) * settings.period
    )
    deadline, active = time.monotonic() + wait + _LEEWAY, set[str]()
    while not active.issuperset(raised) and time.monotonic() < deadline:
        time.sleep(_LOOK_PERIOD)
        active = {alarm["tag"] for alarm in _states_on(client, device) if alarm["active"]}
    unsure.difference_update(tag for tag in active if raised.get(tag))
    renounce()
    yield f"PANIC took {len(active & raised.keys())} active and {len(disabled)} disabled alarms"
    for alarm in alarms:
        if any(each["planned"] for each in alarm["disablings"]):
            yield f"the planned window of {alarm['tag']} is lost, since PANIC has none"

"""One operator's command on many alarms."""

from collections.abc import Mapping
from typing import Literal

from pyalarm.api.alarm import Alarm
from pyalarm.api.alarm_api import AlarmAPI, client_of
from pyalarm.api.client import OUT_OF_SERVICE, AlarmError, Json
from pyalarm.times import parse_duration

Verb = Literal["acknowledge", "reset", "disable", "enable"]


def operate(
    api: AlarmAPI,
    verb: Verb,
    alarms: Mapping[Alarm, bool],
    comment: str = "",
    duration: str = "",
    user: str | None = None,
) -> tuple[list[str], list[str]]:
    """Returns the tags acted on, and the errors.

    Alarms that map to False came from a pattern or a selection. Of those, the ones that the
    command does not apply to are passed over.
    """
    try:
        parse_duration(duration or "0")
    except ValueError as error:
        raise AlarmError(str(error)) from None
    devices = {alarm.device for alarm in alarms}
    running = client_of(api).running(devices)
    errors = [f"{device} does not answer" for device in sorted(devices - running)]
    states = (
        {} if all(alarms.values()) else {(a["device"].lower(), a["tag"]): a for a in api.describe()}
    )
    done = []
    for alarm, is_named in alarms.items():
        state = states.get((alarm.device, alarm.tag))
        if alarm.device not in running or not (is_named or state is None or _applies(verb, state)):
            continue
        try:
            if verb == "disable":
                alarm.disable(comment, duration, user=user)
            else:
                getattr(alarm, verb)(comment, user=user)
            done.append(alarm.tag)
        except AlarmError as error:
            errors.append(str(error))
    return done, errors


def _applies(verb: Verb, alarm: Json) -> bool:
    applies = {
        "acknowledge": alarm["active"] and not alarm["acknowledged"],
        "reset": alarm["active"],
        "disable": True,
        "enable": alarm["state"] == "SHLVD",
    }
    return bool(applies[verb]) or alarm["state"] == OUT_OF_SERVICE

"""The property `AlarmHandover`, which carries the state of alarms that move to another device."""

import json
from typing import Any

from pyalarm.config import Properties, parse_rows

HANDOVER_LIFE = 600.0  # an older one was left by a move that never ended
HOLD_TIME = 10.0  # for which the old place holds back messages, from the mover's last word


def write_handover(state: dict[str, Any], now: float) -> str:
    """`now` is by the clock of the host that will read it, since hosts may disagree."""
    return json.dumps({"time": now, "state": state})


def read_handovers(properties: Properties, now: float) -> dict[str, dict[str, Any]]:
    """The states, by lower-case tag."""
    states = {}
    for _, tag, text in parse_rows(properties.get("AlarmHandover", ()), keep_comments=True):
        try:
            handover = json.loads(text or "")
            if abs(now - handover["time"]) < HANDOVER_LIFE:
                states[tag.lower()] = handover["state"]
        except (ValueError, KeyError, TypeError):
            continue  # the alarm then starts afresh, and is announced if it is true
    return states

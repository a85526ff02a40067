"""An alarm's state as JSON data: one flat object, less its defaults.

A steady clock ends with its process, so timers are stored as dates.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from pyalarm.base.data import Json
from pyalarm.base.levels import Level, Priority
from pyalarm.engine.state import FIELDS, PARTS, AlarmState, ContactState, Disabling, values_of
from pyalarm.engine.transitions import Phase
from pyalarm.readings import Instant, Unknown

_STEADY = (
    *("true_since", "false_since", "returned_at", "announced_at"),
    *("reminded_at", "acked_since", "enable_at"),
)
_DEFAULTS = dict(zip(FIELDS, values_of(AlarmState()), strict=True))
# The journal's migrations fill these in where they are missing.
_ALWAYS_STORED = ("phase", "heard", "acked_since", "unknown", "live_level", "owes_actions")
_LEFT_OUT = tuple(object() if name in _ALWAYS_STORED else v for name, v in _DEFAULTS.items())
_TYPES: dict[str, Callable[[Any], Any]] = {
    "phase": Phase,
    "priority": Priority,
    "level": Level,
    "live_level": Level,
    "counter": int,
    **dict.fromkeys(("tripped", "causes", "inputs", "subject", "told_as", "unheard_steps"), tuple),
    **dict.fromkeys(("heard", "incidents", "input_counts"), dict),
    "former": lambda pairs: tuple((tag, until) for tag, until in pairs),
    "contacts": lambda rows: tuple(ContactState(*row) for row in rows),
    "disablings": lambda rows: tuple(Disabling(*row) for row in rows),
}


def dump_state(state: AlarmState, now: Instant) -> Json:
    triples = zip(FIELDS, values_of(state), _LEFT_OUT, strict=True)
    data = {name: value for name, value, left_out in triples if value is not left_out}
    data["saved_at"] = now.wall
    if state.unknown:
        data["unknown"], data["is_stale"] = state.unknown[:2], state.unknown.is_stale
    return _shift(data, now.wall - now.steady)


def load_state(stored: Mapping[str, Any], now: Instant) -> AlarmState:
    """Raises ValueError for data that is not a stored state."""
    try:
        given = {name: stored.get(name, default) for name, default in _DEFAULTS.items()}
        set_back = set_back_by(stored, now)
        _shift(given, now.steady - now.wall - set_back)
        given |= {name: convert(given[name]) for name, convert in _TYPES.items()}
        for name, part in PARTS.items():
            given[name] = part(**{each.name: given.pop(each.name) for each in fields(part)})
        state = AlarmState(**given)
        state.disabled_until = state.disabled_until and state.disabled_until - set_back
        state.disablings = tuple(
            each if each.is_planned else each._replace(until=each.until and each.until - set_back)
            for each in state.disablings
        )
        if state.unknown is not None:
            cause, via, _ = Unknown(*state.unknown)
            state.unknown = Unknown(cause, tuple(via), bool(stored.get("is_stale")))
    except (TypeError, AttributeError) as error:
        raise ValueError(f"not an alarm's state: {error}") from None
    return state


def disabled_state(disablings: Sequence[Disabling], now: float) -> Json:
    """Of an alarm of which only these are known."""
    ends = [each.until for each in disablings if not each.is_planned]
    until = max(ends, key=lambda end: end or math.inf, default=None)
    state: Json = {"phase": Phase.SHLVD if ends else Phase.NORM, "disablings": disablings}
    return state | {"disabled_until": until, "enable_at": until, "saved_at": now}


def set_back_by(stored: Mapping[str, Any], now: Instant) -> float:
    """How far the wall clock is behind the time when the state was stored. No timer gains that."""
    return float(max(stored.get("saved_at", 0.0) - now.wall, 0.0))


def _shift(data: Json, seconds: float) -> Json:
    for name in _STEADY:
        if data.get(name) is not None:
            data[name] += seconds
    if "memory" in data:
        data["memory"] = {k: tuple(t + seconds for t in ts) for k, ts in data["memory"].items()}
    return data

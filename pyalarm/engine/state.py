"""All that an alarm remembers, and its stored form."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, NamedTuple

from pyalarm.engine.transitions import RAISED, Phase
from pyalarm.formula.assessment import ContactMode
from pyalarm.formula.readings import Instant
from pyalarm.formula.scope import NO_MEMORY, Memory
from pyalarm.formula.unknown import Unknown
from pyalarm.levels import Level, Priority

_NO_VALUES: Mapping[str, Any] = {}


class ContactState(NamedTuple):
    limit: str
    attribute: str
    mode: ContactMode
    in_effect: bool = True
    acknowledged: bool = False
    closed: bool = True


class Disabling(NamedTuple):
    """Its times are on the wall clock."""

    id: str
    scope: str  # the area or pattern that it was given for; nothing for the alarm's own tag
    user: str
    comment: str
    start: float
    until: float | None
    is_planned: bool = False


@dataclass(slots=True)
class AlarmState:
    """Every field holds an immutable value, so a change shows in `fingerprint`."""

    phase: Phase = Phase.NORM
    counter: int = 0
    error: str | None = None
    unknown: Unknown | None = None  # why the condition is in doubt, be it true or failed
    live_level: Level = Level.NO_ALARM  # when it was last known
    ended: bool = False  # EndWhen has been true since the condition last was

    # What is held: the worst of this occurrence, or the live condition if nothing latches.
    level: Level = Level.NO_ALARM
    priority: Priority = Priority.WARNING
    rank: int = 0
    scale: str = ""  # ranks compare only while this stays the same
    text: str = ""
    values: Mapping[str, Any] = field(default_factory=lambda: _NO_VALUES)
    tripped: tuple[str, ...] = ()
    last_value: Any = None

    # What receivers have heard of this occurrence.
    announced: bool = False
    filtered: bool = False  # nothing, since it was below MinPriority
    causes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()  # that make it true, and so are covered by an acknowledgement
    input_counts: Mapping[str, int] = field(default_factory=lambda: _NO_VALUES)
    owes_actions: bool = False  # it has been raised or got worse since its `alarm` actions ran
    messages: int = 0
    escalated: int = 0
    unheard_steps: tuple[int, ...] = ()  # of escalation, for which nobody was on call
    # Each receiver's last word. None in the state of a server that did not note it.
    heard: Mapping[str, str] | None = field(default_factory=lambda: _NO_VALUES)
    told_as: tuple[str, ...] = ()  # its tag and AlertOnRecovery, should its definition be deleted
    untold: str = ""  # the last event that they have missed, since the device was not enabled
    occurrence: int = 0

    acknowledged_by: str = ""
    acknowledgement: str = ""  # its comment
    former: tuple[tuple[str, float], ...] = ()  # its earlier tags, and until when
    disablings: tuple[Disabling, ...] = ()  # in force or planned
    subject: tuple[str, ...] = ()  # what its formula named when it last changed state
    contacts: tuple[ContactState, ...] = ()
    memory: Memory = field(default_factory=lambda: NO_MEMORY)

    # On the wall clock, for people.
    since: float | None = None
    last_time: float | None = None
    changed_at: float | None = None
    acknowledged_at: float | None = None
    disabled_until: float | None = None

    # On the steady clock, for durations.
    true_since: float | None = None
    false_since: float | None = None
    returned_at: float | None = None
    announced_at: float | None = None
    reminded_at: float | None = None
    enable_at: float | None = None
    acked_since: float | None = None


_FIELDS = tuple(f.name for f in fields(AlarmState))
_PAST = ("true_since", "false_since", "returned_at", "announced_at", "reminded_at", "acked_since")
_STEADY = (*_PAST, "enable_at")
fingerprint = attrgetter(*_FIELDS)
_DEFAULTS = dict(zip(_FIELDS, fingerprint(AlarmState()), strict=True))
# A state without one of the last five is from an older server, which did not store them.
_ALWAYS_STORED = ("phase", "heard", "acked_since", "unknown", "live_level", "owes_actions")
_LEFT_OUT = tuple(object() if name in _ALWAYS_STORED else v for name, v in _DEFAULTS.items())


def dump_state(state: AlarmState, now: Instant) -> dict[str, Any]:
    """As JSON data, less defaults. A steady clock ends with its process, so timers are dated."""
    triples = zip(_FIELDS, fingerprint(state), _LEFT_OUT, strict=True)
    data = {name: value for name, value, left_out in triples if value is not left_out}
    data["saved_at"] = now.wall
    if state.unknown:
        data["unknown"], data["is_stale"] = state.unknown[:2], state.unknown.is_stale
    return _shift(data, now.wall - now.steady)


def load_state(stored: Mapping[str, Any], now: Instant) -> AlarmState:
    """Raises ValueError for data that is not a stored state."""
    try:
        defaults = dict(_DEFAULTS)
        # What older servers did not store.
        defaults["heard"] = None
        defaults["acked_since"] = stored.get("acknowledged_at")
        defaults["unknown"] = stored.get("error") and [stored["error"]]
        if stored.get("phase") in RAISED:
            defaults["owes_actions"] = not stored.get("announced")
            defaults["live_level"] = stored.get("level", Level.NO_ALARM)
        given = {name: stored.get(name, defaults[name]) for name in _FIELDS}
        set_back = set_back_by(stored, now)
        state = AlarmState(**_shift(given, now.steady - now.wall - set_back))
        if state.disabled_until is not None:
            state.disabled_until -= set_back
        state.phase = Phase(state.phase)
        state.disablings = _load_disablings(state, set_back)
        state.level, state.priority = Level(state.level), Priority(state.priority)
        state.counter, state.tripped = int(state.counter), tuple(state.tripped)
        state.live_level, state.input_counts = Level(state.live_level), dict(state.input_counts)
        state.causes, state.inputs = tuple(state.causes), tuple(state.inputs)
        state.heard = None if state.heard is None else dict(state.heard)
        state.told_as, state.unheard_steps = tuple(state.told_as), tuple(state.unheard_steps)
        state.subject = tuple(state.subject)
        state.former = tuple((tag, until) for tag, until in state.former)
        if state.unknown is not None:
            cause, via, _ = Unknown(*state.unknown)
            state.unknown = Unknown(cause, tuple(via), bool(stored.get("is_stale")))
        state.contacts = tuple(ContactState(*contact) for contact in state.contacts)
    except (TypeError, AttributeError) as error:
        raise ValueError(f"not an alarm's state: {error}") from None
    return state


def disabled_state(disablings: Sequence[Disabling], now: float) -> dict[str, Any]:
    """The stored state of an alarm of which only these are known."""
    ends = [each.until for each in disablings if not each.is_planned]
    until = max(ends, key=lambda end: end or math.inf, default=None)
    state: dict[str, Any] = {
        "phase": Phase.SHLVD if ends else Phase.NORM,
        "disablings": disablings,
        "heard": {},
    }
    return state | {"disabled_until": until, "enable_at": until, "saved_at": now}


def _load_disablings(state: AlarmState, set_back: float) -> tuple[Disabling, ...]:
    found = [Disabling(*each) for each in state.disablings]
    planned = [each for each in found if each.is_planned]
    running = [d._replace(until=d.until and d.until - set_back) for d in found if not d.is_planned]
    if state.phase is Phase.SHLVD and not running:  # an older server noted no who or why
        running = [Disabling("", "", "", "", state.changed_at or 0.0, state.disabled_until)]
    return (*running, *planned)


def set_back_by(stored: Mapping[str, Any], now: Instant) -> float:
    """How far the wall clock is behind the time when the state was stored. No timer gains that."""
    saved_at = stored.get("saved_at") or max(stored.get(n) or 0.0 for n in ("changed_at", *_PAST))
    return float(max(saved_at - now.wall, 0.0))


def _shift(data: dict[str, Any], seconds: float) -> dict[str, Any]:
    for name in _STEADY:
        if data.get(name) is not None:
            data[name] += seconds
    if "memory" in data:
        data["memory"] = {k: tuple(t + seconds for t in ts) for k, ts in data["memory"].items()}
    return data

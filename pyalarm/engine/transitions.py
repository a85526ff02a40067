"""The life cycle as one table. The manual's table is drawn from it."""

from enum import StrEnum
from typing import NamedTuple

from pyalarm.config import Latch


class Phase(StrEnum):
    NORM = "NORM"
    UNACK = "UNACK"
    ACKED = "ACKED"
    RTNUN = "RTNUN"
    RTNACK = "RTNACK"  # returned and acknowledged; PANIC has no name for it, so it shows RTNUN
    SHLVD = "SHLVD"
    DSUPR = "DSUPR"


class Trigger(StrEnum):
    RAISE = "raise"
    WORSEN = "worsen"
    EXPIRE = "expire"
    RETURN = "return"
    ACKNOWLEDGE = "acknowledge"
    RENOUNCE = "renounce"
    RESET = "reset"
    TIME_OUT = "auto-reset"
    DISABLE = "disable"
    ENABLE = "enable"
    SUPPRESS = "suppress"
    RELEASE = "release"


class EventKind(StrEnum):
    ALARM = "ALARM"
    REACTIVATED = "REACTIVATED"
    RECOVERED = "RECOVERED"
    ACKNOWLEDGED = "ACKNOWLEDGED"
    RENOUNCED = "RENOUNCED"
    RESET = "RESET"
    AUTORESET = "AUTORESET"
    DISABLED = "DISABLED"
    ENABLED = "ENABLED"
    SUPPRESSED = "SUPPRESSED"
    UNSUPPRESSED = "UNSUPPRESSED"
    # These leave the phase as it is.
    REMINDER = "REMINDER"
    ESCALATED = "ESCALATED"
    IMPROVED = "IMPROVED"
    FAILED = "FAILED"
    RESTORED = "RESTORED"
    REMOVED = "REMOVED"
    MOVED = "MOVED"
    UNDELIVERED = "UNDELIVERED"
    CONFIGURED = "CONFIGURED"
    PLANNED = "PLANNED"
    CANCELLED = "CANCELLED"
    RETIRED = "RETIRED"
    SENT = "SENT"


class Transition(NamedTuple):
    sources: tuple[Phase, ...]
    trigger: Trigger
    target: Phase
    event: EventKind
    latches: tuple[Latch, ...] = tuple(Latch)


NORM, UNACK, ACKED, RTNUN, RTNACK, SHLVD, DSUPR = Phase
RAISED = (UNACK, ACKED)
RETURNED = (RTNUN, RTNACK)
ACTIVE = (*RAISED, *RETURNED)
UNACKNOWLEDGED = (UNACK, RTNUN)
SILENCED = (SHLVD, DSUPR)

_T, _E, _L = Trigger, EventKind, Latch
# fmt: off
TRANSITIONS = (
    Transition((NORM, RTNACK), _T.RAISE,     UNACK,  _E.ALARM),
    Transition(ACTIVE,       _T.WORSEN,      UNACK,  _E.ALARM),
    Transition((ACKED,),     _T.EXPIRE,      UNACK,  _E.ALARM),
    Transition((RTNUN,),     _T.RAISE,       UNACK,  _E.REACTIVATED),
    Transition((UNACK,),     _T.RETURN,      RTNUN,  _E.RECOVERED,    (_L.RESET, _L.ACK)),
    Transition((UNACK,),     _T.RETURN,      NORM,   _E.RECOVERED,    (_L.NONE,)),
    Transition((ACKED,),     _T.RETURN,      RTNACK, _E.RECOVERED,    (_L.RESET,)),
    Transition((ACKED,),     _T.RETURN,      NORM,   _E.RECOVERED,    (_L.ACK, _L.NONE)),
    Transition((UNACK,),     _T.ACKNOWLEDGE, ACKED,  _E.ACKNOWLEDGED),
    Transition((RTNUN,),     _T.ACKNOWLEDGE, RTNACK, _E.ACKNOWLEDGED, (_L.RESET,)),
    Transition((RTNUN,),     _T.ACKNOWLEDGE, NORM,   _E.ACKNOWLEDGED, (_L.ACK, _L.NONE)),
    Transition((ACKED,),     _T.RENOUNCE,    UNACK,  _E.RENOUNCED),
    Transition((RTNACK,),    _T.RENOUNCE,    RTNUN,  _E.RENOUNCED,    (_L.RESET,)),
    Transition(ACTIVE,       _T.RESET,       NORM,   _E.RESET),
    Transition(RETURNED,     _T.TIME_OUT,    NORM,   _E.AUTORESET,    (_L.RESET,)),
    Transition(tuple(Phase), _T.DISABLE,     SHLVD,  _E.DISABLED),
    Transition((SHLVD,),     _T.ENABLE,      NORM,   _E.ENABLED),
    Transition((NORM, ACKED, RTNACK), _T.SUPPRESS, DSUPR, _E.SUPPRESSED),
    Transition(UNACKNOWLEDGED, _T.SUPPRESS,  DSUPR,  _E.SUPPRESSED,   (_L.RESET, _L.NONE)),
    Transition((DSUPR,),     _T.RELEASE,     NORM,   _E.UNSUPPRESSED),
    # Reached only when Latch is edited while the alarm is latched.
    Transition((RTNACK,),    _T.RETURN,      NORM,   _E.AUTORESET,    (_L.ACK, _L.NONE)),
    Transition((RTNUN,),     _T.RETURN,      NORM,   _E.AUTORESET,    (_L.NONE,)),
)
# fmt: on

_BY_CAUSE = {
    (latch, source, row.trigger): row
    for row in TRANSITIONS
    for latch in row.latches
    for source in row.sources
}


def transition(latch: Latch, phase: Phase, trigger: Trigger) -> Transition | None:
    return _BY_CAUSE.get((latch, phase, trigger))

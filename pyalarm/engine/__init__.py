"""The life cycle: assessments in, events out. No I/O, no clock, no threads."""

from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.announcer import Fate, note_fate, note_sent_by_hand, waits_for_somebody_on_call
from pyalarm.engine.areas import Member, Status, roll_up
from pyalarm.engine.audience import ENDS, Word, heard_by
from pyalarm.engine.binding import Binder, Found, Matches, names_other_alarms, rules_for
from pyalarm.engine.evaluator import Evaluator
from pyalarm.engine.events import (
    ACTIVATIONS,
    BELOW_MIN_PRIORITY,
    NOBODY,
    Changes,
    Event,
    Operator,
    apart_from_alarm,
)
from pyalarm.engine.group import Group
from pyalarm.engine.incidents import IncidentStep, incident_key
from pyalarm.engine.life_cycle import (
    acknowledge,
    acknowledge_as_of,
    acknowledge_as_told,
    renounce,
    reset,
    unacknowledge,
)
from pyalarm.engine.plan import Plan
from pyalarm.engine.resuming import States, adopt, announce_deleted, expect_news, restore, resume
from pyalarm.engine.simulation import Simulation
from pyalarm.engine.state import AlarmState, Disabling, Told
from pyalarm.engine.stored_state import disabled_state, dump_state
from pyalarm.engine.timers import times_of
from pyalarm.engine.transitions import RAISED, RETURNED, SILENCED, UNACKNOWLEDGED, EventKind, Phase
from pyalarm.engine.views import (
    as_member,
    as_reading,
    describe_alarm,
    is_acknowledged,
    is_blind,
    priority_of,
    quality_for,
    quality_of,
    readings_for_other_devices,
    unknown_of,
)
from pyalarm.engine.withholding import withheld_messages

__all__ = [
    "ACTIVATIONS", "BELOW_MIN_PRIORITY", "ENDS", "NOBODY", "RAISED", "RETURNED", "SILENCED",
    "UNACKNOWLEDGED", "AlarmState", "Binder", "Changes", "Disabling", "Evaluator", "Event",
    "EventKind", "Fate", "Found", "Group", "IncidentStep", "LiveAlarm", "Matches", "Member",
    "Operator", "Phase", "Plan", "Simulation", "States", "Status", "Told", "Word", "acknowledge",
    "acknowledge_as_of", "acknowledge_as_told", "adopt", "announce_deleted", "apart_from_alarm",
    "as_member", "as_reading", "describe_alarm", "disabled_state", "dump_state", "expect_news",
    "heard_by", "incident_key", "is_acknowledged", "is_blind", "names_other_alarms", "note_fate",
    "note_sent_by_hand", "priority_of", "quality_for", "quality_of", "readings_for_other_devices",
    "renounce", "reset", "restore", "resume", "roll_up", "rules_for", "times_of", "unacknowledge",
    "unknown_of", "waits_for_somebody_on_call", "withheld_messages",
]  # fmt: skip

"""Brings what earlier releases have stored up to date. Nothing else knows of them.

Each step fills in what a row lacks, so it is harmless on a row that is up to date.
"""

import contextlib
from itertools import chain
from typing import Any

from pyalarm.base.data import Json
from pyalarm.base.levels import Priority
from pyalarm.config import Channel, Definition, GroupConfig, Receiver
from pyalarm.engine import RAISED, RETURNED, Phase, Word
from pyalarm.journal.entries import Stored

_TIMES = ("changed_at", "true_since", "false_since", "returned_at", "announced_at", "reminded_at")


def upgrade(stored: Stored, config: GroupConfig) -> None:
    removed = (state for name, state in stored.notes.items() if name.startswith("removed "))
    for key, state in (*stored.states.items(), *(("", state) for state in removed)):
        with contextlib.suppress(AttributeError, TypeError, ValueError):  # its reader tells of that
            _upgrade_state(state, config.alarms.get(key))
    if "sms" in stored.notes:
        stored.notes["sms"] = [_upgrade_sms(row) for row in stored.notes["sms"]]


def _upgrade_state(state: Json, alarm: Definition | None) -> None:
    state.setdefault("saved_at", max(state.get(name) or 0.0 for name in _TIMES))
    state.setdefault("acked_since", state.get("acknowledged_at"))
    state.setdefault("unknown", state.get("error") and [state["error"]])
    if state.get("phase") in RAISED:
        state.setdefault("owes_actions", not state.get("announced"))
        state.setdefault("live_level", state.get("level", 0))
    if state.get("phase") == Phase.SHLVD and not state.get("disablings"):  # by nobody known
        start = state.get("changed_at") or 0.0
        state["disablings"] = [["", "", "", "", start, state.get("disabled_until")]]
    for key in list(state.get("heard", ())):  # pagers were chats
        if key.startswith("chat ") and (pager := Receiver(Channel.WEBHOOK, key[5:])).is_pager:
            state["heard"][" ".join(pager)] = state["heard"].pop(key)
    if "heard" not in state and state.get("announced") and alarm:
        state["heard"] = _presume_heard(state, alarm)
        state["told_as"] = [alarm.tag, *sorted(alarm.options.alert_on_recovery)]


def _presume_heard(state: Json, alarm: Definition) -> dict[str, Word]:
    told = chain(alarm.receivers, *alarm.escalation_receivers[: state.get("escalated", 0)])
    had_sms = state.get("priority") != Priority.DEBUG
    word = Word.RETURNED if state.get("phase") in RETURNED else Word.RAISED
    return {" ".join(r): word for r in told if had_sms or r.channel is not Channel.SMS}


def _upgrade_sms(row: Any) -> Any:
    """There were bare times, and then rows of five with accounts of their own."""
    if not isinstance(row, list):
        return [str(row), row]
    return [*row[:2], "ordinary messages", row[-1]] if len(row) > 4 else row

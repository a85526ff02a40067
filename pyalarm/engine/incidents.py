"""The incidents that an alarm holds open at paging services, each under a key of its own."""

import hashlib
from enum import StrEnum

from pyalarm.config import Receiver
from pyalarm.engine.state import Told


class IncidentStep(StrEnum):
    OPEN = "open"
    ACKNOWLEDGE = "acknowledge"
    RESOLVE = "resolve"


Steps = tuple[tuple[IncidentStep, str], ...]  # each with its key


def incident_key(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:32]


def open_incident(told: Told, pager: Receiver, seed: object, was_acknowledged: bool) -> Steps:
    """A service wakes nobody for an incident that is acknowledged, so a new one replaces that."""
    old = told.incidents.get(pager.address)
    if old and not was_acknowledged:
        return ((IncidentStep.OPEN, old),)
    new = incident_key(seed, old)
    told.incidents = {**told.incidents, pager.address: new}
    return (IncidentStep.OPEN, new), *([(IncidentStep.RESOLVE, old)] if old else [])


def follow_incident(told: Told, pager: Receiver, step: IncidentStep) -> Steps:
    """Nothing, if none is open."""
    key = told.incidents.get(pager.address)
    if step is IncidentStep.RESOLVE:
        told.incidents = {at: key for at, key in told.incidents.items() if at != pager.address}
    return ((step, key),) if key else ()

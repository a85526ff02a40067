"""All that the judge may know. Times are seconds since the drill began, on its own clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

HOLDS, DISABLED = "holds", "disabled"
SHIFTS = ("day", "night")  # receivers, of whom one is on call
RENAMED = "_B"  # ends the other tag of an alarm that is renamed
SECRET = "0pen-sesame"  # in the URLs of receivers


class Subject(NamedTuple):
    """An alarm, as its author thinks of it."""

    tag: str
    server: str
    source: str
    receivers: tuple[
        str, ...
    ]  # of "webhook", "mail", "sms", "manager", "action", "contact", SHIFTS
    parent_server: str = ""  # of the alarm that its formula names
    is_raised_when_blind: bool = False
    hears_ends: bool = True  # by mail and SMS


class Change(NamedTuple):
    """What the plant or an operator did. None lasts from a command until it is confirmed."""

    time: float
    tag: str
    what: str
    value: bool | None


class Word(NamedTuple):
    """What a receiver got. An action is the event ALARM; a contact is CLOSED or OPENED."""

    time: float
    tag: str
    receiver: str
    event: str
    comment: str = ""
    was_refused: bool = False  # at an earlier try
    says_since: bool = False  # what has happened since it was written


class HealthWord(NamedTuple):
    time: float
    server: str
    is_end: bool
    kind: str
    title: str
    affects: tuple[str, ...]


class Fault(NamedTuple):
    time: float
    what: str
    target: str


class Span(NamedTuple):
    server: str
    start: float
    end: float


@dataclass
class Round:
    """From one settled moment to the next."""

    changes: list[Change] = field(default_factory=list)
    words: list[Word] = field(default_factory=list)
    health: list[HealthWord] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    acknowledged: list[tuple[str, str]] = field(default_factory=list)  # confirmed: tag and comment
    mishaps: list[str] = field(default_factory=list)  # crashes and hangs
    shown: list[str] = field(default_factory=list)  # in logs, Status and health messages
    on_call: str = SHIFTS[0]  # once the last swap is confirmed
    lost_journals: set[str] = field(default_factory=set)  # servers
    forgetful: list[Span] = field(default_factory=list)  # it may start without its latest state
    without_tango: list[Span] = field(default_factory=list)  # it may not reach that database

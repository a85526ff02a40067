"""What every kind of condition tells the life cycle."""

from typing import Any, Literal, NamedTuple

from pyalarm.base.levels import Level, Priority
from pyalarm.readings import Unknown

ContactMode = Literal["acknowledge", "return", "all_clear", "never"]


class Contact(NamedTuple):
    """A boolean attribute that a limit closes."""

    limit: str
    attribute: str
    mode: ContactMode


class Assessment(NamedTuple):
    level: Level = Level.NO_ALARM
    priority: Priority = Priority.WARNING
    text: str = ""
    rank: int = 0  # of two assessments of one alarm, the higher rank is worse
    value: Any = None
    unknown: Unknown | None = None  # with a level: it is at least that bad, or counts as that
    tripped: tuple[str, ...] = ()  # the inputs to blame, if known without a search
    all_tripped: tuple[str, ...] = ()  # with those of the links that it outranks
    contacts: tuple[Contact, ...] = ()  # of the limits in effect
    links: tuple[tuple[str, Level], ...] = ()
    causes: tuple[str, ...] = ("",)  # such as a link, or a side of LIMITS; the winner's first

    @property
    def error(self) -> str | None:
        """Why the condition cannot be evaluated."""
        return None if self.level or self.unknown is None else self.unknown.cause or None


# Healthy plain formulas all return this one object, so a quiet cycle allocates nothing.
CLEAR = Assessment()
UNREADABLE = "unreadable"  # ends each of `causes` that is a missing value

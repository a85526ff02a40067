"""What every kind of condition tells the life cycle."""

from typing import Any, Literal, NamedTuple

from pyalarm.levels import Level, Priority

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
    error: str | None = None  # set when the condition cannot be evaluated
    tripped: tuple[str, ...] = ()  # the inputs to blame, if known without a search
    contacts: tuple[Contact, ...] = ()  # of the limits in effect
    links: tuple[tuple[str, Level], ...] = ()


# Healthy plain formulas all return this one object, so a quiet cycle allocates nothing.
CLEAR = Assessment()

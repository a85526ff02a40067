"""The two scales that every layer shares."""

from enum import IntEnum


class Level(IntEnum):
    """How bad a condition is."""

    NO_ALARM = 0
    MINOR = 1
    MAJOR = 2
    INVALID = 3
    DISCONNECTED = 4


class Priority(IntEnum):
    """How much an alarm matters. PANIC calls this its severity."""

    CONTROL = -1
    DEBUG = 0
    INFO = 1
    WARNING = 2
    ALARM = 3
    ERROR = 4

    @property
    def level(self) -> Level:
        """The level of a true plain formula."""
        return Level.MAJOR if self >= Priority.ALARM else Level.MINOR

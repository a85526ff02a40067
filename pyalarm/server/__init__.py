"""A server at work, apart from its Tango classes."""

from pyalarm.server.commands.surface import ATTRIBUTES, COMMANDS, LOOKING, CommandTypes
from pyalarm.server.group.chores import Chores
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.live import BusyError, LockedGroup
from pyalarm.server.group.members import Membership
from pyalarm.server.runtime import Runtime, Service

__all__ = [
    "ATTRIBUTES", "COMMANDS", "LOOKING", "BusyError", "Chores", "CommandTypes", "Cycle",
    "LockedGroup", "Membership", "Runtime", "Service",
]  # fmt: skip

"""A server at work, apart from its Tango classes."""

from pyalarm.server.commands.surface import ATTRIBUTES, COMMANDS, LOOKING, CommandTypes
from pyalarm.server.group.live import BusyError
from pyalarm.server.runtime import Runtime, Service

__all__ = ["ATTRIBUTES", "COMMANDS", "LOOKING", "BusyError", "CommandTypes", "Runtime", "Service"]

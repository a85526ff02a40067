"""An alarm server for Tango Controls. What this module exports is the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyalarm.api import Alarm, AlarmAPI, AlarmError

__all__ = ["Alarm", "AlarmAPI", "AlarmError"]


def __getattr__(name: str) -> Any:
    # On demand, so that the server does not load its own client.
    if name not in __all__:
        raise AttributeError(f"module 'pyalarm' has no attribute {name!r}")
    return getattr(import_module("pyalarm.api"), name)

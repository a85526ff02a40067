"""An alarm server for Tango Controls. What this module exports is the public interface."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyalarm.api.alarm_api import Alarm, AlarmAPI, AlarmError

__all__ = ["Alarm", "AlarmAPI", "AlarmError"]


def __getattr__(name: str) -> Any:
    # On demand, so that the server does not load its own client.
    if name not in __all__:
        raise AttributeError(f"module 'pyalarm' has no attribute {name!r}")
    from pyalarm.api import alarm_api

    return getattr(alarm_api, name)

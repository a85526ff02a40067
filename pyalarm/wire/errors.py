"""Tango's errors, by their reasons and in plain words."""

import tango

from pyalarm.base.text import one_line, shorten
from pyalarm.wire.strings import from_wire

NO_ANSWER = "the device does not answer (timeout)"


def cause_of(error: BaseException) -> str:
    """One line in place of Tango's stack of errors."""
    if isinstance(error, tango.DevFailed) and error.args:
        if has_reason(error, "API_TangoHostNotSet"):
            fault = "is malformed" if tango.ApiUtil.get_env_var("TANGO_HOST") else "is not set"
            return f"TANGO_HOST {fault}; set it to the Tango database's host:port"
        if is_timeout(error):
            return NO_ANSWER
        if has_reason(error, "API_CantConnectToDatabase"):
            return "the Tango database does not answer; is TANGO_HOST right?"
        if has_reason(error, "API_DeviceNotDefined", "DB_DeviceNotDefined"):
            return "the device is not defined in the database"
        if has_reason(error, "API_DeviceNotExported", "API_CantConnectToDevice"):
            return "the device is not running"
        return shorten(one_line(from_wire(error.args[0].desc)).strip(), 300)
    return one_line(str(error)) or type(error).__name__


def has_reason(error: BaseException, *reasons: str) -> bool:
    return any(getattr(entry, "reason", None) in reasons for entry in error.args)


def is_timeout(error: BaseException) -> bool:
    return has_reason(error, "API_DeviceTimedOut")


def is_unreachable(error: BaseException) -> bool:
    """Whether the server gave no answer, as opposed to a refusal."""
    lost = ("API_CantConnectToDatabase", "API_CantConnectToDevice", "API_CommunicationFailed")
    has_timed_out = isinstance(error, TimeoutError) or is_timeout(error)
    return has_timed_out or has_reason(error, *lost, "API_CorbaException")

"""Text on Tango's wire, where strings are Latin-1."""

import json
import re

import orjson
import tango

from pyalarm.text import one_line, shorten

NO_ANSWER = "the device does not answer (timeout)"
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")


def to_wire(text: str) -> str:
    """For display: what Latin-1 lacks is spelt out, as in `\\u03a9`."""
    if text.isascii() and "\0" not in text:
        return text
    return text.replace("\0", "\\x00").encode("latin-1", "backslashreplace").decode("latin-1")


def as_json(data: object) -> str:
    """In ASCII, as from `json.dumps`, and several times as fast."""
    try:
        text = orjson.dumps(data).decode()
    except TypeError:  # as for an integer of over 64 bits, or half a character
        return json.dumps(data)
    return text if text.isascii() else _NOT_ASCII.sub(lambda run: json.dumps(run[0])[1:-1], text)


def as_utf8(text: str) -> str:
    """For a command's argument: `from_wire` at the other end gives the text back whole."""
    return text.encode(errors="replace").decode("latin-1")


def from_wire(text: str) -> str:
    """Some clients send UTF-8, and others Latin-1."""
    try:
        return text if text.isascii() else text.encode("latin-1").decode()
    except UnicodeError:
        return text


def for_file(text: str) -> str:
    """For a database file, in which Tango keeps accents only if the value holds a space."""
    return text if text.isascii() or " " in text else f"{text} "


def cause_of(error: BaseException) -> str:
    """One line in place of Tango's stack of errors."""
    if isinstance(error, tango.DevFailed) and error.args:
        if has_reason(error, "API_TangoHostNotSet"):
            fault = "is malformed" if "syntax" in error.args[0].desc else "is not set"
            return f"TANGO_HOST {fault}; set it to the Tango database's host:port"
        if is_timeout(error):
            return NO_ANSWER
        if has_reason(error, "API_CantConnectToDatabase"):
            return "the Tango database does not answer; is TANGO_HOST right?"
        if has_reason(error, "API_DeviceNotDefined", "DB_DeviceNotDefined"):
            return "the device is not defined in the database"
        if has_reason(error, "API_DeviceNotExported", "API_CantConnectToDevice"):
            return "the device is not running"
        if "Incorrect string value" in error.args[0].desc:
            return "this Tango database refuses characters outside Latin-1"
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

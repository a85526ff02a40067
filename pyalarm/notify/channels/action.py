"""Actions and contacts: Tango commands, attribute writes and programs."""

import shlex
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any

import tango

from pyalarm.base.names import split_attribute
from pyalarm.base.patterns import compile_pattern
from pyalarm.concurrency import spawn
from pyalarm.config import Argument, Settings
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.channels.conversion import convert, flatten
from pyalarm.notify.failures import ActionError
from pyalarm.notify.message import Message
from pyalarm.wire import cause_of, has_reason, is_timeout, texts_of

_PROGRAM_WAIT = 1.0  # keeps quick programs in order; a slow one goes on by itself


def prepare(
    message: Message, settings: Settings, on_failure: Callable[[str], None]
) -> Callable[[], None]:
    """Does all that can be retried, and returns the rest. A program may fail after that returns."""
    data = message.data
    if data["kind"] == "system":
        command = _command_line(data["target"], flatten(data["arguments"]), settings)
        return partial(_run_program, command, on_failure)
    device, name = split_attribute(data["target"])
    proxy = tango.DeviceProxy(device)
    try:
        call, values = _call_for(proxy, data["kind"], name, data["arguments"])
    except ValueError as error:
        raise ActionError(str(error)) from None
    except tango.DevFailed as error:
        if has_reason(error, "API_CommandNotFound", "API_AttrNotFound"):
            raise ActionError(cause_of(error)) from None
        raise
    proxy.set_transparency_reconnection(False)  # Tango would otherwise repeat a failed call

    def run() -> None:
        try:
            call(*values)
        except tango.DevFailed as error:
            doubt = "it may have run, and is not repeated: " if is_timeout(error) else ""
            raise ActionError(doubt + cause_of(error)) from None

    return run


def _call_for(proxy: Any, kind: str, name: str, arguments: list[Argument]) -> tuple[Any, list[Any]]:
    if kind == "attribute":
        info = proxy.get_attribute_config(name)
        type_name = tango.CmdArgType(info.data_type).name
        is_array = info.data_format != tango.AttrDataFormat.SCALAR
        value = convert(arguments, type_name, is_array, texts_of(info.enum_labels))
        return proxy.write_attribute, [info, value]
    type_name = proxy.get_command_config(name).in_type.name
    values = [] if type_name == "DevVoid" else [convert(arguments, type_name, "Array" in type_name)]
    return proxy.command_inout, [name, *values]


def write_contact(message: Message, attempt: Attempt) -> None:
    device, name = split_attribute(message.address)
    proxy = tango.DeviceProxy(device)
    attribute = proxy.get_attribute_config(name)  # given a name, the write would first ask for it
    attempt.permit()
    proxy.write_attribute(attribute, message.data["closed"])


def _command_line(program: str, arguments: list[str], settings: Settings) -> list[str]:
    if program not in (line.strip() for line in settings.allowed_actions):
        raise ActionError(f"{program} is not in AllowedActions")
    words = [program] if shutil.which(program) else shlex.split(program.removesuffix("&"))
    command = [*words, *(argument.replace("\0", "") for argument in arguments)]
    for pattern in filter(None, map(str.strip, settings.forbidden_actions)):
        if _contains(" ".join(command), pattern):
            raise ActionError(f"its command line holds {pattern!r}, of ForbiddenActions")
    return command


def _run_program(command: list[str], on_failure: Callable[[str], None]) -> None:
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def watch() -> None:
        if status := process.wait():
            on_failure(f"the program ended with status {status}")

    spawn("program", watch).join(_PROGRAM_WAIT)


def _contains(line: str, pattern: str) -> bool:
    try:
        is_match = compile_pattern(pattern).search(line) is not None
    except ValueError:
        is_match = False
    return is_match or pattern.lower() in line.lower()

"""The `PyAlarm` Tango device: a thin surface over a `Service`."""

import contextlib
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import tango
from tango.server import Device, attribute, command

from pyalarm.journal import JournalError
from pyalarm.server import ATTRIBUTES, COMMANDS, BusyError, CommandTypes, Service
from pyalarm.tangodb import client_waiting
from pyalarm.wire import cause_of, from_wire, to_wire

from .attributes.health import HEALTH_ATTRIBUTES
from .attributes.publisher import PUSHED, Publisher
from .hosting import Host
from .properties import describe_properties
from .workarounds.event_socket import open_event_socket

# How long attributes may hold up Init, and the server's start. The rest follow in the background.
_INIT_TIME = 1.0
_START_TIME = 5.0
_SHORT_STOP, _LONGEST_CATCH_UP = 0.1, 0.6


class _AlarmDevice(Device):
    host: Host
    service: Service
    _publisher: Publisher | None = None

    def __init__(self, device_class: Any, name: str) -> None:
        # PyTango asks the database while it holds Python's global lock, which stops every cycle.
        if name in self.host:
            self.host.require_database()
        # DevRestart does not wait for calls under way, which keep the former device alive.
        if (former := self.host.replace(name, self)) and former._publisher:
            former._publisher.retire()
        self._created_at = time.monotonic()
        super().__init__(device_class, name)

    def init_device(self) -> None:
        # Not Device.init_device: the loader reads the properties, and survives bad values.
        stopped_for = time.monotonic() - self._created_at
        if self._publisher is None and stopped_for > _SHORT_STOP and self.host.started_at:
            # Else the next device would stop the cycles again at once, while the database is slow.
            time.sleep(min(stopped_for / 2, _LONGEST_CATCH_UP))
        is_hosted = self.get_name() in self.host
        if is_hosted:  # a client may ask for a restart before the start has ended
            open_event_socket()
        with client_waiting() if is_hosted else contextlib.nullcontext():
            self.service = self.host.attach(self, is_init=self._publisher is not None)
            if self._publisher:  # this is Init
                self._publisher.resume(_INIT_TIME)
                return
        self.add_version_info("tangods-pyalarm", version("tangods-pyalarm"))
        describe_properties(self.get_device_class())
        for name in PUSHED:
            self.set_change_event(name, True, False)
            self.set_archive_event(name, True, False)
        self._publisher = self.host.publisher_for(self)

    def initialize_dynamic_attributes(self) -> None:
        assert self._publisher is not None
        left = self.host.started_at + _START_TIME - time.monotonic()
        self._publisher.resume(max(left, _INIT_TIME))

    def delete_device(self) -> None:
        # Init and DevRestart come through here too, so the alarms go on being watched.
        self.host.detach(self)
        if self._publisher:
            self._publisher.pause()

    def dev_state(self) -> Any:
        state = tango.DevState(int(self.service.status.state()))
        self.set_state(state)
        return state

    def dev_status(self) -> str:
        text = to_wire(self.service.status.text())
        self.set_status(text)
        return text

    def read_alarm(self, attr: Any) -> None:
        active, quality = self.service.readouts.alarm_value(attr.get_name())
        attr.set_value_date_quality(active, time.time(), tango.AttrQuality(int(quality)))

    def read_health(self, attr: Any) -> float:
        return self.service.readouts.figures()[list(HEALTH_ATTRIBUTES).index(attr.get_name())]


def _attribute(name: str, details: dict[str, Any]) -> Any:
    def fget(device: _AlarmDevice) -> Any:
        return device.service.methods[name]()

    return attribute(name=name, label=name, fget=fget, **details)


def _command(name: str, types: CommandTypes) -> Any:
    """It converts its strings, and turns a user's mistake into a plain DevFailed."""

    def run(device: _AlarmDevice, *argument: Any) -> Any:
        try:
            with client_waiting():
                result = device.service.methods[name](*(_convert(a, from_wire) for a in argument))
            return _convert(result, to_wire)
        except (LookupError, ValueError, BusyError, JournalError, tango.DevFailed) as error:
            reason = "PyAlarm_NotStored" if isinstance(error, JournalError) else "PyAlarm_Refused"
            tango.Except.throw_exception(reason, to_wire(cause_of(error)), name)

    run.__name__ = name
    return command(run, **types._asdict())


def _convert(value: Any, each: Callable[[str], str]) -> Any:
    if isinstance(value, str):
        return each(value)
    return value if isinstance(value, int) else [each(text) for text in value]


def alarm_class(host: Host) -> Any:
    members = {
        "__doc__": "Watches a group of alarms, and tells their receivers.",
        "host": host,
        **{name: _attribute(name, details) for name, details in ATTRIBUTES.items()},
        **{name: _command(name, types) for name, types in COMMANDS.items()},
    }
    return type(Device)("PyAlarm", (_AlarmDevice,), members)

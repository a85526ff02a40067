"""One device's alarms at work, as its Tango device sees them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pyalarm.server.commands.readouts import Readouts
from pyalarm.server.commands.status import DeviceStatus
from pyalarm.server.group.loader import Loader
from pyalarm.server.group.pushes import Pushes


class Service(NamedTuple):
    methods: Mapping[str, Callable[..., Any]]  # of `COMMANDS` and `ATTRIBUTES`, by name
    readouts: Readouts
    status: DeviceStatus
    pushes: Pushes
    loader: Loader

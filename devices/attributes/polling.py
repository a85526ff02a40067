"""Tango's polling of alarm attributes that come and go. `polled_attr` stays as the site set it."""

import logging

import tango

from pyalarm.tangodb import Database
from pyalarm.wire import cause_of, has_reason

from ..workarounds.admin import admin_proxy

_PROPERTY = "polled_attr"


class AttributePolling:
    def __init__(self, device: str, database: Database, log: logging.Logger) -> None:
        self.periods: dict[str, str] = {}  # in milliseconds, by lower-case attribute
        self._device = device
        self._database = database
        self._log = log

    def load(self) -> list[str]:
        lines = self._database.device_properties(self._device, [_PROPERTY]).get(_PROPERTY, [])
        self.periods = dict(zip(map(str.lower, lines[::2]), lines[1::2], strict=False))
        return lines

    def stop(self, attribute: str) -> None:
        self._change("RemObjPolling", attribute)

    def resume(self, attribute: str) -> None:
        self._change("AddObjPolling", attribute)

    def _change(self, command: str, attribute: str) -> None:
        target = [self._device, "attribute", attribute]
        try:
            lines = self.load()
            is_new = command == "AddObjPolling"
            argument = [[int(self.periods[attribute])], target] if is_new else target
            admin_proxy().command_inout(command, argument)
            # Tango has rewritten the property, without the attributes that are away.
            self._database.write(self._device, {_PROPERTY: lines})
        except (tango.DevFailed, LookupError, ValueError) as error:
            if not has_reason(error, "API_AlreadyPolled", "API_PollObjNotFound"):
                self._log.warning("%s failed for %s: %s", command, attribute, cause_of(error))

"""Keeps one boolean attribute for each alarm."""

import time
from typing import Any

import tango

from pyalarm.config.definitions import Definition, GroupConfig
from pyalarm.config.settings import FIXED_ATTRIBUTES
from pyalarm.text import one_line, shorten
from pyalarm.wire import to_wire


def _description(alarm: Definition) -> str:
    return to_wire(shorten(one_line(alarm.description or alarm.text or alarm.tag), 255))


class AlarmAttributes:
    def __init__(self, device: Any) -> None:
        self.present: dict[str, tuple[str, str]] = {}  # name and description, by lower-case name
        self._device = device
        self._config: GroupConfig | None = None
        self._to_remove: list[str] = []
        self._to_add: list[tuple[str, str]] = []

    def plan(self, config: GroupConfig) -> bool:
        """Whether there is anything for `catch_up` to do."""
        if config is not self._config:
            self._plan(config)
        return bool(self._to_add or self._to_remove)

    def catch_up(self, seconds: float) -> None:
        """Each attribute takes Tango about a millisecond, so thousands are done in slices.

        Call it with the class lock held.
        """
        deadline = time.monotonic() + seconds
        while self._to_remove and time.monotonic() < deadline:
            name = self._to_remove.pop()
            self.present.pop(name.lower(), None)
            self._device.remove_attribute(name, False, False)
        while self._to_add and time.monotonic() < deadline:
            name, description = self._to_add[-1]
            if name.lower() not in self.present:
                self._add(name, description)
            self._describe(name, description)
            self.present[name.lower()] = self._to_add.pop()

    def _plan(self, config: GroupConfig) -> None:
        wanted = {
            alarm.attribute.lower(): (alarm.attribute, _description(alarm))
            for alarm in config.alarms.values()
            if alarm.attribute
        }
        names = [name for name, _ in self.present.values()] + self._to_remove
        if self._config is None:
            # Tango gives a new device the dynamic attributes of all others of its class.
            names = [a.get_name() for a in self._device.get_device_attr().get_attribute_list()]
        self._config = config
        self._to_remove = sorted(
            {n for n in names if n.lower() not in wanted and n.lower() not in FIXED_ATTRIBUTES}
        )
        self._to_add = [
            entry
            for key, entry in reversed(wanted.items())
            if key not in self.present or self.present[key][1] != entry[1]
        ]

    def _add(self, name: str, description: str) -> None:
        attribute = tango.Attr(name, tango.DevBoolean, tango.AttrWriteType.READ)
        defaults = tango.UserDefaultAttrProp()
        defaults.set_label(name)
        defaults.set_description(description)
        attribute.set_default_properties(defaults)
        attribute.set_change_event(True, False)
        attribute.set_archive_event(True, False)
        self._device.add_attribute(attribute, self._device.read_alarm)

    def _describe(self, name: str, description: str) -> None:
        attribute = self._device.get_device_attr().get_attr_by_name(name)
        properties = attribute.get_properties()
        if properties.description != description:
            properties.description = description
            attribute.set_properties(properties)

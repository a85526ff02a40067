"""The attributes that show health. They came after sites had named their alarms, so they yield.

Tango lets a name have one type in a server, so an alarm on any of its devices takes it from all.
"""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import tango

from pyalarm.server import Service


class _Described(NamedTuple):
    type: Any
    unit: str
    description: str


# In the order of `Figures`.
HEALTH_ATTRIBUTES = {
    "BlindAlarms": _Described(tango.DevLong, "", "Alarms that cannot be evaluated in full"),
    "UndeliveredMessages": _Described(tango.DevLong, "", "Messages given up, and not dealt with"),
    "OldestMessageAge": _Described(tango.DevDouble, "s", "How long the oldest message has waited"),
}


def is_present(device: Any, name: str) -> bool:
    return _type_of(device, name) not in (None, tango.DevBoolean)


def _type_of(device: Any, name: str) -> Any:
    with contextlib.suppress(tango.DevFailed):
        return device.get_device_attr().get_attr_by_name(name).get_data_type()
    return None


class HealthAttributes:
    def __init__(self, device: Any, services: Callable[[], Mapping[str, Service]]) -> None:
        self.present: set[str] = set()
        self._device = device
        self._services = services
        self._free: set[str] | None = None

    def _free_names(self) -> set[str]:
        tags = [service.loader.config.alarms for service in self._services().values()]
        return {name for name in HEALTH_ATTRIBUTES if not any(name.lower() in t for t in tags)}

    def plan(self) -> bool:
        """Whether there is anything for `catch_up` to do."""
        free = self._free_names()
        return free != self._free or free != self.present

    def give_way(self, devices: list[Any]) -> None:
        """Call it with the class lock held, before the alarms' attributes are added."""
        before, self._free = self._free, self._free_names()
        self.present = {
            name for name in self.present & self._free if is_present(self._device, name)
        }
        if before != self._free and (
            before is not None or len(self._free) < len(HEALTH_ATTRIBUTES)
        ):
            for service in self._services().values():
                service.pushes.wake()
        for name in HEALTH_ATTRIBUTES.keys() - self._free:
            for device in devices:
                if is_present(device, name):
                    device.remove_attribute(name, False, False)

    def add(self, devices: list[Any]) -> None:
        """Call it with the class lock held, after those of removed alarms have gone."""
        for name in (self._free or set()) - self.present:
            if all(_type_of(device, name) != tango.DevBoolean for device in devices):
                kind, unit, description = HEALTH_ATTRIBUTES[name]
                attribute = tango.Attr(name, kind, tango.AttrWriteType.READ)
                defaults = tango.UserDefaultAttrProp()
                defaults.set_label(name)
                defaults.set_unit(unit)
                defaults.set_description(description)
                attribute.set_default_properties(defaults)
                attribute.set_change_event(True, False)
                attribute.set_archive_event(True, False)
                self._device.add_attribute(attribute, self._device.read_health)
                self.present.add(name)

"""Describes the properties to Jive's wizard."""

from typing import Any

from pyalarm.config import OPTIONS, OTHER_PROPERTIES, SETTINGS, TABLES


def describe_properties(device_class: Any) -> None:
    """Not by `device_property`, which would refuse a bad value and so stop the whole device."""
    if getattr(device_class, "has_wizard", False):
        return
    device_class.has_wizard = True
    for name, doc in (TABLES | OTHER_PROPERTIES).items():
        device_class.add_wiz_dev_prop(name, doc)
    for setting in (OPTIONS | SETTINGS).values():
        described = (setting.name, setting.help, setting.default)
        device_class.add_wiz_dev_prop(*described)
        device_class.add_wiz_class_prop(*described)

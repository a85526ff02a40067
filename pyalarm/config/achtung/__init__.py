"""Turns a configuration of Achtung, the other server of class PyAlarm, into ours."""

from pyalarm.config.achtung.devices import convert, is_achtung

__all__ = ["convert", "is_achtung"]

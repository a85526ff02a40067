"""What a site file may hold, and the JSON Schema that tells it to editors."""

from collections.abc import Iterable

from pyalarm.base.data import Json
from pyalarm.config import OPTIONS, SETTINGS, Setting

# The operators' swaps of shifts change too often to be kept in a file.
FILE_SETTINGS = {s.name: s for s in (OPTIONS | SETTINGS).values() if s.name != "OnCallOverrides"}
SITE_SETTINGS = {name: setting for name, setting in FILE_SETTINGS.items() if setting.site_wide}
ALARM_OPTIONS = {setting.name: setting for setting in OPTIONS.values()}
STATES = ("NORM", "UNACK", "ACKED", "RTNUN", "SHLVD", "DSUPR", "ERROR")
DEEDS = ("acknowledge", "unacknowledge", "reset", "disable", "enable")

_TEXT: Json = {"type": ["string", "number", "boolean", "null"]}
_TEXTS: Json = {"anyOf": [_TEXT, {"type": "array", "items": _TEXT}]}


def _told(description: str, kind: Json = _TEXT) -> Json:
    return kind | {"description": description}


def _mapping(properties: Json, *required: str) -> Json:
    kind = {"type": ["object", "null"], "additionalProperties": False}
    return kind | {"properties": properties, "required": list(required)}


def _list(item: Json) -> Json:
    return {"type": ["array", "null"], "items": item}


def _settings(settings: Iterable[Setting]) -> Json:
    return _mapping({s.name: _told(s.help, _TEXTS if s.is_list else _TEXT) for s in settings})


ALARM = {
    "tag": _told("Its name, unique across the site."),
    "for_each": _told("A table's file, or a list of rows.", {"type": ["string", "array"]}),
    "formula": _told("When it is raised."),
    "description": _TEXT,
    "severity": _told("CONTROL, DEBUG, INFO, WARNING (the default), ALARM or ERROR."),
    "receivers": _TEXTS,
    "options": _settings(ALARM_OPTIONS.values()),
}
DEVICE = {
    "server": _told("Such as PyAlarm/vacuum."),
    "settings": {"$ref": "#/definitions/settings"},
    "alarms": _list(_mapping(ALARM, "tag", "formula")),
}
_AT = _told("Since the test's start, such as 10s.")
DEED = {"at": _AT, "tag": _TEXT, "do": {"enum": list(DEEDS)}, "for": _told("Of a disabling.")}
EXPECTATION = {
    "at": _AT,
    "tag": _TEXT,
    "state": {"enum": list(STATES)},
    "told": _told("All who have had a message of this alarm since its last told.", _TEXTS),
}
TEST = {
    "name": _TEXT,
    "start": _told("Its date and time, such as 2027-01-12 03:00."),
    "inputs": _told("By attribute: a value, or values by time.", {"type": "object"}),
    "operator": _list(_mapping(DEED, "at", "tag", "do")),
    "expect": _list(_mapping(EXPECTATION, "at", "tag")),
}
FILE = {
    "site": _settings(SITE_SETTINGS.values()),
    "class": {"$ref": "#/definitions/settings"},
    "devices": {"type": ["object", "null"], "additionalProperties": _mapping(DEVICE)},
    "tests": _list(_mapping(TEST, "name", "expect")),
}
SITE_SCHEMA = _mapping(FILE) | {
    "$schema": "http://json-schema.org/draft-07/schema#",
    "title": "A site file of PyAlarm",
    "definitions": {"settings": _settings(FILE_SETTINGS.values())},
}

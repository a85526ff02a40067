"""The JSON of dsconfig, as `json2tango` reads it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pyalarm.config import Properties
from pyalarm.files.document import Document, FileError


def read_dsconfig(text: str) -> Document:
    try:
        # Numbers keep their spelling, since properties are text.
        root = json.loads(
            text, object_pairs_hook=_unique, parse_float=str, parse_int=str, strict=False
        )
    except json.JSONDecodeError as error:
        raise FileError(f"it is not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError("it is nested too deeply") from None
    sections = {name.lower(): value for name, value in _members(root, "the file")}
    if not sections.keys() & {"servers", "classes"}:
        raise FileError('it is JSON, but has no "servers" as dsconfig files do')
    document = Document()
    for server, classes in _servers(sections.get("servers", {})):
        for device, content in _members(_ours(classes, server), server):
            entry = document.entry(device)
            entry.server = server
            entry.properties.update(_properties(_part(content, "properties", device), device))
            entry.attributes |= _attributes(content, device)
        others = (v for name, v in _members(classes, server) if name.lower() != "pyalarm")
        document.other_devices += sum(len(each) for each in others if isinstance(each, dict))
    klass = _ours(sections.get("classes", {}), "classes")
    document.klass = _properties(_part(klass, "properties", "PyAlarm"), "PyAlarm")
    document.class_attributes = _attributes(klass, "PyAlarm")
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: set[str] = set()
    for name, _ in pairs:
        if name.lower() in seen:
            raise FileError(f"{name!r} is given twice in one object")
        seen.add(name.lower())
    return dict(pairs)


def _members(value: Any, place: str) -> list[tuple[str, Any]]:
    if not isinstance(value, dict):
        raise FileError(f"{place} must be a JSON object")
    return [(name.strip(), member) for name, member in value.items() if not name.startswith("_")]


def _ours(classes: Any, place: str) -> Any:
    return next((v for name, v in _members(classes, place) if name.lower() == "pyalarm"), {})


def _servers(servers: Any) -> Iterator[tuple[str, Any]]:
    """Both layouts: `PyAlarm/instance`, and instances nested under `PyAlarm`."""
    for name, content in _members(servers, "servers"):
        if "/" in name:
            yield name, content
        else:
            yield from ((f"{name}/{instance}", c) for instance, c in _members(content, name))


def _part(owner: Any, name: str, place: str) -> Any:
    return {key.lower(): value for key, value in _members(owner, place)}.get(name, {})


def _attributes(owner: Any, place: str) -> dict[str, Properties]:
    given = _members(_part(owner, "attribute_properties", place), f"the attributes of {place}")
    return {name: _properties(value, f"{place}/{name}") for name, value in given}


def _properties(given: Any, place: str) -> Properties:
    properties = Properties()
    _members(given, f"the properties of {place}")
    # Tango's own, such as __value, start with two underscores, and notes with one.
    for name, value in ((n.strip(), v) for n, v in given.items() if not re.match("_(?!_)", n)):
        lines = value if isinstance(value, list) else [value]
        if not all(isinstance(line, str | bool) for line in lines):
            raise FileError(f"{name} of {place} must be a list of texts or numbers")
        properties[name] = [str(line) for line in lines]
    return properties


def _owner(properties: Properties, attributes: dict[str, Properties]) -> dict[str, Any]:
    own = {name: dict(each) for name, each in attributes.items()}
    return {"properties": dict(properties)} | ({"attribute_properties": own} if own else {})


def write_dsconfig(document: Document) -> bytes:
    servers: dict[str, Any] = {}
    for device, entry in document.devices.items():
        name, _, instance = entry.server.partition("/")
        devices = servers.setdefault(name, {}).setdefault(instance, {}).setdefault("PyAlarm", {})
        devices[device] = _owner(entry.properties, entry.attributes)
    root: dict[str, Any] = {"_title": "PyAlarm devices", "_version": 2, "servers": servers}
    if document.klass or document.class_attributes:
        root["classes"] = {"PyAlarm": _owner(document.klass, document.class_attributes)}
    return (json.dumps(root, indent=2) + "\n").encode()

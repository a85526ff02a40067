"""Jive's property files."""

import re
from collections.abc import Iterator

from pyalarm.config import Properties
from pyalarm.files.document import DeviceEntry, Document, FileError

_KEY = r"([^\s:#]+?)\s*->\s*([^\s:]+)|([^\s:#]+)/(?i:DEVICE)/([^\s:/]+)"
_STATEMENT = re.compile(rf"^[ \t]*(?:{_KEY})[ \t]*:(.*)", re.MULTILINE)
_QUOTED = re.compile(r'\s*"((?:[^"\\]|\\.)*+)"\s*(?:,|$|(?=#))')

# Jive 7.46 escapes a quote, and then the backslash that it has just put before it.
_AS_JIVE_SAVES = re.compile(r'"((?:[^"\\]|\\\\"?)*)"\s*,?')


def is_jive(text: str) -> bool:
    starts = (line[:300] for line in text.split("\n", 1000)[:1000])
    return any("/" in m[0].partition(":")[0] for line in starts if (m := _STATEMENT.match(line)))


def read_jive(text: str) -> Document:
    document = Document()
    classes: dict[str, str] = {}
    found: dict[str, DeviceEntry] = {}
    for head, values in _statements(text):
        owner, name, server, klass = head.groups()[:4]
        if server:
            for number, device in ((n, d.strip()) for n, v in values for d in v.split(",")):
                classes[device.lower()] = klass.lower()
                if klass.lower() == "pyalarm":
                    document.entry(device, number).server = server
            continue
        parent, _, attribute = owner.rpartition("/")
        if owner.count("/") == (2 if owner.lower().startswith("class/") else 3):
            attributes = found.setdefault(parent.lower(), DeviceEntry()).attributes
            attributes.setdefault(attribute, Properties())[name] = [value for _, value in values]
            continue
        entry = found.setdefault(owner.lower(), DeviceEntry())
        if name in entry.properties:
            raise FileError(f"{owner}->{name} is given twice", values[0][0] if values else 0)
        entry.properties[name] = [value for _, value in values]
        entry.origins[name.lower()] = [number for number, _ in values]
    klass_entry = found.pop("class/pyalarm", DeviceEntry())
    document.klass, document.class_attributes = klass_entry.properties, klass_entry.attributes
    document.site = found.pop("free/panic", DeviceEntry()).properties
    for owner, entry in found.items():
        has_alarms = any(name.lower().startswith("alarm") for name in entry.properties)
        is_device = owner.count("/") == 2 and not owner.startswith("class/")
        if classes.get(owner, "pyalarm" if has_alarms and is_device else "") == "pyalarm":
            entry.server = document.entry(owner).server
            document.devices[owner] = entry
    return document


def _statements(text: str) -> Iterator[tuple[re.Match[str], list[tuple[int, str]]]]:
    lines = ((n, line.strip()) for n, line in enumerate(text.split("\n"), 1))
    filled = ((n, line) for n, line in lines if line and not line.startswith("#"))
    for number, line in filled:
        head = _STATEMENT.match(line)
        if not head:
            raise FileError("expected device->Property: value; is a \\ missing above?", number)
        values, rest = [], head[5].strip()
        while True:
            values += [(number, value) for value in _values(rest.removesuffix("\\"), number)]
            if not rest.endswith("\\"):
                break
            number, rest = next(filled, (number, ""))
        yield head, values


def _values(text: str, number: int) -> list[str]:
    """Without quotes a line is one value, since lists of receivers hold commas."""
    text = text.strip()
    if not text.startswith('"'):
        return [text.removesuffix(",").strip()] if text else []
    if match := _AS_JIVE_SAVES.fullmatch(text):
        return [match[1].replace("\\\\", "\\").replace('\\"', '"')]
    values, at = [], 0
    while at < len(text) and text[at] != "#":
        if not (match := _QUOTED.match(text, at)):
            raise FileError('a quote is not closed; inside a value, write it as \\"', number)
        values.append(re.sub(r'\\(["\\n])', lambda m: "\n" if m[1] == "n" else m[1], match[1]))
        at = match.end()
    return values


def write_jive(document: Document) -> bytes:
    lines = []
    servers: dict[str, list[str]] = {}
    for device, entry in document.devices.items():
        servers.setdefault(entry.server, []).append(device)
    for server, devices in servers.items():
        lines += [_statement(f"{server}/DEVICE/PyAlarm", devices), ""]
    owners: dict[str, Properties] = {name: e.properties for name, e in document.devices.items()}
    owners |= {"CLASS/PyAlarm": document.klass, "FREE/PANIC": document.site}
    attributes = {name: entry.attributes for name, entry in document.devices.items()}
    for owner, own in (attributes | {"CLASS/PyAlarm": document.class_attributes}).items():
        owners |= {f"{owner}/{attribute}": properties for attribute, properties in own.items()}
    for owner, properties in owners.items():
        if properties:
            lines += [*(_statement(f"{owner}->{name}", v) for name, v in properties.items()), ""]
    return "\n".join(lines).encode()


def _statement(key: str, values: list[str]) -> str:
    escaped = (v.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") for v in values)
    return f"{key}: " + ",\\\n    ".join(f'"{value}"' for value in escaped)

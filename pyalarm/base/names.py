"""The names of Tango devices and attributes."""

import re

_HOST = re.compile(r"(?:tango://)?([\w.\-]+:\d+)/+", re.IGNORECASE)
FRAGMENT = re.compile(r"#dbase=(yes|no)(?!\w)", re.IGNORECASE)
NO_DATABASE = "#dbase=no"


def split_host(name: str) -> tuple[str, str]:
    """The `host:port` of a Tango name (empty for the default database), and the rest."""
    match = _HOST.match(name)
    return (match[1].lower(), name[match.end() :]) if match else ("", name)


def split_fragment(name: str) -> tuple[str, str]:
    """The name without `#dbase=...`, wherever that stands; and `NO_DATABASE` or nothing."""
    match = FRAGMENT.search(name) if "#" in name else None
    if not match:
        return name, ""
    return name[: match.start()] + name[match.end() :], NO_DATABASE * (match[1].lower() == "no")


def split_attribute(name: str) -> tuple[str, str]:
    """The device, as `tango.DeviceProxy` takes it, and the bare attribute or command."""
    path, fragment = split_fragment(name)
    device, _, attribute = path.rpartition("/")
    return device + fragment, attribute


def is_state(name: str) -> bool:
    return name.removesuffix(NO_DATABASE).endswith("/state")


def attribute_name(name: str, lower: bool = True) -> str:
    """The one spelling of an attribute name or pattern. A device stands for its State."""
    bare, fragment = split_fragment(name.strip())
    host, path = split_host(bare)
    parts = path.split("/")
    if len(parts) not in (3, 4) or not all(parts) or (lower and " " in path):
        raise ValueError(f"{name!r} is not of the form domain/family/member[/attribute]")
    if "#dbase" in path.lower():
        raise ValueError(f"{name!r} may hold one #dbase=yes or #dbase=no")
    if fragment and not host:
        raise ValueError(f"{name!r} needs the host:port of its server in front")
    path = "/".join([*parts, "state"][:4])
    return (f"tango://{host}/" if host else "") + (path.lower() if lower else path) + fragment

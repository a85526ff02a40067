"""Finds the attributes that match the patterns of `FIND`."""

import re
from collections.abc import Iterable

import tango

from pyalarm.decoding import texts_of
from pyalarm.engine.binding import Found, Matches
from pyalarm.formula.references import MAX_MATCHES, split_host
from pyalarm.inputs.database import Database
from pyalarm.patterns import is_literal, matches
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of

_Attributes = dict[str, tuple[str, ...] | Exception]  # by device


def search(
    patterns: Iterable[str], database: Database, known: Matches, timeout: float
) -> tuple[dict[str, Found], bool]:
    """The matches, and whether every device could be asked.

    A device that cannot be asked keeps the matches that were `known`, so that it shows as
    unreadable and does not vanish.
    """
    candidates = in_parallel(lambda pattern: _devices(pattern, database), patterns, timeout)
    exported = {
        device
        for devices in candidates.values()
        if isinstance(devices, dict)
        for device in devices
        if devices[device]
    }
    attributes: _Attributes = in_parallel(
        lambda device: texts_of(tango.DeviceProxy(database.full_name(device)).get_attribute_list()),
        sorted(exported),
        timeout,
    )
    found = {}
    for pattern, devices in candidates.items():
        before = known.get(pattern, Found())
        if isinstance(devices, Exception):
            problem = f"{pattern} cannot be searched for: {cause_of(devices)}"
            found[pattern] = before if before.names else Found((), problem)
        else:
            found[pattern] = _collect(pattern, devices, attributes, before)
    answers = (*candidates.values(), *attributes.values())
    return found, not any(isinstance(answer, Exception) for answer in answers)


def _devices(pattern: str, database: Database) -> dict[str, bool]:
    host, path = split_host(pattern)
    parts = path.split("/")[:3]
    wildcard = "/".join(p.lower() if re.fullmatch(r"[\w\-*]+", p) else "*" for p in parts)
    prefix = f"tango://{host}/" if host else ""
    return {
        prefix + name: is_exported
        for name, is_exported in (Database(host) if host else database).devices(wildcard).items()
        if all(map(matches, parts, name.split("/")))
        and (is_literal(parts[0]) or not name.startswith("dserver/"))
    }


def _collect(pattern: str, devices: Iterable[str], lists: _Attributes, before: Found) -> Found:
    wanted = pattern.rpartition("/")[2]
    earlier: dict[str, list[str]] = {}
    for name in before.names:
        earlier.setdefault(name.rpartition("/")[0], []).append(name)
    names, silent = [], []
    for device in devices:
        attributes = lists.get(device)
        if isinstance(attributes, tuple):
            names += [f"{device}/{a.lower()}" for a in attributes if matches(wanted, a)]
        elif device in earlier:
            names += earlier[device]
        elif attributes is not None and is_literal(wanted):
            names.append(f"{device}/{wanted.lower()}")
        elif attributes is not None:
            silent.append(device)
    if len(names) > MAX_MATCHES:
        return Found((), f"{pattern} exceeds the limit of {MAX_MATCHES} names per FIND")
    problem = f"{silent[0]} does not answer, so {pattern} may lack matches" if silent else None
    return Found(tuple(sorted(names)), problem)

"""Finds the attributes that match the patterns of `FIND`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import tango

from pyalarm.decoding import texts_of
from pyalarm.engine.binding import Found, Matches
from pyalarm.formula.references import MAX_MATCHES, split_host
from pyalarm.inputs.database import Database
from pyalarm.patterns import is_literal, matches
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of


class Listing(NamedTuple):
    """What one search has seen of a pattern."""

    attributes: Mapping[str, tuple[str, ...] | Exception | None]  # by device; None: not exported
    problem: str | None = None  # why not even the devices are known

    @property
    def is_complete(self) -> bool:
        """It has found something, and every running device has answered."""
        answers = self.attributes.values()
        return any(answers) and not any(isinstance(each, Exception) for each in answers)


def search(patterns: Iterable[str], database: Database, timeout: float) -> dict[str, Listing]:
    candidates = in_parallel(lambda pattern: _devices(pattern, database), patterns, timeout)
    exported = {
        device
        for devices in candidates.values()
        if isinstance(devices, dict)
        for device in devices
        if devices[device]
    }
    attributes = in_parallel(
        lambda device: texts_of(tango.DeviceProxy(database.full_name(device)).get_attribute_list()),
        sorted(exported),
        timeout,
    )
    return {
        pattern: Listing({}, f"{pattern} cannot be searched for: {cause_of(devices)}")
        if isinstance(devices, Exception)
        else Listing({d: _matching(pattern, d, attributes.get(d)) for d in devices})
        for pattern, devices in candidates.items()
    }


def members(listings: Mapping[str, Listing], known: Matches) -> dict[str, Found]:
    """Those that were `known` stay for as long as their devices are defined, so none can vanish."""
    return {p: _members(p, listing, known.get(p, Found())) for p, listing in listings.items()}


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


def _matching(
    pattern: str, device: str, attributes: tuple[str, ...] | Exception | None
) -> tuple[str, ...] | Exception | None:
    if not isinstance(attributes, tuple):
        return attributes
    wanted = pattern.rpartition("/")[2]
    return tuple(f"{device}/{name.lower()}" for name in attributes if matches(wanted, name))


def _members(pattern: str, listing: Listing, before: Found) -> Found:
    if listing.problem:
        return before if before.names else Found((), listing.problem)
    wanted, earlier = pattern.rpartition("/")[2], defaultdict(set)
    for name in before.names:
        earlier[name.rpartition("/")[0]].add(name)
    names, gone, silent = set[str](), set[str](), []
    for device, listed in listing.attributes.items():
        names |= earlier[device]
        if isinstance(listed, tuple):
            names.update(listed)
            gone |= earlier[device].difference(listed)
        elif earlier[device]:
            gone |= earlier[device] & before.gone
        elif listed and is_literal(wanted):
            names.add(f"{device}/{wanted.lower()}")
        elif listed:
            silent.append(device)
    if len(names) > MAX_MATCHES:
        return Found((), f"{pattern} exceeds the limit of {MAX_MATCHES} names per FIND")
    problem = f"{silent[0]} does not answer, so {pattern} may lack matches" if silent else None
    return Found(tuple(sorted(names)), problem, frozenset(gone))

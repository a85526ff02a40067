"""Finds the attributes that match the patterns of `FIND`."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from pyalarm.base.names import split_host
from pyalarm.base.patterns import is_literal, matches, path_matches
from pyalarm.concurrency import in_parallel
from pyalarm.engine import Found, Matches
from pyalarm.formula import MAX_MATCHES
from pyalarm.sources.reader import DeviceReader, ReaderOf
from pyalarm.tangodb import Database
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

    def without_silence_of(self, retired: Container[str]) -> "Listing":
        """A device that has crashed stays exported, and would pass for one that may hold more."""
        return self._replace(
            attributes={
                device: None if device in retired and isinstance(answer, Exception) else answer
                for device, answer in self.attributes.items()
            }
        )


def search_patterns(
    patterns: Iterable[str], database: Database, timeout: float, reader_of: ReaderOf = DeviceReader
) -> dict[str, Listing]:
    candidates = in_parallel(lambda pattern: _devices(pattern, database), patterns, timeout)
    exported = {
        device
        for devices in candidates.values()
        if isinstance(devices, dict)
        for device in devices
        if devices[device]
    }
    attributes = in_parallel(
        lambda device: reader_of(database.full_name(device)).attribute_names(),
        sorted(exported),
        timeout,
    )
    return {
        pattern: Listing({}, f"{pattern} cannot be searched for: {cause_of(devices)}")
        if isinstance(devices, Exception)
        else Listing({d: _matching(pattern, d, attributes.get(d)) for d in devices})
        for pattern, devices in candidates.items()
    }


def members_of(listings: Mapping[str, Listing], known: Matches) -> dict[str, Found]:
    """Those that were `known` stay for as long as their devices are defined, so none can vanish."""
    found = {}
    for pattern, listing in listings.items():
        if (before := known.get(pattern)) is None:  # it may be an edit of another
            names = (name for each in known.values() for name in each.names)
            before = Found(tuple(name for name in names if path_matches(pattern, name)))
        found[pattern] = _members(pattern, listing, before)
    return found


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
    problem = None
    for device in silent[:1]:
        problem = f"{device} does not answer, so {pattern} may lack matches"
        problem += f"; if it is gone for good: alarmctl retire {device}"
    return Found(tuple(sorted(names)), problem, frozenset(gone), tuple(silent))

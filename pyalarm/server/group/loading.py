"""Reads all that devices need from the Tango database."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from pyalarm.base.data import Json
from pyalarm.config import (
    DISABLINGS_COPY,
    PANIC_VERSION,
    Directory,
    GroupConfig,
    Layers,
    load_group,
)
from pyalarm.editing import Signature, Snapshot, read_handovers, read_signatures, snapshots_of
from pyalarm.engine import names_other_alarms
from pyalarm.journal import default_url
from pyalarm.server.group.trace import Trace, take_trace
from pyalarm.tangodb import Database


class Loaded(NamedTuple):
    config: GroupConfig
    state_url: str
    directory: Directory | None = None  # None: no formula needs it
    handover: dict[str, Json] | None = None  # states of alarms that are moving here
    layers: Layers | None = None
    snapshots: Mapping[str, Snapshot] = {}
    signatures: Sequence[Signature] = ()
    trace: Trace = Trace()  # at a start


def load(
    devices: Sequence[str], database: Database, now: float, previous: GroupConfig | None = None
) -> list[Loaded]:
    """Raises `tango.DevFailed` if the database does not answer."""
    shared, directory, loaded = database.shared_properties(), cache(database.directory), []
    for device in devices:
        properties = database.device_properties(device)
        layers = Layers(properties, *shared)
        config = load_group(device, layers, directory, previous)
        if properties.get("VersionNumber") != [PANIC_VERSION]:
            database.write(device, {"VersionNumber": [PANIC_VERSION]})
        url = config.settings.state_url or default_url(database.address, device)
        is_named = any(names_other_alarms(f, config) for f in config.compiled.values())
        handover = read_handovers(properties, now)
        # A disabled alarm must tell whether an input that is new to it is a renamed alarm.
        site = directory() if is_named or DISABLINGS_COPY in properties else None
        snapshots = snapshots_of(device, layers)
        trace = Trace() if previous else take_trace(database, device, properties, now)
        loaded.append(Loaded(config, url, site, handover, layers, snapshots, trace=trace))
    signatures = list(read_signatures(database).values())  # last, as editors write them first
    return [each._replace(signatures=signatures) for each in loaded]

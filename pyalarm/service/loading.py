"""Reads all that devices need from the Tango database."""

import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

from pyalarm.config.changes import Snapshot, snapshots_of
from pyalarm.config.definitions import Directory, GroupConfig
from pyalarm.config.handover import read_handovers
from pyalarm.config.loader import load_group
from pyalarm.config.properties import Sources
from pyalarm.config.settings import DISABLINGS_COPY, PANIC_VERSION
from pyalarm.engine.binding import names_other_alarms
from pyalarm.inputs.database import Database
from pyalarm.inputs.edit_log import Signature, read_signatures
from pyalarm.journal.connection import default_url
from pyalarm.journal.entries import Json
from pyalarm.service.trace import Trace, take_trace


class Loaded(NamedTuple):
    config: GroupConfig
    state_url: str
    directory: Directory | None = None  # None: no formula needs it
    handover: dict[str, Json] | None = None  # states of alarms that are moving here
    sources: Sources | None = None
    snapshots: Mapping[str, Snapshot] = {}
    signatures: Sequence[Signature] = ()
    trace: Trace = Trace()  # at a start


def load(
    devices: Sequence[str], database: Database, previous: GroupConfig | None = None
) -> list[Loaded]:
    """Raises `tango.DevFailed` if the database does not answer."""
    shared, directory, loaded = database.shared_properties(), cache(database.directory), []
    for device in devices:
        properties = database.device_properties(device)
        sources = Sources(properties, *shared)
        config = load_group(device, sources, directory, previous)
        if properties.get("VersionNumber") != [PANIC_VERSION]:
            database.write(device, {"VersionNumber": [PANIC_VERSION]})
        url = config.settings.state_url or default_url(database.address, device)
        is_named = any(names_other_alarms(f, config) for f in config.compiled.values())
        handover = read_handovers(properties, time.time())
        # A disabled alarm must tell whether an input that is new to it is a renamed alarm.
        site = directory() if is_named or DISABLINGS_COPY in properties else None
        snapshots = snapshots_of(device, sources)
        trace = Trace() if previous else take_trace(database, device, properties)
        loaded.append(Loaded(config, url, site, handover, sources, snapshots, trace=trace))
    signatures = list(read_signatures(database).values())  # last, as editors write them first
    return [each._replace(signatures=signatures) for each in loaded]

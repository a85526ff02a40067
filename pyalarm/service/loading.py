"""Reads all that a device needs from the Tango database."""

import json
import time
from functools import cache
from typing import NamedTuple

from pyalarm.config.definitions import Directory, GroupConfig
from pyalarm.config.loader import load_group
from pyalarm.config.properties import Properties, parse_rows
from pyalarm.config.settings import PANIC_VERSION
from pyalarm.engine.binding import names_other_alarms
from pyalarm.inputs.database import Database
from pyalarm.journal.connection import default_url
from pyalarm.journal.entries import Json

_HANDOVER_LIFE = 600.0  # an older one was left by a move that never ended


class Loaded(NamedTuple):
    config: GroupConfig
    state_url: str
    directory: Directory | None = None  # None: no formula needs it
    handover: dict[str, Json] | None = None  # states of alarms that are moving here


def load(device: str, database: Database, previous: GroupConfig | None = None) -> Loaded:
    """Raises `tango.DevFailed` if the database does not answer."""
    sources = database.sources(device)
    directory = cache(database.directory)
    config = load_group(device, sources, directory, previous)
    if sources.device.get("VersionNumber") != [PANIC_VERSION]:
        database.write(device, {"VersionNumber": [PANIC_VERSION]})
    needs_directory = any(names_other_alarms(f, config) for f in config.compiled.values())
    return Loaded(
        config,
        config.settings.state_url or default_url(database.address, device),
        directory() if needs_directory else None,
        _handover(sources.device),
    )


def _handover(properties: Properties) -> dict[str, Json]:
    states = {}
    for _, tag, text in parse_rows(properties.get("AlarmHandover", ()), keep_comments=True):
        try:
            parcel = json.loads(text or "")
            if abs(time.time() - parcel["time"]) < _HANDOVER_LIFE:
                states[tag.lower()] = parcel["state"]
        except (ValueError, KeyError, TypeError):
            continue  # the alarm then starts afresh, and is announced if it is true
    return states

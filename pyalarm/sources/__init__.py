"""Reads the inputs from their source devices: polls, change events and searches."""

from pyalarm.sources.finder import Finder, Search
from pyalarm.sources.poller import Tick
from pyalarm.sources.polling import Polling
from pyalarm.sources.probe import read_once, try_formula
from pyalarm.sources.reader import DeviceReader, Hosted
from pyalarm.sources.search import Listing, members_of, search_patterns

__all__ = [
    "DeviceReader", "Finder", "Hosted", "Listing", "Polling", "Search", "Tick", "members_of",
    "read_once", "search_patterns", "try_formula",
]  # fmt: skip

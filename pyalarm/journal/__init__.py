"""Stored alarm state, history and the outbox."""

from pyalarm.journal.connection import JournalError, default_url, explain_error, is_shared
from pyalarm.journal.copying import copy_journal
from pyalarm.journal.device_journal import DeviceJournal
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.fates import Subject
from pyalarm.journal.history import PAST_ALARMS, HistoryFilter
from pyalarm.journal.journals import Journals
from pyalarm.journal.lease import Lease, Tenant
from pyalarm.journal.lease_table import LEASE_TERM
from pyalarm.journal.migrations import upgrade

__all__ = [
    "LEASE_TERM", "PAST_ALARMS", "DeviceJournal", "Entry", "HistoryFilter", "JournalError",
    "Journals", "Lease", "Stored", "Subject", "Tenant", "copy_journal", "default_url",
    "explain_error", "is_shared", "upgrade",
]  # fmt: skip

"""What a device keeps in the Tango database, so that a start knows its own journal.

Each run leaves a new token in the journal, and then in a property. A journal without that token
is not the one that was used last, nor is one that lacks the latest end of an acknowledgement or a
disabling. What must hold without the journal has a copy: the disablings, and which alarms were
disabled, or told to have ended, before that was stored.
"""

import contextlib
import json
import math
import os
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import tango

from pyalarm.base.data import Json
from pyalarm.base.secrets import mask_login
from pyalarm.concurrency import Scheduler
from pyalarm.config import DISABLINGS_COPY, JOURNAL_TOKEN, LATEST_PROCESSES, Properties
from pyalarm.engine import AlarmState, Disabling, Phase, disabled_state
from pyalarm.journal import DeviceJournal
from pyalarm.tangodb import Database

_NOTE, _PROCESS = "tokens", "pid"
_KEPT_TOKENS = 50  # so that a restored Tango database still knows the journal
_KEPT_PROCESSES = 3
_FOREIGN = "foreign"
_TAGS_IN_A_LINE = 200  # which holds 64 kB
_RETRY_PERIOD, _PATIENCE = 0.2, 0.5
_PAUSE_WITHOUT_DATABASE = 2.0


class Trace(NamedTuple):
    """As the last run left it."""

    token: str = ""  # none, at the first start
    place: str = ""
    disabled: Mapping[str, Json] = {}  # states, by lower-case tag
    seq: int = 0  # of an event that the journal must hold
    unstored: Mapping[str, int] = {}  # by lower-case tag, the event that the journal may lack

    @property
    def is_foreign(self) -> bool:
        """Another program has run the device since."""
        return self.token.startswith(_FOREIGN)

    def loss(self, notes: Mapping[str, Any], url: str) -> str | None:
        """Why a journal with these notes is not the device's state."""
        is_known = self.token in notes.get(_NOTE, ()) and notes.get("seq", 0) >= self.seq
        # The properties may have been put back from a file, and so not know our latest process.
        is_known |= self.token.startswith(f"{_FOREIGN} {notes.get(_PROCESS)} ")
        if is_known or not self.token:
            return None
        if self.is_foreign:
            return "another program has run this device meanwhile, so its alarms start afresh"
        if self.place != mask_login(url):
            return f"the state was last kept in {self.place}, so the alarms start afresh"
        return "it was deleted or is an old copy, so the alarms start afresh"


def take_trace(database: Database, device: str, properties: Properties, now: float) -> Trace:
    """Call it before Tango exports the device. PANIC leaves no trace but its process id."""
    if database.is_file:
        return Trace()
    ours, last = properties.get(LATEST_PROCESSES, []), str(database.process_of(device))
    changes = {LATEST_PROCESSES: list(dict.fromkeys([str(os.getpid()), last, *ours]))}
    del changes[LATEST_PROCESSES][_KEPT_PROCESSES + 1 :]
    if JOURNAL_TOKEN in properties and last not in (*ours, "0"):
        changes |= {JOURNAL_TOKEN: [f"{_FOREIGN} {last} {_new_token()}"], DISABLINGS_COPY: []}
    database.write(device, changes)
    found = Properties({**properties, **changes})
    lines = found.get(JOURNAL_TOKEN, [])
    token, place, seq = [*lines, "", "", ""][:3]
    pairs = (line.partition(" ") for line in lines[3:])
    unstored = {key: int(number) for number, _, key in pairs if number.isdecimal()}
    disabled = _read_copy(found.get(DISABLINGS_COPY, ()), now)
    return Trace(token, place, disabled, int(seq) if seq.isdecimal() else 0, unstored)


def _new_token() -> str:
    return uuid.uuid4().hex[:12]


def _read_copy(lines: Iterable[str], now: float) -> dict[str, Json]:
    found: dict[str, list[Disabling]] = defaultdict(list)
    for line in lines:
        with contextlib.suppress(ValueError, TypeError):
            fields, keys = json.loads(line)
            disabling = Disabling(*fields)
            for key in keys if (disabling.until or math.inf) > now else ():
                found[key].append(disabling)
    return {key: disabled_state(own, now) for key, own in found.items()}


def _write_copy(disablings: Mapping[str, Iterable[Disabling]]) -> list[str]:
    keys: dict[Disabling, list[str]] = defaultdict(list)
    for key, own in disablings.items():
        for each in own:
            keys[each].append(key)
    return [
        json.dumps([disabling, some[at : at + _TAGS_IN_A_LINE]])
        for disabling, some in keys.items()
        for at in range(0, len(some), _TAGS_IN_A_LINE)
    ]


class Tracer:
    """Keeps the trace up to date, in the background, since the database may be away."""

    def __init__(
        self,
        device: str,
        trace: Trace,
        journal: DeviceJournal,
        database: Database,
        scheduler: Scheduler,
    ) -> None:
        self.task = scheduler.task("trace", self._step)
        self._device, self._database = device, database
        self._journal, self._clock = journal, scheduler.clock
        self._stored = trace  # what the journal is known to hold
        # What it is to hold next, and whether it does.
        self._next: tuple[Trace, Callable[[], bool]] = trace, lambda: True
        self.unstored = dict(trace.unstored)
        self._acknowledged: set[str] = set()
        self._tokens = [trace.token]  # that the property may hold, newest first
        self._disablings: dict[str, tuple[Disabling, ...]] = {}
        self._written: dict[str, list[str] | None] = {
            DISABLINGS_COPY: None if trace.disabled else [],
            JOURNAL_TOKEN: self._token_lines(),
        }

    def renew_token(self, notes: Mapping[str, Any]) -> None:
        """Once the journal has been given the state. It counts from the moment it holds that."""
        self._tokens.insert(0, _new_token())
        tokens = list(dict.fromkeys([*self._tokens, *notes.get(_NOTE, ())]))[:_KEPT_TOKENS]
        self._journal.store_notes({_NOTE: tokens, _PROCESS: os.getpid()})
        self._outdate_copies()

    def follow(self, key: str, state: AlarmState | None) -> None:
        """Once that state has been given to the journal."""
        disablings, before = state.disablings if state else (), self._disablings.get(key, ())
        if disablings != before:
            self._disablings[key] = disablings
            self._outdate_copies()
        if state and state.phase in (Phase.ACKED, Phase.RTNACK):
            self._acknowledged.add(key)
        elif key in self._acknowledged:
            self._acknowledged.remove(key)
            self._outdate_copies()

    def note_unstored(self, key: str) -> None:
        """It has ended or is disabled. Until the journal has that, a start must know it too."""
        self.unstored[key] = self._journal.seq
        self.task.wake()

    def _outdate_copies(self) -> None:
        """An earlier copy of the journal would now silence an alarm."""
        if len(self._tokens) > 1:  # this run has one
            journal = self._journal
            trace = Trace(self._tokens[0], mask_login(journal.url), seq=journal.seq)
            self._next = trace, partial(journal.has_stored, journal.latest_ticket)
        self.task.wake()

    def catch_up(self) -> None:
        """A moment, after which a crash loses nothing. A write that is stuck is not waited for."""
        if (since := self.task.busy_since) is not None:
            self.task.wait(since + _PATIENCE)

    def _token_lines(self) -> list[str]:
        trace, unstored = self._stored, self.unstored.copy()
        alarms = (f"{seq} {key}" for key, seq in unstored.items() if seq > trace.seq)
        return [trace.token, trace.place, str(trace.seq), *alarms] if trace.token else []

    def _step(self) -> float:
        trace, is_stored = self._next
        if is_done := is_stored():
            self._stored = trace
        wanted = {
            DISABLINGS_COPY: _write_copy(self._disablings.copy()),
            JOURNAL_TOKEN: self._token_lines(),
        }
        changes = {
            name: lines for name, lines in wanted.items() if lines != self._written.get(name)
        }
        try:
            if changes and not self._database.is_file:
                self._database.write(self._device, changes)
        except tango.DevFailed:
            self._written.update(dict.fromkeys(changes))  # it may have arrived all the same
            return self._clock.monotonic() + _PAUSE_WITHOUT_DATABASE
        self._written.update(changes)
        return math.inf if is_done else self._clock.monotonic() + _RETRY_PERIOD

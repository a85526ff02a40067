"""The journal as one device uses it. The device keeps this one when its `StateURL` changes."""

import json
import math
import threading
import uuid
from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from pyalarm.base.data import Json
from pyalarm.concurrency import Patience, spawn
from pyalarm.journal import fates, history, timeline
from pyalarm.journal.backlog import TIMEOUT, Backlog, Stage
from pyalarm.journal.chatter import Chatter
from pyalarm.journal.connection import JournalError
from pyalarm.journal.entries import Entry, Stored
from pyalarm.journal.fates import Subject
from pyalarm.journal.history import PAST_ALARMS, HistoryFilter
from pyalarm.journal.journals import Journals
from pyalarm.journal.store import read_note
from pyalarm.journal.writer import Writer

_KEPT_ABSENCES = 1000


class Place(NamedTuple):
    writer: Writer
    backlog: Backlog


class DeviceJournal:
    """`on_open` gets the content of a journal that opens late, or anew after damage.

    Whoever has taken in that content calls `resume`. Until then nothing is written over it.
    """

    def __init__(
        self, journals: Journals, url: str, device: str, on_open: Callable[[Stored], None]
    ) -> None:
        self._journals, self._clock = journals, journals.clock
        self._device = device.lower()
        self._on_open = on_open
        self._numbering = threading.Lock()
        self._seq: int | None = None
        self._fate_numbers = count(-int(self._clock.time() * 1e6), -1)
        self._began = self._started = self._clock.time()
        self._absences: list[list[float]] = []  # from when to when no server ran
        self._chatter = Chatter()
        self._cleared: deque[Json] = deque(maxlen=PAST_ALARMS)  # newest first
        self._has_cleared: threading.Event | None = None
        self._place = self._open(url)

    @property
    def url(self) -> str:
        return self._place.writer.url

    @property
    def problem(self) -> str | None:
        return self._place.backlog.problem

    @property
    def loss(self) -> str | None:
        return self._place.backlog.loss

    @property
    def successor(self) -> str | None:
        return self._place.backlog.successor

    @property
    def is_resumed(self) -> bool:
        return self._place.backlog.stage is Stage.WRITING

    @property
    def standby(self) -> str | None:
        """What is known of the standby, in words, if the server has a journal that one can use."""
        if lease := self._place.writer.lease:
            return lease.describe_standby()
        if self._journals.leases:
            return "one would lose this device's state, which is not in PostgreSQL"
        return None

    # Opening.

    def open(self, url: str) -> Place:
        """Another journal, which is used from `switch_to` on."""
        place = self._open(url)
        self._journals.wait_until_loaded()
        return place

    def _open(self, url: str) -> Place:
        writer = self._journals.writer(url)
        return Place(writer, writer.open(self._device, self._on_open))

    def take_content(self) -> Stored | None:
        return self._place.backlog.take_content()

    def resume(self, stored: Stored) -> None:
        writer, backlog = self._place
        with writer.changed:
            self._seq = max(self._seq or 0, stored.notes.get("seq", 0))
            if backlog.stage is Stage.LOADED:  # and not being opened anew
                backlog.stage = Stage.WRITING
        # A journal that cannot be written should show now, not at the first alarm.
        now, left_at = self._clock.time(), stored.notes.get("present", math.inf)
        self._began = stored.notes.get("began") or now
        absence = [[left_at, self._started]] if left_at < self._started else []
        self._absences = [*stored.notes.get("absences", self._absences), *absence][-_KEPT_ABSENCES:]
        notes = {"seq": self._seq, "began": self._began, "absences": self._absences}
        self.store_notes({"opened": now, "present": now} | notes)
        writer.retry_now()

    def switch_to(self, place: Place) -> Place:
        """Returns the former place, for `leave`. History stays there."""
        with place.writer.changed:
            place.backlog.submitted += self.latest_ticket  # so that no ticket means two entries
        former, self._place = self._place, place
        return former

    def leave(self, former: Place, ids: Collection[str], are_pending: bool) -> None:
        """The messages with these ids go from there, once any that are pending are stored here."""
        is_apart = bool(ids or former.writer.lease) and self._is_apart_from(former.writer)
        if is_apart or not are_pending:
            with former.writer.changed:
                former.backlog.add(Entry(outbox=dict.fromkeys(ids)))
        former.writer.release(former.backlog)
        self._journals.leave(former.writer.url, is_apart)

    def _is_apart_from(self, other: Writer) -> bool:
        """Whether all that was submitted is stored, and surely not in the other's database.

        Two URLs may name one, as when its password changes.
        """
        mark = uuid.uuid4().hex
        find_mark = partial(read_note, device=self._device, name="mark")
        try:
            is_stored = self.wait(self.submit(Entry(notes={"mark": mark})))
            return is_stored and other.read(find_mark, TIMEOUT) != mark
        except JournalError:
            return False

    # Writing.

    def submit(
        self, entry: Entry, events: Sequence[Json] = (), complete: Callable[[], object] = bool
    ) -> int:
        """Returns a ticket for `wait`. `complete` may add to the entry once events have a `seq`."""
        writer, backlog = self._place
        with self._numbering:
            for event in events:
                # Until the journal tells its last number, use ones that no earlier run has reached.
                self._seq = int(self._clock.time() * 1e6) if self._seq is None else self._seq + 1
                event["seq"] = entry.notes["seq"] = self._seq
                entry.notes["present"] = self._clock.time()
                entry.add_events(self._chatter.rows(event, self._clock.monotonic()))
                if event["cleared"]:
                    self._cleared.appendleft(event)
            complete()
            with writer.changed:
                ticket = backlog.add(entry)
        writer.wake()
        return ticket

    def fate_rows(self, fate: Json, subjects: Iterable[Subject]) -> dict[int, Json | None]:
        """For an entry's events."""
        return {next(self._fate_numbers): row for row in fates.rows(fate, subjects)}

    def is_chatter(self, tag: str) -> bool:
        """Whether that alarm's latest event was."""
        return self._chatter.chatters(tag)

    def note_presence(self) -> None:
        """By this, the next start knows since when nobody has watched."""
        if self.is_resumed:
            self.store_notes({"present": self._clock.time()})

    def store_notes(self, notes: Json) -> None:
        """None deletes one."""
        self.submit(Entry(notes=notes))

    def note(self, name: str) -> Any:
        """As it is stored. Raises `JournalError`."""
        return self._place.writer.read(partial(read_note, device=self._device, name=name), TIMEOUT)

    def extend_back(self, began: float, absences: list[list[float]], until: float) -> None:
        """History now also holds that earlier time, and nothing of what came between."""
        lost = [[until, self._began]] if until < self._began else []
        spans = {(float(start), float(end)) for start, end in (*absences, *lost, *self._absences)}
        self._began, self._absences = min(began, self._began), sorted(map(list, spans))
        self.store_notes({"began": self._began, "absences": self._absences})

    def set_loss(self, loss: str | None) -> None:
        writer, backlog = self._place
        with writer.changed:
            backlog.set_loss(loss)
        writer.wake()

    def keep_history_for(self, seconds: float) -> None:
        writer, backlog = self._place
        backlog.keep_for, backlog.prune_at = seconds, -math.inf if seconds < math.inf else math.inf
        writer.wake()

    def wait(self, ticket: int) -> bool:
        """Whether that entry is stored. A journal that is failing is not waited for."""
        writer, backlog = self._place
        with writer.changed:
            patience = Patience(TIMEOUT)
            if not patience.wait_for(
                writer.changed, lambda: backlog.written >= ticket or backlog.problem
            ):
                writer.does_not_answer()
            return backlog.written >= ticket

    def has_stored(self, ticket: int) -> bool:
        return self._place.backlog.written >= ticket

    @property
    def latest_ticket(self) -> int:
        return self._place.backlog.submitted

    @property
    def waiting_states(self) -> set[str]:
        """The alarms whose states have yet to be written."""
        with self._place.writer.changed:
            return set(self._place.backlog.waiting.states)

    # History.

    @property
    def seq(self) -> int:
        """Of the latest event."""
        return self._seq or 0

    @property
    def chattering(self) -> dict[str, int]:
        with self._numbering:
            return self._chatter.counts(self._clock.monotonic())

    def history(self, wanted: HistoryFilter) -> list[str]:
        """Events as JSON text. Raises `JournalError`."""
        page = partial(history.page, device=self._device, wanted=wanted)
        return self._place.writer.read(page, TIMEOUT)

    def tags(self) -> list[str]:
        """Of all that have history, in lower case. Raises `JournalError`."""
        return self._place.writer.read(partial(history.all_tags, device=self._device), TIMEOUT)

    def fates(self, times: Sequence[float]) -> list[tuple[Subject, Json]]:
        """Of the messages of the events at those times. Raises `JournalError`."""
        (writer, backlog), ticket = self._place, self.latest_ticket
        with writer.changed:  # for one that has just left the outbox
            writer.changed.wait_for(lambda: backlog.written >= ticket or backlog.problem, 0.5)
        return writer.read(partial(fates.read, device=self._device, times=times), TIMEOUT)

    def timeline(self, since: float, until: float) -> Json:
        """A page, with when history `began`, and from when it is `kept`. Raises `JournalError`."""
        (writer, backlog), device = self._place, self._device
        first = writer.read(partial(timeline.first_time, device=device), TIMEOUT) or math.inf
        page = writer.read(partial(timeline.page, device=device, since=since, until=until), TIMEOUT)
        began = min(first, self._began)
        kept = max(began, self._clock.time() - backlog.keep_for)
        return page | {"began": began, "kept": kept, "absences": self._absences}

    def cleared(self) -> list[Json]:
        """The events that ended occurrences, newest first. The stored ones are fetched once."""
        if self._has_cleared is None:
            self._has_cleared = done = threading.Event()
            spawn("past alarms", lambda: self._fetch_cleared(done))
            done.wait(TIMEOUT)
        with self._numbering:
            return list(self._cleared)

    def _fetch_cleared(self, done: threading.Event) -> None:
        try:
            stored = map(
                json.loads, self._place.writer.read(partial(history.cleared, device=self._device))
            )
            with self._numbering:
                events = {event["seq"]: event for event in (*stored, *self._cleared)}
                self._cleared.clear()
                self._cleared.extendleft(events[seq] for seq in sorted(events))
        except Exception:
            self._has_cleared = None  # to be tried at the next read
        done.set()

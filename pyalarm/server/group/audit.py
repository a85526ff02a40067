"""The audit trail: what a device loads is compared with what it last loaded, also before a stop."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pyalarm.base.data import Json
from pyalarm.base.text import shorten
from pyalarm.concurrency import Clock
from pyalarm.editing import (
    NOT_KNOWN,
    Change,
    Move,
    Signature,
    Snapshot,
    describe_change,
    differences,
    fingerprint,
)
from pyalarm.engine import EventKind, apart_from_alarm
from pyalarm.journal import Entry
from pyalarm.server.group.dispatcher import Dispatcher

_NOTE, _SUMMARY = "configured ", "audit"
_MOST_LOADS = 5000
_NOBODY = Signature(0, "", "")


class Signed(NamedTuple):
    change: Change
    signature: Signature
    move: Move | None = None


class Audit:
    """The first configuration that a journal sees is no change."""

    def __init__(self, device: str, dispatcher: Dispatcher, clock: Clock) -> None:
        self.spans: list[tuple[int, int]] = []  # the numbers of each load's events, oldest first
        self._device = device
        self._dispatcher, self._clock = dispatcher, clock
        self.loaded: Mapping[str, Snapshot] = {}
        self._fingerprint: tuple[object, str] = (self.loaded, "")  # made when it is asked for
        self.outdated: object = None  # what was loaded when an edit was last found
        self._signatures: Sequence[Signature] = ()
        self._known: Snapshot | None = None  # what the trail has reached; None before the journal
        self._stored: Snapshot = {}  # what the journal holds
        self._last_signature = self._newest_at_load = 0

    @property
    def fingerprint(self) -> str:
        """Of what is loaded."""
        if self._fingerprint[0] is not (loaded := self.loaded):
            self._fingerprint = loaded, fingerprint(*loaded.values())
        return self._fingerprint[1]

    def load(self, snapshots: Mapping[str, Snapshot], signatures: Sequence[Signature]) -> None:
        self.loaded, self._signatures = snapshots, signatures
        # It is signed before it is written, so the newest may not be in what was read.
        self._newest_at_load = max((signature.number for signature in signatures), default=0)

    @property
    def is_behind(self) -> bool:
        """Whether the Tango database holds another configuration than the one that is loaded."""
        return self.outdated is self.loaded

    def lacks(self, stored: Mapping[str, Snapshot], signatures: Sequence[Signature]) -> bool:
        """Whether one of our tools has written a change since the load. Jive's wait for `Init`."""
        marks = {mark for s in signatures if s.number >= self._newest_at_load for mark in s.marks}
        for owner, snapshot in stored.items():
            if changes := list(differences(self.loaded.get(owner, {}), snapshot)):
                own = (mark for change in changes for mark in change.marks)
                if fingerprint(snapshot) in marks or not marks.isdisjoint(own):
                    return True
        return False

    def resume(self, notes: Mapping[str, Any]) -> None:
        self._stored = {
            name.removeprefix(_NOTE): fields
            for name, fields in notes.items()
            if name.startswith(_NOTE) and isinstance(fields, dict)
        }
        summary = notes.get(_SUMMARY)
        summary = summary if isinstance(summary, dict) else {}
        self.spans = [(first, last) for first, last in summary.get("spans", ())]
        if self._known is None:
            self._known = self._stored if summary else self._present
            self._last_signature = summary.get("signature", 0)

    def add_spans(self, spans: Sequence[Sequence[int]]) -> None:
        """Of events that a backup has brought back."""
        self.spans = sorted({*self.spans, *((int(first), int(last)) for first, last in spans)})
        self.record([])

    def changes(self) -> list[Signed]:
        if self._known is None:
            return []
        recent = [s for s in self._signatures if s.number > self._last_signature]
        recent = _with_whole_moves(recent, self._device.lower(), self._known)[::-1]
        wholes = {owner: fingerprint(snapshot) for owner, snapshot in self.loaded.items() if recent}
        return [
            signed
            for change in differences(self._known, self._present)
            for signed in _sign(change, recent, wholes.get(change.owner, ""), self._known)
        ]

    def moved(self, keys: set[str]) -> set[str]:
        """Those of these alarms that our tools have renamed or moved."""
        return keys and keys & {change.tag.lower() for change, _, move in self.changes() if move}

    def record(self, changes: Sequence[Signed]) -> None:
        """Call it once the journal numbers events."""
        if self._known is None:
            return
        present, now = self._present, self._clock.time()
        notes: Json = {_NOTE + key: None for key in self._stored.keys() - present.keys()}
        notes |= {_NOTE + key: v for key, v in present.items() if self._stored.get(key) != v}
        # A new tag on the same device is told where it arrives.
        told = [s for s in changes if not (s.move and _is_old_name(s.change, s.move))]
        events = [self._event(signed, now) for signed in told]
        self._known = self._stored = present
        self._last_signature = max((s.number for s in self._signatures), default=0)
        self._signatures, entry = (), Entry(notes=notes)

        def add_summary() -> list[Any]:
            if events:
                self.spans = [*self.spans[-_MOST_LOADS:], (events[0]["seq"], events[-1]["seq"])]
            entry.notes[_SUMMARY] = {"spans": self.spans, "signature": self._last_signature}
            return []

        self._dispatcher.store(entry, events, add_summary, waits=bool(events))

    @property
    def _present(self) -> Snapshot:
        return {key: v for snapshot in self.loaded.values() for key, v in snapshot.items()}

    def _event(self, signed: Signed, now: float) -> Json:
        facts: Json = signed.change.as_json()
        text = shorten("; ".join(describe_change(facts["before"], facts["after"])), 1000)
        event = apart_from_alarm(EventKind.CONFIGURED, now, self._device, signed.change.tag)
        author = {"user": signed.signature.user, "comment": signed.signature.comment}
        if signed.signature.moves and not signed.move:  # its formula names an alarm that has moved
            event["follows"] = signed.signature.moves[0].new_tag
        if hints := signed.change.hints:
            event["hints"] = hints
        return event | facts | author | {"text": text}


def _is_old_name(change: Change, move: Move) -> bool:
    return move.source == move.target and change.tag.lower() == move.tag.lower()


def _with_whole_moves(
    signatures: Sequence[Signature], device: str, known: Snapshot
) -> list[Signature]:
    """Moves that went on from a place which this device never loaded count as one."""
    chains: dict[Move, list[Move]] = {}
    by_end: dict[tuple[str, str], list[Move]] = {}
    for move in dict.fromkeys(move for signature in signatures for move in signature.moves):
        is_unseen = move.source == device and f"{device} {move.tag.lower()}" not in known
        chain = by_end.pop((move.source, move.tag.lower()), []) if is_unseen else []
        chain.append(move)
        chains[move] = by_end[move.target, move.new_tag.lower()] = chain
    return [
        replace(s, moves=[chains[move][0].then(chains[move][-1]) for move in s.moves])
        for s in signatures
    ]


def _edits_since(arrival: Change, move: Move, signature: Signature, known: Snapshot) -> Change:
    """What has been changed in an alarm between its move and this load."""
    after = arrival.after or {}
    before = known.get(f"{move.source} {move.tag.lower()}") or {
        field: value if arrival.mark(field) in signature.marks else NOT_KNOWN
        for field, value in after.items()
    }
    names = [f for f in {**before, **after} if f != "tag" and before.get(f) != after.get(f)]
    before, after = ({f: side.get(f, "") for f in names} for side in (before, after))
    return arrival._replace(before=before, after=after)


def _sign(
    change: Change, signatures: Sequence[Signature], whole: str, known: Snapshot
) -> Iterator[Signed]:
    """Different people may have changed the fields of one alarm."""

    def author(field: str) -> Signature:
        marks = {change.mark(field), whole}
        return next((s for s in signatures if not s.marks.isdisjoint(marks)), _NOBODY)

    if change.before is None or change.after is None:
        signature = author("tag")
        for move in signature.moves:
            if moved := change.as_move(move):
                yield Signed(moved, signature, move)
                if change.after:
                    edits = _edits_since(change, move, signature, known)
                    yield from _sign(edits, signatures, whole, known)
                return
        yield Signed(change, signature)
        return
    authors = {field: author(field) for field in change.after}
    for number, signature in {s.number: s for s in authors.values()}.items():
        yield Signed(change.only([f for f in authors if authors[f].number == number]), signature)

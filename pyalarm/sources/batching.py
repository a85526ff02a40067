"""Which attributes of a source are read in one call. It reads no clock.

All are, until that call is slow or fails as a whole. It is then halved until the attributes to
blame are read apart. Each comes back as soon as it answers in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pyalarm.config import FAIL_AFTER

_QUICK_CALL = 0.1  # never worth halving, however short EvalTimeout is
_WITHOUT_HARDWARE = ("state", "status")  # Tango reads these without read_attr_hardware
_NO_GAIN = 0.7  # if each half takes this share of the whole, the call is slow, not an attribute
_PIECES_IF_TOO_SLOW = 8
_REST = 3  # times as long as the failed call kept the device busy


@dataclass(slots=True, eq=False)
class _Batch:
    names: Sequence[str]
    took: float | None = None
    read_at: float = -math.inf
    has_failed: bool = False
    overhead: float = 0.0  # what a call is known to take, however few attributes it reads
    # For the two halves of a slow call, until both have been timed.
    whole_took: float = math.inf
    other_half: "_Batch | None" = field(default=None, repr=False)


class Batching:
    """A call is slow after `late_after` seconds, and too slow after `timeout`."""

    def __init__(self) -> None:
        self.late_after, self.timeout = _QUICK_CALL, FAIL_AFTER
        self._apart: dict[str, _Batch] = {}  # all other names are the main batch
        self._main_took = 0.0
        self._is_main_due = True
        self._has_others = False  # that have answered since the last failure
        self._rest_until = -math.inf

    def allow(self, seconds: float) -> None:
        self.late_after, self.timeout = max(seconds, _QUICK_CALL), max(seconds, FAIL_AFTER)

    def next_call(self, wanted: Sequence[str], now: float) -> Sequence[str]:
        """The main batch takes turns with the others, so it waits for one of them at most."""
        if not self._apart:
            return wanted
        main = [name for name in wanted if name not in self._apart]
        batches = (self._apart[name] for name in wanted if name in self._apart)
        due = [batch for batch in batches if not (batch.has_failed and now < self._rest_until)]
        if not due or (main and self._is_main_due):
            self._is_main_due = False
            return main
        self._is_main_due = True
        batch = min(due, key=lambda batch: (batch.read_at, batch.names[0] not in _WITHOUT_HARDWARE))
        batch.read_at = now
        return [name for name in wanted if self._apart.get(name) is batch]

    def needs_no_hardware(self, names: Sequence[str]) -> bool:
        """Of a part that is read apart from the rest, and so may be quick while those wait."""
        return bool(self._apart) and all(name in _WITHOUT_HARDWARE for name in names)

    def start_over(self) -> None:
        """The source has nothing to do, so the main batch is next."""
        self._is_main_due = True

    def answered(self, names: Sequence[str], took: float) -> None:
        batch, self._has_others = self._apart.get(names[0]), True
        if took > self.timeout and len(names) > 1:
            self._split_finely(names)
            return
        if batch is None:
            self._main_took = took
            if took > self.late_after:
                self._halve(names, took)
            return
        other = batch.other_half
        is_first_half = other is not None and other.took is None and batch.took is None
        waiting = other if other and other.other_half and other.took is not None else None
        batch.took, batch.has_failed = took, False
        has_gained = took < _NO_GAIN * batch.whole_took
        if waiting and not has_gained:
            self._join(batch, waiting)
        elif has_gained or not is_first_half:
            self._judge(batch)
            if waiting:
                self._judge(waiting)

    def refused(self, names: Sequence[str]) -> None:
        """The device has answered a call for several attributes with one error."""
        self._split(_halves(names))

    def timed_out(self, names: Sequence[str], took: float, now: float) -> None:
        if len(names) == 1:
            self.failed(names[0], took, now)
        else:
            self._split_finely(names)

    def _split_finely(self, names: Sequence[str]) -> None:
        """Halving would take too many such calls."""
        free = [name for name in names if name in _WITHOUT_HARDWARE]
        rest = [name for name in names if name not in _WITHOUT_HARDWARE]
        size = math.ceil(len(rest) / _PIECES_IF_TOO_SLOW) or 1
        pieces = [rest[start : start + size] for start in range(0, len(rest), size)]
        self._split([*([name] for name in free), *pieces])

    def failed(self, name: str, took: float, now: float) -> None:
        """A device serves one call at a time, so a slow failure rests for the others' sake.

        Not the first time, when the whole device may have been to blame.
        """
        batch = self._apart.get(name) or self._split([[name]])[0]
        if batch.has_failed and self._has_others and took > self.late_after:
            self._rest_until = now + _REST * took
        batch.has_failed, self._has_others = True, False

    def _judge(self, batch: _Batch) -> None:
        """Take it back into the main batch, halve it, or leave it as it is."""
        batch.other_half, took = None, batch.took or 0.0
        names = [name for name in batch.names if self._apart.get(name) is batch]
        if took <= self.late_after and self._main_took + took <= self.timeout:
            self._main_took += took
            for name in names:
                del self._apart[name]
        elif took > self.late_after + batch.overhead:
            self._halve(names, took)
        batch.overhead = min(batch.overhead, took)

    def _halve(self, names: Sequence[str], took: float) -> None:
        if len(names) > 1:
            first, second = self._split(_halves(names))
            first.other_half, second.other_half = second, first
            first.whole_took = second.whole_took = took

    def _join(self, *halves: _Batch) -> None:
        overhead = min(half.took or 0.0 for half in halves)
        names = [name for name, batch in self._apart.items() if batch in halves or batch.overhead]
        self._split([names])[0].overhead = overhead

    def _split(self, pieces: Sequence[Sequence[str]]) -> list[_Batch]:
        if pieces[0][0] not in self._apart:
            self._main_took = 0.0
        batches = [_Batch(names) for names in pieces]
        for batch in batches:
            self._apart.update(dict.fromkeys(batch.names, batch))
        return batches


def _halves(names: Sequence[str]) -> list[Sequence[str]]:
    free = [name for name in names if name in _WITHOUT_HARDWARE]
    if 0 < len(free) < len(names):
        return [free, [name for name in names if name not in free]]
    return [names[: len(names) // 2], names[len(names) // 2 :]]

"""A server's causes from beginning to end, and when to tell of them. It reads no clock."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from pyalarm.config import Receiver
from pyalarm.health.causes import Cause, CauseKind, Symptom, Telling

_NOTE = "health "
_SHORTEST_GATHER, _LONGEST_GATHER = 4.0, 30.0  # a frozen source fails 3 s after a dead one
_LAST_CALL = 1.0  # for causes that are found one check later
_LONGEST_CALM = 30.0  # one that comes back within this has not ended
_SPREAD_PERIOD = 3600.0
_ORDER = {kind: place for place, kind in enumerate(CauseKind)}


class Hearers(NamedTuple):
    """A device's `HealthReceivers` and `HealthDelay`, and who else must hear of a cause."""

    receivers: Collection[Receiver]
    delay: float
    stand_ins: Callable[[Cause], Collection[Receiver]] = lambda cause: ()


class News(NamedTuple):
    """One message."""

    receiver: Receiver
    device: str
    causes: list[Cause]
    is_end: bool
    is_for_stand_in: bool = False


class _Due(NamedTuple):
    at: float
    delay: float
    device: str
    cause: Cause


class Tracker:
    def __init__(self) -> None:
        self._causes: dict[str, Cause] = {}
        self._by_device: dict[str, set[Cause]] = defaultdict(set)
        self._changed: set[Cause] = set()

    @property
    def is_idle(self) -> bool:
        """Nothing is wrong, and nothing is left to tell or store."""
        return not (self._causes or self._changed)

    @property
    def present(self) -> list[Cause]:
        return _in_order(cause for cause in self._causes.values() if cause.ended_at is None)

    def follow_clock(self, step: float) -> None:
        """The wall clock has stepped, which must change no delay."""
        for cause in self._causes.values():
            cause.move_times(step)
        self._changed.update(self._causes.values())

    def update(
        self,
        device: str,
        symptoms: Iterable[Symptom],
        now: float,
        unsure: Collection[CauseKind] = (),
        ending: Callable[[Cause], str] = lambda cause: "",
    ) -> None:
        """No cause of a kind that the device is `unsure` of ends, as just after a start."""
        found = {self._note(device, symptom, now) for symptom in symptoms}
        for cause in self._by_device.pop(device, set()) - found:
            if cause.kind in unsure:
                found.add(cause)
                continue
            cause.ending = ending(cause)
            del cause.affects[device]
            self._changed.add(cause)
            if not cause.affects:
                cause.ended_at = now
        if found:
            self._by_device[device] = found

    def _note(self, device: str, symptom: Symptom, now: float) -> Cause:
        if (cause := self._causes.get(key := symptom.key)) is None:
            cause = self._causes[key] = Cause(key, symptom.kind, symptom.title, "", now)
        before = cause.affects.get(device)
        if before is None or before.keys() != set(symptom.affects):
            known = (before or {}) | cause.named.get(device, {})  # what comes back is no spread
            cause.affects[device] = {name: known.get(name, now) for name in symptom.affects}
            self._changed.add(cause)
        cause.title, cause.detail, cause.source = symptom.title, symptom.detail, symptom.source
        cause.ended_at, cause.is_confirmed = None, True
        cause.is_told_at_once = symptom.is_told_at_once
        return cause

    def _forget_what_is_over(self, hearers: Mapping[str, Hearers], now: float) -> None:
        """One that comes back before that has not ended, so its delay runs on."""
        calm = min(max((each.delay for each in hearers.values()), default=0.0), _LONGEST_CALM)
        for cause in list(self._causes.values()):
            if cause.ended_at is not None and now >= cause.ended_at + calm and not cause.told:
                self._changed.add(self._causes.pop(cause.key))

    # Telling.

    def take_news(self, hearers: Mapping[str, Hearers], now: float) -> list[News]:
        """What is to be sent now. It then counts as told."""
        due: dict[tuple[Receiver, bool], list[_Due]] = defaultdict(list)
        for cause in self._causes.values() if hearers else ():
            if (set_back := cause.latest_time - now) > 0:  # while the server was down
                cause.move_times(-set_back)
            is_end = cause.ended_at is not None
            for receiver, each in (_ends if is_end else _beginnings)(cause, hearers):
                due[receiver, is_end].append(each)
        news = []
        for (receiver, is_end), some in due.items():
            if ready := _gathered(some, now):
                causes = _in_order({each.cause for each in ready})
                # Only within one device does a restart keep the order of messages.
                carriers = [name for name, each in hearers.items() if receiver in each.receivers]
                device = min(carriers, default=ready[0].device)
                news.append(News(receiver, device, causes, is_end, not carriers))
        for receiver, device, causes, is_end, _ in news:
            self._changed.update(causes)
            for cause in causes:
                cause.stored_by.add(device)  # in one transaction with the message
                if is_end:
                    del cause.told[receiver]
                else:
                    cause.told[receiver] = Telling(device, now, receiver in cause.told)
                    for name, tags in cause.affects.items():
                        cause.named[name] = tags | cause.named.get(name, {})
        self._forget_what_is_over(hearers, now)
        return news

    # The journal.

    def take_notes(self) -> dict[str, dict[str, Any]]:
        """What each device must store. None deletes."""
        notes: dict[str, dict[str, Any]] = defaultdict(dict)
        # A cause that was forgotten may have begun anew under the same key.
        for cause in sorted(self._changed, key=lambda c: self._causes.get(c.key) is c):
            is_kept = self._causes.get(cause.key) is cause
            cause.stored_by.update(cause.affects)
            for device in cause.stored_by:
                notes[device][_NOTE + cause.key] = cause.dump(device) if is_kept else None
        self._changed.clear()
        return notes

    def resume(self, device: str, notes: Mapping[str, Any]) -> None:
        """Take in what a device has stored. It may also lack what is known already."""
        self._changed.update(c for c in self._causes.values() if device in c.stored_by)
        for name, stored in notes.items():
            if name.startswith(_NOTE):
                with contextlib.suppress(LookupError, TypeError, ValueError):
                    self._merge(device, Cause.load(name.removeprefix(_NOTE), device, stored))

    def _merge(self, device: str, stored: Cause) -> None:
        if stored.ended_at is None:  # it stands at least until this device has had its first look
            stored.affects.setdefault(device, {})
        cause = self._causes.setdefault(stored.key, stored)
        cause.since, cause.told = min(cause.since, stored.since), stored.told | cause.told
        cause.affects, cause.named = stored.affects | cause.affects, stored.named | cause.named
        cause.stored_by.add(device)
        if device in cause.affects:
            self._by_device[device].add(cause)
            cause.ended_at = None


def _in_order(causes: Iterable[Cause]) -> list[Cause]:
    return sorted(causes, key=lambda cause: (_ORDER[cause.kind], cause.title))


def _beginnings(cause: Cause, hearers: Mapping[str, Hearers]) -> Iterator[tuple[Receiver, _Due]]:
    for device in cause.affects.keys() & hearers.keys() if cause.is_confirmed else ():
        receivers, delay, stand_ins = hearers[device]
        for receiver in (*receivers, *(r for r in stand_ins(cause) if r not in cause.told)):
            at = cause.since + (0.0 if cause.is_told_at_once else delay)
            if told := cause.told.get(receiver):  # only one that has spread is told again
                times = cause.affects[device].values()
                spread = min((since for since in times if since > told.time), default=math.inf)
                is_news = spread > cause.since + _LONGEST_GATHER and not told.is_repeat
                at = max(spread + delay, told.time + _SPREAD_PERIOD * (not is_news))
            if at < math.inf:
                yield receiver, _Due(at, delay, device, cause)


def _ends(cause: Cause, hearers: Mapping[str, Hearers]) -> Iterator[tuple[Receiver, _Due]]:
    assert cause.ended_at is not None
    for receiver, told in cause.told.items():
        device = told.device if told.device in hearers else min(hearers)
        delay = hearers[device].delay
        yield receiver, _Due(cause.ended_at + min(delay, _LONGEST_CALM), delay, device, cause)


def _gathered(due: list[_Due], now: float) -> list[_Due]:
    """Those that are due, unless others that arose with the first soon will be."""
    due = sorted(due, key=lambda each: (each.at, each.device))
    first = due[0]
    gather = min(max(first.delay / 5, _SHORTEST_GATHER), _LONGEST_GATHER)
    last = max(each.at for each in due if each.at <= first.at + gather)
    is_time = now >= max(last, first.at + _LAST_CALL)
    return [each for each in due if each.at <= now] if is_time else []

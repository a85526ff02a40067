"""One editor at a time in a Tango database, which can only put, list and delete.

An editor puts a claim of its own, and holds the lock once it then sees no other. Of two that meet,
the later one steps back. A claim whose process has ended, or has stopped showing life, is deleted.
"""

import contextlib
import threading
import time
import uuid
from types import TracebackType

import tango

from pyalarm.base.processes import describe_process, has_ended, this_process
from pyalarm.concurrency import spawn
from pyalarm.tangodb import Database, promptly

EDITS_OBJECT = "PyAlarmEdits"
_CLAIM, _LIFE = "claim-", "life-"
_BEAT_PERIOD, _SILENCE = 2.0, 12.0
_PAUSE = 0.03


class LockError(ValueError):
    pass


class EditLock:
    """Its methods raise `tango.DevFailed` too."""

    def __init__(self, database: Database, patience: float) -> None:
        self._database = database
        self._patience = patience
        self._name = f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}"
        self._is_over = threading.Event()
        self._beating: threading.Thread | None = None
        self._seen: dict[str, tuple[object, float]] = {}  # each other's sign of life, and when

    def __enter__(self) -> "EditLock":
        if not self._database.is_file:
            self._beating = spawn("edit lock", self._beat)
            try:
                self._acquire()
            except BaseException:
                self._release()
                raise
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._release()

    def confirm(self) -> None:
        """Before each write, since a process that was stopped for long has lost it."""
        if self._beating and self._name not in self._claims():
            raise LockError("this command stood still, and another editor went ahead; repeat it")

    def _claims(self) -> list[str]:
        names = self._database.free_names(EDITS_OBJECT, f"{_CLAIM}*")
        return [name.removeprefix(_CLAIM) for name in names]

    def _acquire(self) -> None:
        deadline, claims = time.monotonic() + self._patience, list[str]()
        while claims != [self._name]:
            others = [name for name in claims if name != self._name]
            is_later = any(name < self._name for name in others)
            if is_later == (self._name in claims):
                self._put(_CLAIM + self._name, [] if is_later else [this_process()])
            if others:
                holder = self._clear_away_the_dead(others)
                if holder and time.monotonic() > deadline:
                    raise LockError(f"{holder} is editing the configuration; try again")
                time.sleep(_PAUSE)
            claims = self._claims()

    def _clear_away_the_dead(self, names: list[str]) -> str:
        """Returns one that lives."""
        stored = self._database.free_properties(EDITS_OBJECT, "*-*")
        now, living = time.monotonic(), ""
        for name in names:
            process, life = "".join(stored.get(_CLAIM + name, ())), stored.get(_LIFE + name)
            if name not in self._seen or self._seen[name][0] != life:
                self._seen[name] = (life, now)
            if has_ended(process) or now - self._seen[name][1] > _SILENCE:
                self._delete(name)
            elif process:
                living = describe_process(process)
        return living

    def _beat(self) -> None:
        """Apart from the claim, which must never come back once it has been deleted."""
        while not self._is_over.wait(_BEAT_PERIOD):
            with contextlib.suppress(tango.DevFailed):
                self._put(_LIFE + self._name, [str(time.time())])

    def _release(self) -> None:
        self._is_over.set()
        if self._beating:
            with contextlib.suppress(tango.DevFailed):  # the next editor clears it away
                promptly(self._beating.join)
                self._delete(self._name)

    def _put(self, name: str, lines: list[str]) -> None:
        self._database.write(EDITS_OBJECT, {name: lines}, "")

    def _delete(self, name: str) -> None:
        self._database.write(EDITS_OBJECT, {_LIFE + name: [], _CLAIM + name: []}, "")


def is_claim(name: str) -> bool:
    return name.startswith(_CLAIM)

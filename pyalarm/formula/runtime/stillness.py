"""For `UNCHANGED`: since when each input has had its present value."""

import hashlib
from collections.abc import Iterable
from typing import Any

from pyalarm.formula.runtime.scope import Scope
from pyalarm.readings import Array, Input

_KEY = "unchanged "  # in the alarm's memory, followed by the digest and the input's name


def follow_changes(scope: Scope, inputs: Iterable[Input]) -> None:
    """The alarm remembers a value once it has stood for a period, so that a restart loses no time.

    One that keeps changing is not remembered, or each cycle would write to the journal.
    """
    keys = {key.split(" ", 2)[2]: key for key in scope.memory if key.startswith(_KEY)}
    for source in inputs:
        old_key = keys.pop(source.name, None)
        if source.lacks_value:
            continue
        digest, now = _digest(source.latest.value), scope.read_at(source)
        key = f"{_KEY}{digest} {source.name}"
        if source.still is None or source.still[0] != digest:
            source.still = digest, now
        if key == old_key:
            source.still = digest, scope.memory[key][0]
            continue
        if old_key:
            scope.remember(old_key, ())
        if now - source.still[1] >= scope.rules.period:
            scope.remember(key, (source.still[1],))
    for key in keys.values():  # of inputs that the formula no longer has
        scope.remember(key, ())


def _digest(value: Any) -> str:
    if isinstance(value, Array):
        data = value.data
        content = repr(data.tolist()).encode() if value.holds_objects else data.tobytes()
    else:
        content = repr(value).encode()
    return hashlib.blake2b(content, digest_size=8).hexdigest()

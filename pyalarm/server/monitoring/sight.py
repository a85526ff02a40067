"""Looks at one device for blind alarms. It never waits long, since its cycle may have stalled."""

import contextlib
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from pyalarm.health import Blind, Symptom, symptoms_of_blindness, trace_blindness
from pyalarm.readings import Input
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.live import BusyError, LiveGroup

LOCK_TIMEOUT = 0.05
_TRACE_PERIOD = 10.0


@dataclass(eq=False)
class Sight:
    _live: LiveGroup
    _attributes: Attributes
    _cycle: Cycle
    _overload_of: Callable[[str], tuple[str, str]]
    blind: Sequence[Blind] = ()
    has_traced_all: bool = False
    _traced: tuple[int, float] = (-1, -math.inf)  # at which change of the alarms, and when

    @property
    def is_clear(self) -> bool:
        return not (self._attributes.blind or self._live.group.gate.is_blind)

    def inputs_from(self, source: str) -> list[Input]:
        return [e for e in list(self._live.group.world.inputs.values()) if e.source == source]

    def trace(self, now: float) -> None:
        group, attributes, (changes, traced_at) = self._live.group, self._attributes, self._traced
        has_begun = bool(self._cycle.completed_at) and not group.is_searching
        has_begun |= now > group.world.started + group.config.settings.age_limit
        if group.gate.is_blind:
            self.blind = [
                Blind("Enabled", tuple(e for e in group.gate.inputs if e.latest.is_stale))
            ]
        elif group.context.muted or not (attributes.blind and has_begun):
            self.blind, self.has_traced_all = [], has_begun or not attributes.blind
        elif changes != attributes.changes or now - traced_at > _TRACE_PERIOD or not self.blind:
            self.has_traced_all = False
            with contextlib.suppress(BusyError), self._live.locked(LOCK_TIMEOUT):
                alarms = [group.alarms[key] for key in sorted(attributes.blind)]
                read = [alarm for alarm in alarms if not alarm.has_unread_input]
                self.blind = [trace_blindness(alarm, group.config.device) for alarm in read]
                self.has_traced_all = len(read) == len(alarms)
                self._traced = (attributes.changes if self.has_traced_all else -1, now)

    def put_off(self, roots: Mapping[str, Blind]) -> None:
        """Alarms that name one which another device has yet to trace."""
        if any(each.root and each.root not in roots for each in self.blind):
            self.blind = [each for each in self.blind if not each.root or each.root in roots]
            self.has_traced_all, self._traced = False, (-1, -math.inf)

    def symptoms(self, roots: Mapping[str, Blind]) -> list[Symptom]:
        matches = self._live.group.matches.values() if self.blind else ()
        found = {name for each in matches for name in each.names}
        return symptoms_of_blindness(self.blind, roots, partial(self._explain, found))

    def _explain(self, found: Container[str], blind: Input) -> tuple[str, str]:
        if blind.latest.quality is not None:
            return "", ""
        server, advice = self._overload_of(blind.source)
        if blind.latest.is_stale:
            return server, advice or "if the source is well, look at this server's log and host"
        if blind.name in found:
            return (
                "",
                f"if that is gone for good, take it out of FIND: alarmctl retire {blind.name}",
            )
        return "", "" if server else advice

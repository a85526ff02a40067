"""`LINK` and `WORST`: an alarm that takes its level from other attributes and alarms."""

import ast
import re
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from pyalarm.base.levels import Level, Priority
from pyalarm.formula.conditions.assessment import CLEAR, UNREADABLE, Assessment
from pyalarm.formula.conditions.limits import Limits, parse_limits
from pyalarm.formula.errors import TooCostlyError
from pyalarm.formula.runtime.scope import Scope, describe_error
from pyalarm.formula.syntax.references import ReferenceKind
from pyalarm.formula.translation.arguments import Arguments
from pyalarm.formula.translation.translator import Code, Translator
from pyalarm.readings import NOT_YET, Input, Quality, Reading

_ARGUMENTS = ("enabled", "min", "override", "count", "interval", "delay", "text", "ignore_invalid")
_LEVELS = {
    Quality.ATTR_WARNING: Level.MINOR,
    Quality.ATTR_ALARM: Level.MAJOR,
    Quality.ATTR_INVALID: Level.INVALID,
    None: Level.DISCONNECTED,
}


@dataclass(frozen=True, slots=True)
class Link:
    name: str
    key: str  # its name in the alarm's memory
    slot: int
    enabled: Code | None
    minimum: Level
    override: Level
    count: int
    interval: float
    delay: float
    text: str
    ignore_invalid: bool

    def assess(self, scope: Scope) -> Assessment:
        source = scope.alarm(scope.slots[self.slot])
        is_enabled, reading = self._is_enabled(scope), source.latest
        if is_enabled and reading.is_stale:
            scope.doubt(source)
            return CLEAR
        level = self._filtered(reading) if is_enabled else Level.NO_ALARM
        is_blind = bool(level) and reading.error is not None
        is_nan = source.lacks_value and reading.error is None  # which Tango calls valid
        if is_enabled and is_nan and not (level or self.ignore_invalid):
            scope.doubt(source)
        if not self._has_settled(bool(level), scope):
            if is_blind:
                scope.doubt(source)
            return Assessment(value=source.latest.value)
        return Assessment(
            level=level,
            priority=scope.rules.priority,
            text=self._wording(source),
            rank=level,
            value=source.latest.value,
            tripped=(source.label,),
            causes=(f"{self.name} {UNREADABLE}" if is_blind else self.name,),
        )

    def _is_enabled(self, scope: Scope) -> bool:
        """A switch that cannot be read leaves the link on."""
        if self.enabled is None:
            return True
        enabled, doubts = self.enabled, len(scope.doubts or ())
        try:
            is_on = bool(enabled(scope))
        except TooCostlyError:
            raise
        except Exception as error:
            scope.doubt(f"enabled: {describe_error(error)}")
            return True
        return is_on or any(doubt is not NOT_YET for doubt in (scope.doubts or ())[doubts:])

    def _filtered(self, reading: Reading) -> Level:
        level = reading.level
        if level is None:
            level = _LEVELS.get(reading.quality, Level.NO_ALARM)
        if not level or level < self.minimum or (self.ignore_invalid and level >= Level.INVALID):
            return Level.NO_ALARM
        return self.override or level

    def _has_settled(self, in_alarm: bool, scope: Scope) -> bool:
        """Whether the link is in alarm, and has been so often or long enough to count."""
        if self.count == 1 and not self.delay:
            return in_alarm
        now = scope.world.now.steady
        if not in_alarm:
            scope.remember(self.key, ())
            return False
        entries_key = f"{self.key}:entries"
        if self.key not in scope.memory:
            scope.remember(self.key, (now,))
            recent = [t for t in scope.memory.get(entries_key, ()) if now - t <= self.interval]
            scope.remember(entries_key, (*recent, now)[-self.count :])
        due = scope.memory[self.key][0] + self.delay
        if now < due:
            scope.wake_at = min(scope.wake_at, due)
            return False
        return len(scope.memory.get(entries_key, ())) >= self.count

    def _wording(self, source: Input) -> str:
        has_value = source.latest.error is None
        if not (self.text or has_value):
            return f"{source.label}: {source.latest.error}"
        fields = {"%VAL%": str(source.shown) if has_value else "?", "%EGU%": source.unit}
        template = self.text or f"{source.label} %VAL% %EGU%"
        return re.sub("%VAL%|%EGU%", lambda match: fields[match[0]], template).strip()


@dataclass(frozen=True, slots=True)
class Worst:
    KIND: ClassVar[str] = "worst"

    members: tuple[Link | Limits, ...]
    idle: str

    def assess(self, scope: Scope) -> Assessment:
        parts = [scope.attempt(m.name, partial(m.assess, scope), CLEAR) for m in self.members]
        links = tuple((m.name, part.level) for m, part in zip(self.members, parts, strict=True))
        winner = max(parts, key=lambda part: part.level)
        if not winner.level:
            return Assessment(text=self.idle, links=links)
        contacts = tuple(contact for part in parts for contact in part.contacts)
        rank = 10 * winner.level + winner.priority
        causes = [cause for part in (winner, *parts) if part.level for cause in part.causes]
        return winner._replace(
            rank=rank,
            links=links,
            contacts=contacts,
            causes=tuple(dict.fromkeys(causes)),
            all_tripped=tuple(dict.fromkeys(n for part in (winner, *parts) for n in part.tripped)),
        )

    def reranked(self, held: Assessment, given: Priority) -> Assessment:
        blocks = (m.reranked(held, given) for m in self.members if isinstance(m, Limits))
        priority = next((b.priority for b in blocks if b.priority is not given), given)
        return held._replace(priority=priority, rank=10 * held.level + priority)


def parse_link(call: ast.Call, translator: Translator, key: str = "") -> Link:
    given = Arguments(call, _ARGUMENTS, translator)
    references = translator.names.references
    slot = translator.names.slot_of(given.subject())
    if slot is None or references[slot].kind not in (ReferenceKind.ATTRIBUTE, ReferenceKind.ALARM):
        given.refuse("the first argument must be an attribute or an alarm's tag")
    references[slot] = references[slot]._replace(aspect="link")
    count, interval, delay = (given.amount(name, 0) for name in ("count", "interval", "delay"))
    if count > 1 and delay:
        given.refuse("delay cannot be used together with a count above 1", "delay")
    if count > 1 and not interval:
        given.refuse("a count above 1 needs an interval", "count")
    return Link(
        name=references[slot].name,
        key=key + references[slot].name,
        slot=slot,
        enabled=given.expression("enabled"),
        minimum=_level(given, "min"),
        override=_level(given, "override"),
        count=max(int(count), 1),
        interval=interval,
        delay=delay,
        text=given.text("text", ""),
        ignore_invalid=bool(given.amount("ignore_invalid", False)),
    )


def _level(given: Arguments, name: str) -> Level:
    if given.constant(name) == 0:  # alarmRecord's way to say "not used"
        return Level.NO_ALARM
    return Level[given.choice(name, Level.__members__) or "NO_ALARM"]


def parse_worst(call: ast.Call, translator: Translator) -> Worst:
    given = Arguments(call, ("idle",), translator)
    members: list[Link | Limits] = []
    for index, node in enumerate(call.args):
        match node:
            case ast.Call(ast.Name("LINK")):
                members.append(parse_link(node, translator, f"{index}:"))
            case ast.Call(ast.Name("LIMITS")):
                members.append(parse_limits(node, translator, f"{index}:"))
            case _:
                given.refuse(f"argument {index + 1} is not a LINK(...) or LIMITS(...)")
    if not members:
        given.refuse("give at least one LINK(...) or LIMITS(...)")
    return Worst(tuple(members), given.text("idle", ""))

"""The changes that may calm an alarm, as they are typed."""

import re
import shlex
from typing import NamedTuple

from pyalarm.base.data import Json
from pyalarm.base.text import counted
from pyalarm.base.times import format_duration, format_time
from pyalarm.config import Definition, Row, read_options
from pyalarm.formula import ReferenceKind, compile_formula

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPARISON = re.compile(rf"[\s(]*([^\s()<>]+)\s*([<>])=?\s*({_NUMBER})[\s)]*")
_LIMITS = re.compile(
    rf"\s*LIMITS\(\s*[^\s(),]+(?:\s*,\s*\w+\s*=\s*(?:{_NUMBER}|[^\d(),][^(),]*))+\s*\)\s*"
)
_ARGUMENT = re.compile(rf"\b(\w+)\s*=\s*({_NUMBER}(?=\s*[,)])|[^,)]*)")
_SIDES = {"hi": 1, "hihi": 1, "lo": -1, "lolo": -1}


class Bound(NamedTuple):
    side: int  # 1 if it is bad to be above
    number: float
    span: tuple[int, int]  # of that number in the formula


def bounds_of(alarm: Definition) -> list[Bound]:
    """The innermost limits, if it only compares one attribute with numbers."""
    text, names = alarm.text, alarm.formula.references if alarm.formula else ()
    if [(each.kind, each.aspect) for each in names] != [(ReferenceKind.ATTRIBUTE, "value")]:
        return []
    if match := _COMPARISON.fullmatch(text):
        return [Bound(1 if match[2] == ">" else -1, float(match[3]), match.span(3))]
    given = {each[1]: each for each in _ARGUMENT.finditer(text)} if _LIMITS.fullmatch(text) else {}
    numbers = {name: m for name, m in given.items() if re.fullmatch(_NUMBER, m[2])}
    if given.keys() & {"dev", "roc"} or (given.keys() - numbers.keys()) & {*_SIDES, "deadband"}:
        return []
    inner = {_SIDES[name]: numbers[name] for name in reversed(_SIDES) if name in numbers}
    return [Bound(side, float(match[2]), match.span(2)) for side, match in inner.items()]


def deadband_of(alarm: Definition) -> float:
    match = re.search(rf"\bdeadband\s*=\s*({_NUMBER})", alarm.text)
    return float(match[1]) if match else 0.0


class Cure(NamedTuple):
    """What is 0 stays as it is."""

    on_delay: float = 0
    off_delay: float = 0
    deadband: float = 0
    shift: float = 0  # of its limit, away from the good side

    @property
    def knobs(self) -> frozenset[int]:
        return frozenset(number for number, value in enumerate(self) if value)

    def edit(self, alarm: Definition) -> tuple[str, list[str]]:
        """Its formula, and the options to set."""
        delays = {"OnDelay": self.on_delay, "OffDelay": self.off_delay}
        text, options = alarm.text, [f"{name}={value:g}" for name, value in delays.items() if value]
        for side, number, (start, end) in bounds_of(alarm)[:1]:
            if self.shift:
                text = f"{text[:start]}{(number := number + side * self.shift):.10g}{text[end:]}"
            if self.deadband and (plain := _COMPARISON.fullmatch(text)):  # its level is kept so
                returns = f"{'<' if side > 0 else '>'} {number - side * self.deadband:.10g}"
                options.append(f"EndWhen={plain[1]} {returns}")
            elif self.deadband:
                text = re.sub(r"\s*,\s*deadband\s*=[^,)]*", "", text).rstrip()
                text = f"{text[:-1].rstrip()}, deadband={self.deadband:.10g})"
        return text, options

    def name(self, alarm: Definition) -> str:
        limits = [bound.number + bound.side * self.shift for bound in bounds_of(alarm)]
        words = (
            f"OnDelay={self.on_delay:g}",
            f"OffDelay={self.off_delay:g}",
            f"a deadband of {self.deadband:.10g}",
            f"the limit at {limits[0]:.10g}" if limits else "",
        )
        return " and ".join(words[number] for number in sorted(self.knobs))

    def applied_to(self, alarm: Definition) -> Definition:
        """Raises `FormulaError`, as for a limit that has passed the next one."""
        text, items = self.edit(alarm)
        options = read_options([Row(0, alarm.tag, ";".join(items))], alarm.options, [])
        is_same_end = options.end_when == alarm.options.end_when
        return alarm._replace(
            formula=alarm.formula if text == alarm.text else compile_formula(text),
            end_when=alarm.end_when if is_same_end else compile_formula(options.end_when),
            options=options,
        )


def cure_command(tag: str, cure: Json) -> str:
    words = ["alarmctl", "edit", tag, *["--formula", cure["formula"]] * bool(cure["formula"])]
    return shlex.join(words + [word for option in cure["options"] for word in ("--set", option)])


def cure_effect(result: Json, cure: Json) -> str:
    """In plain words."""
    later, lost = cure["later"], cure["longest_dropped"]
    words = [f"It is raised {counted(cure['raisings'], 'time')} instead of {result['raisings']}."]
    if later:
        delay = f"at most {format_duration(max(later))} later" if max(later) else "as soon as now"
        words.append(f"All long excursions are caught, {delay}.")
    if lost:
        longest = f"{format_duration(lost[0]['seconds'])}, at {format_time(lost[0]['start'])}"
        words.append(
            f"It misses {counted(cure['dropped'], 'short one')}; the longest is {longest}."
        )
    before, after = (format_duration(each["raised_seconds"]) for each in (result, cure))
    return " ".join([*words, f"In all it stands raised for {after} instead of {before}."])

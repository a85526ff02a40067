"""Runs the tests of a site file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from pyalarm.analysis.rehearsal import Rehearsal, groups_of, needed_for
from pyalarm.api import calendars_of, load_document
from pyalarm.base.patterns import path_matches
from pyalarm.base.text import did_you_mean, listing
from pyalarm.base.times import parse_coming
from pyalarm.config import Directory, GroupConfig, Receiver
from pyalarm.engine import (
    Changes,
    LiveAlarm,
    Operator,
    Simulation,
    acknowledge,
    reset,
    unacknowledge,
)
from pyalarm.files import Document, FileProblem, SiteTest, TestStep
from pyalarm.notify import route

_START = "2027-01-11 12:00"  # a Monday
_MOST_CYCLES = 1_000_000
_TESTER = Operator("test")
_DEEDS = {"acknowledge": acknowledge, "unacknowledge": unacknowledge, "reset": reset}
_FIX = "correct the alarm, or the test"
_Failure = tuple[int, str]  # its line and cause


def run_tests(document: Document) -> list[list[FileProblem]]:
    """The failures of each."""
    if not document.tests:
        return []
    site = _TestedSite(*load_document(document))
    return [
        [
            FileProblem(f'the test "{t.name}": {cause}', _FIX, line=line)
            for line, cause in site.run(t)
        ]
        for t in document.tests
    ]


class _TestedSite:
    def __init__(self, configs: Mapping[str, GroupConfig], directory: Directory) -> None:
        self._directory = directory
        self._groups = groups_of(configs.values(), directory)
        self._inputs = {name for group in self._groups.values() for name in group.world.inputs}
        self._patterns = {pattern for group in self._groups.values() for pattern in group.patterns}

    def run(self, test: SiteTest) -> Iterator[_Failure]:
        if mistakes := list(dict.fromkeys(self._mistakes_in(test))):
            yield from mistakes
            return
        keys = {step.tag.lower() for step in test.steps}
        configs = needed_for(((self._directory[key].device, key) for key in keys), self._groups)
        end = max(step.at for step in test.steps)
        try:
            start = parse_coming(test.start or _START, 1.8e9, configs[0].settings.zone)
            if sum(end / config.settings.period for config in configs) > _MOST_CYCLES:
                raise ValueError(f"it is longer than the limit of {_MOST_CYCLES} cycles")
        except ValueError as error:
            yield test.line, str(error)
        else:
            yield from _TestRun(test, configs, self._directory, start).failures()

    def _mistakes_in(self, test: SiteTest) -> Iterator[_Failure]:
        for step in test.steps:
            if step.tag.lower() not in self._directory:
                tags = (alarm.tag for alarm in self._directory.values())
                yield step.line, f"there is no alarm {step.tag}{did_you_mean(step.tag, tags)}"
        for _, name, _, line in test.inputs:
            if name not in self._inputs and not any(path_matches(p, name) for p in self._patterns):
                yield line, f"no alarm reads {name}{did_you_mean(name, self._inputs)}"


class _TestRun:
    def __init__(
        self, test: SiteTest, configs: list[GroupConfig], directory: Directory, start: float
    ) -> None:
        self._test, self._start = test, start
        self._told: dict[str, set[Receiver]] = defaultdict(set)  # by lower-case tag
        shifts, _ = calendars_of(configs, start, start + max(s.at for s in test.steps) + 1, False)
        names = {name for _, name, *_ in test.inputs}
        self._site = Rehearsal(configs, directory, start, names, shifts, self._note)

    def _note(self, run: Simulation, changes: Changes) -> None:
        for event in changes.announced:
            receivers = {message.receiver for message in route(event, run.group.config)}
            self._told[event.key] |= receivers.difference(run.group.context.log)

    def failures(self) -> Iterator[_Failure]:
        """At one moment the inputs change first, then comes the cycle, and then the operator."""
        inputs = sorted(self._test.inputs, key=lambda each: each[0])[::-1]
        for step in sorted(self._test.steps, key=lambda step: step.at):
            while inputs and inputs[-1][0] <= step.at:
                at, name, reading, _ = inputs.pop()
                self._site.change(self._start + at, name, reading)
            self._site.run_until(self._start + step.at)
            run = next(run for run in self._site.runs if step.tag.lower() in run.group.alarms)
            alarm = run.group.alarms[step.tag.lower()]
            causes = self._do(step, run, alarm) if step.do else self._check(step, alarm)
            yield from ((step.line, f"at {step.at:g} s, {cause}") for cause in causes)

    def _do(self, step: TestStep, run: Simulation, alarm: LiveAlarm) -> Iterator[str]:
        if step.do == "disable":
            run.group.disable(alarm, _TESTER, step.seconds)
        elif step.do == "enable":
            run.group.enable(alarm, _TESTER)
        elif not _DEEDS[step.do](alarm, _TESTER):
            yield f"{step.tag} is {alarm.shown_state}, so there is nothing to {step.do}"
        run.group.renew_timers()
        self._site.report(run)

    def _check(self, step: TestStep, alarm: LiveAlarm) -> Iterator[str]:
        if step.state not in ("", alarm.shown_state):
            values = [f"{name} = {value}" for name, value in alarm.values().items()]
            why = alarm.state.error or listing(values, 5)
            yield f"{step.tag} is {alarm.shown_state}, and not {step.state}" + (why and f" ({why})")
        if step.told is not None:
            book = alarm.context.rota.book_at(alarm.now.wall, alarm.context.shifts)
            (wanted, errors, _), told = (
                book.expand(",".join(step.told)),
                self._told.pop(alarm.key, set()),
            )
            yield from errors
            if told != set(wanted):
                real, meant = (
                    ", ".join(sorted(map(str, some))) or "nobody" for some in (told, wanted)
                )
                yield f"{step.tag} has told {real}, and not {meant}"

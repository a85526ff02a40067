"""Evaluates a group's alarms as their readings come in, and as their timers run out."""

from collections.abc import Collection, Container, Iterable, Mapping
from collections.abc import Set as AbstractSet

from pyalarm.engine.ages import Ages
from pyalarm.engine.alarm import LiveAlarm
from pyalarm.engine.group import Group
from pyalarm.engine.judging import judge
from pyalarm.engine.lateness import Lateness
from pyalarm.engine.life_cycle import fail
from pyalarm.engine.plan import Batch, Plan
from pyalarm.engine.transitions import RAISED, SILENCED
from pyalarm.engine.views import as_reading
from pyalarm.formula import CLEAR, Assessment, describe_error
from pyalarm.readings import NOT_READ, Input, Reading, Unknown

_ENDLESS_SEARCH = Unknown("the search for its inputs has not ended", is_stale=True)


class Evaluator:
    """Tests, `alarmctl replay` and the live device all drive a group through this class."""

    def __init__(self, group: Group) -> None:
        self.group = group
        self.ages = Ages()
        self._world = group.world
        self._lateness = Lateness()
        self._plan: Plan | None = None

    @property
    def plan(self) -> Plan:
        if (plan := self.group.plan) is not self._plan:
            self._plan, settings = plan, self.group.config.settings
            self._lateness.keep_only(plan)
            self.ages.begin(settings.age_limit, settings.period, self._world.now.steady)
        return plan

    def plan_cycle(self) -> Plan:
        """What to read for the next cycle. Disabling and enabling take effect here."""
        self.run_timers()
        self.group.renew_plan()
        return self.plan

    def begin_cycle(self, awaited: AbstractSet[str] = frozenset()) -> None:
        """Evaluate each alarm once: now, or when the last `awaited` source that it needs answers.

        A slow source thus delays only the alarms that read it.
        """
        plan = self.plan
        for each in plan.own_alarms:
            each.record(self._reading_of(each), self._world.now.wall)
        self.ages.renew(plan.own_alarms, self._world.now.steady)
        ready = []
        for batch in plan.batches:
            batch.missing = (batch.missing or set(batch.sources)) & awaited
            if not batch.missing:
                ready.append(batch)
        self._evaluate_batches(ready)

    def source_answered(self, source: str, late: Collection[Input] = ()) -> None:
        """The cycle waits no longer for this source. Its `late` inputs follow by `late_answer`."""
        if late or self._lateness:
            self._lateness.set_late(source, late)
        ready = []
        for batch in self.plan.batches_of.get(source, ()):
            if source in batch.missing:
                batch.missing.remove(source)
                if not batch.missing:
                    ready.append(batch)
        if ready:
            self._evaluate_batches(ready)

    def late_answer(self, inputs: Collection[Input]) -> None:
        """They have been recorded. An alarm that has waited for them counts its cycle now."""
        uncounted, counted = self._lateness.arrive(inputs, self.plan)
        self.group.update_gate()
        self._evaluate(uncounted, is_cycle=True)
        self._evaluate_between_cycles(counted, fresh=set(inputs))

    def overtaken_event(self, changed: Input, reading: Reading, delay: float) -> None:
        """An event older than the latest reading may be a pulse, so it can raise, but no more.

        An alarm that has changed within the event's possible `delay` has seen newer news.
        """
        latest, changed.latest, changed.has_events = changed.latest, reading, True
        now = self._world.now.wall
        alarms = [
            alarm
            for alarm in self.plan.dependents.get(changed, ())
            if alarm.state.phase not in RAISED
            and not now - delay <= (alarm.state.changed_at or 0) <= now  # a clock can be set back
        ]
        self._evaluate_between_cycles(
            a for a in alarms if a.condition and a.condition.assess_without(()).level
        )
        changed.latest = latest

    def inputs_changed(self, readings: Mapping[Input, Reading]) -> None:
        """Change events: evaluate what depends on them, without counting a cycle."""
        dependents: dict[LiveAlarm, None] = {}
        for changed, reading in readings.items():
            if changed in self.plan.dependents:
                changed.latest, changed.has_events = reading, True
                changed.add_to_trend(reading.value, self._world.now.wall)
                dependents.update(dict.fromkeys(self.plan.dependents[changed]))
        self.group.update_gate()
        self._evaluate_between_cycles(dependents, fresh=readings)

    def check_ages(self) -> float:
        """Fails the alarms that need a stale input. Returns when to call it again."""
        plan, now, ages = self.plan, self._world.now, self.ages
        if now.steady >= ages.due and (stale := ages.check(plan.dependents, now)):
            self.group.update_gate()
            self._evaluate_between_cycles({a: None for s in stale for a in plan.dependents[s]})
        if self.group.searching_since is None:
            return ages.due
        if now.steady < (due := self.group.searching_since + ages.limit):
            return min(ages.due, due)
        for alarm in self.group.alarms.values():
            if alarm not in plan.batch_of and alarm.state.phase not in SILENCED:
                fail(alarm, _ENDLESS_SEARCH)
        return ages.due

    def run_timers(self) -> None:
        group, now = self.group, self._world.now
        if group.timers.take_window(now):
            for alarm in group.alarms.values():
                if alarm.state.disablings:
                    group.follow_disablings(alarm)
        for alarm in group.timers.take_due(now):
            if alarm.state.enable_at is not None and alarm.state.enable_at <= now.steady:
                group.follow_disablings(alarm)
            elif alarm.is_watched:
                self._evaluate_between_cycles([alarm])

    def _evaluate_between_cycles(
        self, alarms: Iterable[LiveAlarm], fresh: Container[Input] = ()
    ) -> None:
        planned = self.plan.batch_of
        ready = [alarm for alarm in alarms if alarm in planned and not alarm.has_unread_input]
        self._evaluate(ready, is_cycle=False, fresh=fresh)

    def _evaluate_batches(self, batches: list[Batch]) -> None:
        self.group.update_gate()
        for batch in batches:
            alarms = batch.alarms
            if self._lateness and self._lateness.concerns(batch):
                alarms = [alarm for alarm in alarms if not self._waits(alarm)]
            self._evaluate(alarms, is_cycle=True)

    def _waits(self, alarm: LiveAlarm) -> bool:
        """One that waits for a late input is still raised, if it is true whatever that may be."""
        shared = self.plan.gate_inputs
        if not self._lateness.is_waiting(alarm, shared):
            return False
        own = alarm.condition.inputs if alarm.condition else ()
        if len(own) < 2 and not (shared or alarm.end_when or alarm.suppress_when):
            return True  # it is this input that is late
        late = self._lateness.among(own)
        switches = {*alarm.inputs, *shared}.difference(own)
        is_known = len(late) < len(own) and all(s.latest is not NOT_READ for s in switches)
        if alarm.condition and is_known and alarm.state.phase not in RAISED:
            found = alarm.condition.assess_without(late)
            if found.level:
                self._lateness.count(alarm)
                self._evaluate([alarm], is_cycle=True, given=found)
        return True

    def _evaluate(
        self,
        alarms: Iterable[LiveAlarm],
        is_cycle: bool,
        given: Assessment | None = None,
        fresh: Container[Input] = (),
    ) -> None:
        # Polled values say nothing about the time between cycles; values from events do.
        wants_timers = self.group.config.settings.use_events
        for alarm in alarms:
            try:
                condition = alarm.condition
                if alarm.idle and condition and condition.is_plainly_clear() and not given:
                    continue
                found = given or (condition.assess() if condition else _refusal(alarm))
                is_same = (
                    found is CLEAR and condition and condition.scope.memory is alarm.state.memory
                )
                if is_same and alarm.idle:
                    continue
                if not given and alarm.has_unread_input:  # as after an edit, or a new match
                    continue
                # Those that may suppress it were evaluated before it, and count as they are now.
                for each in self.plan.parents.get(alarm, ()) if alarm.suppress_when else ():
                    each.latest = self._reading_of(each)
                is_current = is_cycle or not wants_timers or self._is_current(alarm, fresh)
                judge(alarm, found, is_cycle, is_current)
            except Exception as error:  # a fault of ours must not stop the other alarms
                fail(alarm, Unknown(f"internal error: {describe_error(error)}"))
            if wants_timers:
                self.group.timers.renew(alarm)

    def _is_current(self, alarm: LiveAlarm, fresh: Container[Input]) -> bool:
        """Whether a change of the inputs that are not `fresh` would have come as an event."""
        inputs = [s for s in alarm.condition.inputs if s not in fresh] if alarm.condition else []
        is_late = self._lateness and self._lateness.among(inputs)
        return not is_late and all(each.has_events for each in inputs)

    def _reading_of(self, named: Input) -> Reading:
        return as_reading(self.group.alarms[named.alarm_key], named.marked_tag)


def _refusal(alarm: LiveAlarm) -> Assessment:
    """Of an alarm whose formula does not compile."""
    return Assessment(unknown=Unknown(alarm.definition.error or "it has no formula"))

"""One device's alarms. Tests, `alarmctl replay` and the live device all drive this class."""

import math
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from collections.abc import Set as AbstractSet
from typing import Any

from pyalarm.config.audiences import is_within
from pyalarm.config.definitions import Directory, GroupConfig
from pyalarm.config.receivers import Channel, Receiver
from pyalarm.config.rota import Shifts
from pyalarm.engine import announcer, causes, disabling
from pyalarm.engine.ages import Ages
from pyalarm.engine.alarm import Alarm, Context
from pyalarm.engine.audience import heard_by
from pyalarm.engine.binding import Binder, Matches, rules_for, switch_rules
from pyalarm.engine.events import Changes, Operator
from pyalarm.engine.lateness import Lateness
from pyalarm.engine.plan import Batch, Plan
from pyalarm.engine.state import Disabling, load_state, set_back_by
from pyalarm.engine.transitions import RAISED, SILENCED, EventKind, Phase
from pyalarm.engine.views import as_reading
from pyalarm.formula.assessment import CLEAR, Assessment
from pyalarm.formula.condition import Condition
from pyalarm.formula.readings import ALARM_MARK, NOT_READ, RAISED_MARK, Input, Instant, Reading
from pyalarm.formula.scope import Surroundings, describe_error
from pyalarm.formula.unknown import NOT_YET, Unknown
from pyalarm.text import did_you_mean

_OTHER_INPUTS = Operator(comment="its formula now watches other inputs")
_ENDLESS_SEARCH = Unknown("the search for its inputs has not ended", is_stale=True)


class Group:
    """Set the time with `at`, act, then collect what happened with `take_changes`."""

    def __init__(self, device: str, now: Instant) -> None:
        self.config = GroupConfig(device)
        self.alarms: dict[str, Alarm] = {}
        self.directory: Directory = {}
        self.matches: Matches = {}
        self.patterns: set[str] = set()  # to be searched for, and handed to `bind`
        self.gate: Condition | None = None
        self.world = Surroundings(now, started=now.steady)
        self.context = Context(self.world, self.config.rota)
        self._created = now.steady
        self.ages = Ages()
        self.is_muted_blindly = False  # `Enabled` was false when its inputs went stale
        self._searching_since: float | None = None
        self._plan: Plan | None = None
        self._plan_is_stale = False
        self._may_have_untold = False
        self._lateness = Lateness()
        self._timers: dict[Alarm, float] = {}
        self._next_timer = math.inf
        self._next_start = math.inf  # of a planned window, on the wall clock

    def at(self, now: Instant) -> "Group":
        self.world.now = now
        return self

    @property
    def is_searching(self) -> bool:
        return self._searching_since is not None

    @property
    def change_count(self) -> int:
        return len(self.context.changes.touched)

    def take_changes(self) -> Changes:
        changes, self.context.changes = self.context.changes, Changes()
        return changes

    # Configuration.

    def configure(
        self, config: GroupConfig, directory: Directory | None = None, moved: Collection[str] = ()
    ) -> None:
        """An alarm that is still defined keeps its state. Those that `moved` live on elsewhere."""
        previous, self.config = self.config, config
        self.world.started = self._created + config.settings.startup_delay
        self.ages.begin(config.settings.age_limit, config.settings.period, self.world.now.steady)
        self.context.min_priority = config.settings.min_priority
        self.context.rota, self.context.zone = config.rota, config.settings.zone
        self.world.schedules = config.rota.schedules
        log = config.settings.log_file
        self.context.log = () if log in ("", "/dev/null") else (Receiver(Channel.FILE, log),)
        for key in self.alarms.keys() - config.alarms.keys():
            removed = self.alarms.pop(key)
            self._timers.pop(removed, None)
            announcer.announce_removal(removed, has_moved=key in moved)
        self.directory = self.directory if directory is None else directory
        edited = set()
        for key, definition in config.alarms.items():
            if key not in self.alarms:
                self.alarms[key] = Alarm(definition, self.context)
            elif (alarm := self.alarms[key]).definition == definition:
                continue
            else:
                alarm.definition, alarm.idle, alarm.is_edited = definition, False, True
                self._follow_edit(alarm)
            edited.add(key)
        if config.settings.period != previous.settings.period:
            edited = set(self.alarms)
        self.bind(self.directory, self.matches, edited)
        self._update_gate()

    def _follow_edit(self, alarm: Alarm) -> None:
        """A disabling was given for the inputs that the alarm had then."""
        state, subject = alarm.state, alarm.state.subject
        formula = alarm.definition.formula
        if state.disablings and causes.has_another_subject(state, formula, self._is_no_alarm):
            self._change_disablings(alarm, lambda _: disabling.end(alarm, bool, _OTHER_INPUTS))
        if not state.subject if state.disablings else state.phase is not Phase.NORM:
            alarm.note_subject()
        if state.subject != subject:
            self.context.changes.touched.add(alarm.key)

    def _is_no_alarm(self, name: str) -> bool:
        """An alarm that a formula names may only have been renamed or moved."""
        device, _, tag = name.rpartition("/")
        other = self.directory.get(tag)
        return device not in ("", self.config.device.lower(), other and other.device)

    def bind(
        self, directory: Directory, matches: Matches, edited: AbstractSet[str] = frozenset()
    ) -> None:
        """Look up again what formulas name, in the site's alarms and the results of searches."""
        self.directory, self.matches = directory, matches
        binder = Binder(self.config, self.world, directory, matches)
        for key, alarm in self.alarms.items():
            if key in edited or not all(binder.is_fixed(c.formula) for c in alarm.conditions):
                self._bind_alarm(alarm, binder)
        rules = switch_rules(self.config.options, self.config.settings.period)
        self.gate = binder.bind(self.config.gate, rules) if self.config.gate else None
        self.patterns = binder.patterns
        if self.patterns <= matches.keys():
            self._searching_since = None
        elif self._searching_since is None:
            self._searching_since = self.world.now.steady
        used = {s.name: s for alarm in self.alarms.values() for s in alarm.inputs}
        self.world.inputs = used | {s.name: s for s in (self.gate.inputs if self.gate else ())}
        self._plan = None

    def _bind_alarm(self, alarm: Alarm, binder: Binder) -> None:
        definition, period = alarm.definition, self.config.settings.period
        rules = rules_for(definition.options, definition.priority, period)
        tag = definition.tag
        alarm.condition = (
            binder.bind(definition.formula, rules, tag) if definition.formula else None
        )
        switch = switch_rules(definition.options, period)
        alarm.end_when, alarm.suppress_when = (
            binder.bind(formula, switch, tag, mark) if formula else None
            for formula, mark in (
                (definition.end_when, ALARM_MARK),
                (definition.suppress_when, RAISED_MARK),
            )
        )
        alarm.is_rebound = True
        if alarm.condition:
            alarm.condition.scope.memory = alarm.state.memory

    def show_configuration_errors(self) -> None:
        """At once, so that a broken alarm does not look normal until the next cycle."""
        for alarm in self.alarms.values():
            if alarm.definition.error and alarm.state.phase not in SILENCED:
                alarm.set_error(alarm.state.error or alarm.definition.error)

    def restore(self, key: str, stored: Mapping[str, Any]) -> None:
        """Raises ValueError if `stored` is not an alarm's state."""
        alarm = self.alarms[key]
        heard_by(state := load_state(stored, self.world.now))
        was_deleted = state.untold == EventKind.REMOVED
        if was_deleted and causes.has_another_subject(state, alarm.definition.formula):
            return  # it is another alarm, under the same tag
        alarm.state, alarm.idle = state, False
        if state.heard is None:
            announcer.listeners(alarm).presume()
        self._may_have_untold |= bool(state.untold)
        if alarm.condition:
            alarm.condition.scope.memory = alarm.state.memory
        self._set_timer(alarm, alarm.state.enable_at)
        self._next_start = min(self._next_start, disabling.next_start(alarm))
        if set_back_by(stored, self.world.now):
            self.context.changes.touched.add(key)
        self._follow_edit(alarm)
        self._plan = None

    @property
    def lacks_alarms(self) -> bool:
        """Whether an alarm that a formula names may have been added or moved."""
        return any(c.problems for a in self.alarms.values() for c in a.conditions) or any(
            ALARM_MARK in name and source.latest.quality is None
            for name, source in self.world.inputs.items()
        )

    @property
    def plan(self) -> Plan:
        if self._plan is None:
            alarms = self.alarms.values()
            self._plan = Plan(self.config.device, alarms, self.gate, self.is_searching)
            for source in self.world.inputs.values():
                if source not in self._plan.dependents:
                    source.forget()
            self._lateness.keep_only(self._plan)
            self.ages.due = -math.inf
            for alarm in alarms:
                # Whoever asks for events wants no cycle's delay.
                alarm.defers = (
                    alarm in self._plan.with_other_parents and not self.config.settings.use_events
                )
        return self._plan

    def plan_cycle(self) -> Plan:
        """What to read for the next cycle. Disabling and enabling take effect here."""
        self.run_timers()
        if self._plan_is_stale:
            self._plan, self._plan_is_stale = None, False
        return self.plan

    # Evaluation.

    def begin_cycle(self, awaited: AbstractSet[str] = frozenset()) -> None:
        """Evaluate each alarm once: now, or when the last `awaited` source that it needs answers.

        A slow source thus delays only the alarms that read it.
        """
        plan = self.plan
        for source in plan.own_alarms:
            source.record(self._reading_of(source), self.world.now.wall)
        self.ages.renew(plan.own_alarms, self.world.now.steady)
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
        self._update_gate()
        self._evaluate(uncounted, is_cycle=True)
        self._evaluate_between_cycles(counted, fresh=set(inputs))

    def overtaken_event(self, source: Input, reading: Reading, delay: float) -> None:
        """An event older than the latest reading may be a pulse, so it can raise, but no more.

        An alarm that has changed within the event's possible `delay` has seen newer news.
        """
        latest, source.latest, source.has_events = source.latest, reading, True
        now = self.world.now.wall
        alarms = [
            alarm
            for alarm in self.plan.dependents.get(source, ())
            if alarm.state.phase not in RAISED
            and not now - delay <= (alarm.state.changed_at or 0) <= now  # a clock can be set back
        ]
        self._evaluate_between_cycles(
            a for a in alarms if a.condition and a.condition.assess_without(()).level
        )
        source.latest = latest

    def inputs_changed(self, readings: Mapping[Input, Reading]) -> None:
        """Change events: evaluate what depends on them, without counting a cycle."""
        dependents: dict[Alarm, None] = {}
        for source, reading in readings.items():
            if source in self.plan.dependents:
                source.latest, source.has_events = reading, True
                source.add_to_trend(reading.value, self.world.now.wall)
                dependents.update(dict.fromkeys(self.plan.dependents[source]))
        self._update_gate()
        self._evaluate_between_cycles(dependents, fresh=readings)

    def check_ages(self) -> float:
        """Fails the alarms that need a stale input. Returns when to call it again."""
        plan, now, ages = self.plan, self.world.now, self.ages
        if now.steady >= ages.due and (stale := ages.check(plan.dependents, now)):
            self._update_gate()
            self._evaluate_between_cycles({a: None for s in stale for a in plan.dependents[s]})
        if self._searching_since is None:
            return ages.due
        if now.steady < (due := self._searching_since + ages.limit):
            return min(ages.due, due)
        for alarm in self.alarms.values():
            if alarm not in plan.batch_of and alarm.state.phase not in SILENCED:
                alarm.fail(_ENDLESS_SEARCH)
        return ages.due

    @property
    def next_timer(self) -> float:
        now = self.world.now
        return min(self._next_timer, now.steady + (self._next_start - now.wall))

    def run_timers(self) -> None:
        now = self.world.now.steady
        if self.world.now.wall >= self._next_start:
            self._next_start = math.inf
            for alarm in self.alarms.values():
                if alarm.state.disablings:
                    self._change_disablings(alarm, disabling.run_due)
        if now < self._next_timer:
            return
        due = [alarm for alarm, time in self._timers.items() if time <= now]
        for alarm in due:
            del self._timers[alarm]
        self._next_timer = min(self._timers.values(), default=math.inf)
        for alarm in due:
            if alarm.state.enable_at is not None and alarm.state.enable_at <= now:
                self._change_disablings(alarm, disabling.run_due)
            elif alarm.is_watched:
                self._evaluate_between_cycles([alarm])

    def _evaluate_between_cycles(
        self, alarms: Iterable[Alarm], fresh: Container[Input] = ()
    ) -> None:
        planned = self.plan.batch_of
        ready = [alarm for alarm in alarms if alarm in planned and not alarm.has_unread_input]
        self._evaluate(ready, is_cycle=False, fresh=fresh)

    def _evaluate_batches(self, batches: list[Batch]) -> None:
        self._update_gate()
        for batch in batches:
            alarms = batch.alarms
            if self._lateness and self._lateness.concerns(batch):
                alarms = [alarm for alarm in alarms if not self._waits(alarm)]
            self._evaluate(alarms, is_cycle=True)

    def _waits(self, alarm: Alarm) -> bool:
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
        alarms: Iterable[Alarm],
        is_cycle: bool,
        given: Assessment | None = None,
        fresh: Container[Input] = (),
    ) -> None:
        # Polled values say nothing about the time between cycles; values from events do.
        wants_timers = self.config.settings.use_events
        for alarm in alarms:
            try:
                condition = alarm.condition
                if alarm.idle and condition and condition.is_plainly_clear() and not given:
                    continue
                found = given or (condition.assess() if condition else alarm.refusal())
                is_same = (
                    found is CLEAR and condition and condition.scope.memory is alarm.state.memory
                )
                if is_same and alarm.idle:
                    continue
                if not given and alarm.has_unread_input:  # as after an edit, or a new match
                    continue
                # Those that may suppress it were evaluated before it, and count as they are now.
                for source in self.plan.parents.get(alarm, ()) if alarm.suppress_when else ():
                    source.latest = self._reading_of(source)
                is_current = is_cycle or not wants_timers or self._is_current(alarm, fresh)
                alarm.update(found, is_cycle, is_current)
            except Exception as error:  # a fault of ours must not stop the other alarms
                alarm.fail(Unknown(f"internal error: {describe_error(error)}"))
            if wants_timers:
                self._renew_timer(alarm)

    def _is_current(self, alarm: Alarm, fresh: Container[Input]) -> bool:
        """Whether a change of the inputs that are not `fresh` would have come as an event."""
        inputs = [s for s in alarm.condition.inputs if s not in fresh] if alarm.condition else []
        is_late = self._lateness and self._lateness.among(inputs)
        return not is_late and all(source.has_events for source in inputs)

    def _reading_of(self, source: Input) -> Reading:
        return as_reading(self.alarms[source.alarm_key], source.marked_tag)

    def _renew_timer(self, alarm: Alarm) -> None:
        enable_at = alarm.state.enable_at
        self._set_timer(alarm, alarm.next_timer() if enable_at is None else enable_at)

    def _set_timer(self, alarm: Alarm, time: float | None) -> None:
        if time is None or time == math.inf:
            self._timers.pop(alarm, None)
        else:
            self._timers[alarm] = time
            self._next_timer = min(self._next_timer, time)

    def _update_gate(self) -> None:
        enabled, is_stale = self.config.settings.enabled, False
        if isinstance(enabled, bool):
            muted = not enabled
        elif isinstance(enabled, float):
            muted = self.world.now.steady - self.world.started < enabled
        else:
            gate = self.gate
            is_early = gate is not None and (
                any(source.latest is NOT_READ for source in gate.inputs)
                or (self.is_searching and bool(gate.problems))
            )
            truth = NOT_YET if is_early else gate is None or gate.truth()
            is_stale = isinstance(truth, Unknown) and truth.is_stale  # which must start no action
            muted = self.context.muted if truth is NOT_YET or is_stale else truth is False
        self.context.muted, self.is_muted_blindly = muted, muted and is_stale
        if self._may_have_untold and not muted:
            for alarm in self.alarms.values():
                if alarm.state.untold:
                    announcer.catch_up(alarm)
        self._may_have_untold = muted

    # Commands.

    def renew_timers(self) -> None:
        """Of the alarms that a command has changed."""
        for key in self.context.changes.touched if self.config.settings.use_events else ():
            if alarm := self.alarms.get(key):
                self._renew_timer(alarm)

    def follow_calendars(self, before: Shifts) -> None:
        """A calendar has been read, and may name others for now than the copies `before` did."""
        book = self.context.rota.book_at(self.world.now.wall, before)
        for alarm in self.alarms.values():
            if alarm.definition.timed_lists is not None and alarm.state.phase is Phase.UNACK:
                announcer.note_wrongly_addressed(alarm, alarm.definition.as_in(book))

    def select(self, name: str) -> list[Alarm]:
        """The alarm with this tag, or those of `@area`. Raises LookupError if there is none."""
        name = name.strip()
        if name.lower() in self.alarms:
            return [self.alarms[name.lower()]]
        if name.startswith("@"):
            alarms = self.alarms.values()
            if found := [a for a in alarms if is_within(a.definition.options.area, name[1:])]:
                return found
            raise LookupError(f"{self.config.device} has no area {name}")
        tags = (alarm.definition.tag for alarm in self.alarms.values())
        raise LookupError(f"{self.config.device} has no alarm {name!r}{did_you_mean(name, tags)}")

    def disable(
        self,
        alarm: Alarm,
        operator: Operator,
        seconds: float | None = None,
        scope: str = "",
        start: float | None = None,
    ) -> Disabling:
        """`scope` is the area or pattern that was named. With a `start`, it is a planned window."""
        new = disabling.make(alarm, operator, seconds, scope, start)
        self.add_disabling(alarm, new)
        return new

    def add_disabling(self, alarm: Alarm, new: Disabling) -> None:
        self._change_disablings(alarm, lambda _: disabling.add(alarm, new))

    def enable(self, alarm: Alarm, operator: Operator, scope: str = "") -> None:
        self._change_disablings(alarm, lambda _: disabling.enable(alarm, operator, scope))

    def cancel(self, alarm: Alarm, operator: Operator, name: str) -> None:
        """Ends the disabling with that id, be it planned or in force."""
        self._change_disablings(
            alarm, lambda _: disabling.end(alarm, lambda d: d.id == name, operator)
        )

    def _change_disablings(self, alarm: Alarm, change: Callable[[Alarm], None]) -> None:
        was_watched, was_disabled = alarm.is_watched, alarm.state.phase is Phase.SHLVD
        change(alarm)
        self._plan_is_stale |= alarm.is_watched != was_watched
        self._next_start = min(self._next_start, disabling.next_start(alarm))
        if was_disabled or alarm.state.phase is Phase.SHLVD:
            self._set_timer(alarm, alarm.state.enable_at)

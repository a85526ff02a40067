"""One device's alarms: their definitions, their inputs and their disablings."""

from collections.abc import Callable, Collection, Mapping
from collections.abc import Set as AbstractSet
from typing import Any

from pyalarm.base.text import did_you_mean, key_of
from pyalarm.config import Channel, Directory, GroupConfig, Receiver, is_within
from pyalarm.engine import announcer, disabling
from pyalarm.engine.alarm import Context, LiveAlarm
from pyalarm.engine.audience import heard_by
from pyalarm.engine.binding import Binder, Matches, rules_for, switch_rules
from pyalarm.engine.cover import has_another_subject
from pyalarm.engine.events import Changes, Operator
from pyalarm.engine.gate import Gate
from pyalarm.engine.life_cycle import set_error
from pyalarm.engine.plan import Plan
from pyalarm.engine.state import AlarmState, Disabling
from pyalarm.engine.stored_state import load_state, set_back_by
from pyalarm.engine.timers import Timers
from pyalarm.engine.transitions import SILENCED, EventKind, Phase
from pyalarm.formula import Surroundings
from pyalarm.readings import ALARM_MARK, RAISED_MARK, Instant

_OTHER_INPUTS = Operator(comment="its formula now watches other inputs")


class Group:
    """Set the time with `at`, act, then collect what happened with `take_changes`."""

    def __init__(self, device: str, now: Instant) -> None:
        self.config = GroupConfig(device)
        self.alarms: dict[str, LiveAlarm] = {}
        self.directory: Directory = {}
        self.matches: Matches = {}
        self.patterns: set[str] = set()  # to be searched for, and handed to `bind`
        self.searching_since: float | None = None
        self.world = Surroundings(now, started=now.steady)
        self.context = Context(device, self.world, self.config.rota)
        self.gate = Gate(self.context)
        self.timers = Timers()
        self._created = now.steady
        self._plan: Plan | None = None
        self._plan_is_stale = False

    def at(self, now: Instant) -> "Group":
        self.world.now = now
        return self

    @property
    def is_searching(self) -> bool:
        return self.searching_since is not None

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
        self.context.min_priority = config.settings.min_priority
        self.context.rota, self.context.zone = config.rota, config.settings.zone
        self.world.schedules = config.rota.schedules
        log = config.settings.log_file
        self.context.log = () if log in ("", "/dev/null") else (Receiver(Channel.FILE, log),)
        for key in self.alarms.keys() - config.alarms.keys():
            removed = self.alarms.pop(key)
            self.timers.set(removed, None)
            announcer.announce_removal(removed, has_moved=key in moved)
        self.directory = self.directory if directory is None else directory
        edited = set()
        for key, definition in config.alarms.items():
            if key not in self.alarms:
                state = AlarmState(changed_at=self.world.now.wall)
                self.alarms[key] = LiveAlarm(key_of(key), definition, self.context, state)
            elif (alarm := self.alarms[key]).definition == definition:
                continue
            else:
                alarm.is_unassessed |= alarm.definition.text != definition.text
                alarm.definition, alarm.idle, alarm.is_edited = definition, False, True
                self._follow_edit(alarm)
            edited.add(key)
        if config.settings.period != previous.settings.period:
            edited = set(self.alarms)
        self.bind(self.directory, self.matches, edited)
        self.update_gate()

    def _follow_edit(self, alarm: LiveAlarm) -> None:
        """A disabling was given for the inputs that the alarm had then."""
        state, subject = alarm.state, alarm.state.cover.subject
        formula = alarm.definition.formula
        if state.disablings and has_another_subject(state, formula, self._is_no_alarm):
            self._change_disablings(alarm, lambda _: disabling.end(alarm, bool, _OTHER_INPUTS))
        if not state.cover.subject if state.disablings else state.phase is not Phase.NORM:
            alarm.note_subject()
        if state.cover.subject != subject:
            alarm.touch()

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
        self.gate.condition = binder.bind(self.config.gate, rules) if self.config.gate else None
        self.patterns = binder.patterns
        if self.patterns <= matches.keys():
            self.searching_since = None
        elif self.searching_since is None:
            self.searching_since = self.world.now.steady
        used = {s.name: s for alarm in self.alarms.values() for s in alarm.inputs}
        self.world.inputs = used | {s.name: s for s in self.gate.inputs}
        self._plan = None

    def _bind_alarm(self, alarm: LiveAlarm, binder: Binder) -> None:
        definition, period = alarm.definition, self.config.settings.period
        rules = rules_for(definition.options, definition.priority, period)
        tag = definition.tag
        alarm.condition = (
            binder.bind(definition.formula, rules, tag) if definition.formula else None
        )
        switch = switch_rules(definition.options, period)
        alarm.end_when = binder.bind(end, switch, tag) if (end := definition.end_when) else None
        alarm.suppress_when = tuple(
            binder.bind(each.formula, switch, tag, RAISED_MARK) for each in definition.suppressors
        )
        alarm.is_rebound = True
        if alarm.condition:
            alarm.condition.scope.memory = alarm.state.memory

    def show_configuration_errors(self) -> None:
        """At once, so that a broken alarm does not look normal until the next cycle."""
        for alarm in self.alarms.values():
            if alarm.definition.error and alarm.state.phase not in SILENCED:
                set_error(alarm, alarm.state.error or alarm.definition.error)

    def restore(self, key: str, stored: Mapping[str, Any]) -> None:
        """Raises ValueError if `stored` is not an alarm's state."""
        alarm = self.alarms[key]
        heard_by(state := load_state(stored, self.world.now))
        was_deleted = state.told.untold == EventKind.REMOVED
        if was_deleted and has_another_subject(state, alarm.definition.formula):
            return  # it is another alarm, under the same tag
        alarm.state, alarm.idle = state, False
        self.gate.may_have_untold |= bool(state.told.untold)
        if alarm.condition:
            alarm.condition.scope.memory = alarm.state.memory
        self.timers.set(alarm, alarm.state.enable_at)
        self.timers.note_windows(alarm)
        if set_back_by(stored, self.world.now):
            self.context.changes.touched.add(key)
        self._follow_edit(alarm)
        self._plan = None

    @property
    def lacks_alarms(self) -> bool:
        """Whether an alarm that a formula names may have been added or moved."""
        return any(c.problems for a in self.alarms.values() for c in a.conditions) or any(
            ALARM_MARK in name and each.latest.quality is None
            for name, each in self.world.inputs.items()
        )

    @property
    def plan(self) -> Plan:
        if self._plan is None:
            alarms = self.alarms.values()
            self._plan = Plan(self.config.device, alarms, self.gate.condition, self.is_searching)
            for each in self.world.inputs.values():
                if each not in self._plan.dependents:
                    each.forget()
            for alarm in alarms:
                # Whoever asks for events wants no cycle's delay.
                alarm.defers = (
                    alarm in self._plan.with_other_parents and not self.config.settings.use_events
                )
        return self._plan

    def renew_plan(self) -> None:
        """Between cycles, for the alarms that have been disabled or enabled."""
        if self._plan_is_stale:
            self._plan, self._plan_is_stale = None, False

    def update_gate(self) -> None:
        if self.gate.update(self.config.settings.enabled, self.is_searching):
            for alarm in self.alarms.values():
                if alarm.state.told.untold:
                    announcer.catch_up(alarm)

    @property
    def next_timer(self) -> float:
        return self.timers.next(self.world.now)

    # Commands.

    def renew_timers(self) -> None:
        """Of the alarms that a command has changed."""
        for key in self.context.changes.touched if self.config.settings.use_events else ():
            if alarm := self.alarms.get(key):
                self.timers.renew(alarm)

    def under_any_tag(self, key: str) -> LiveAlarm | None:
        """The alarm that has this lower-case tag, or had it before."""
        if not key or key in self.alarms:
            return self.alarms.get(key)
        alarms = list(self.alarms.values())
        return next((a for a in alarms if key in map(str.lower, dict(a.state.former))), None)

    def select(self, name: str) -> list[LiveAlarm]:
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
        alarm: LiveAlarm,
        operator: Operator,
        seconds: float | None = None,
        scope: str = "",
        start: float | None = None,
    ) -> Disabling:
        """`scope` is the area or pattern that was named. With a `start`, it is a planned window."""
        new = disabling.make(alarm, operator, seconds, scope, start)
        self.add_disabling(alarm, new)
        return new

    def add_disabling(self, alarm: LiveAlarm, new: Disabling) -> None:
        self._change_disablings(alarm, lambda _: disabling.add(alarm, new))

    def enable(self, alarm: LiveAlarm, operator: Operator, scope: str = "") -> None:
        self._change_disablings(alarm, lambda _: disabling.enable(alarm, operator, scope))

    def cancel(self, alarm: LiveAlarm, operator: Operator, name: str) -> None:
        """Ends the disabling with that id, be it planned or in force."""
        self._change_disablings(
            alarm, lambda _: disabling.end(alarm, lambda d: d.id == name, operator)
        )

    def follow_disablings(self, alarm: LiveAlarm) -> None:
        """Begins and ends those whose time has come."""
        self._change_disablings(alarm, disabling.run_due)

    def _change_disablings(self, alarm: LiveAlarm, change: Callable[[LiveAlarm], None]) -> None:
        was_watched, was_disabled = alarm.is_watched, alarm.state.phase is Phase.SHLVD
        change(alarm)
        self._plan_is_stale |= alarm.is_watched != was_watched
        self.timers.note_windows(alarm)
        if was_disabled or alarm.state.phase is Phase.SHLVD:
            self.timers.set(alarm, alarm.state.enable_at)

"""The engine on a virtual clock, for tests that read as timelines."""

import json

from pyalarm.config.loader import load_group
from pyalarm.config.properties import Layers, Properties
from pyalarm.demo.sandbox import as_lines
from pyalarm.engine import life_cycle
from pyalarm.engine.events import Operator
from pyalarm.engine.simulation import Simulation
from pyalarm.engine.stored_state import dump_state
from pyalarm.engine.views import describe_alarm
from pyalarm.journal.entries import Stored
from pyalarm.journal.migrations import upgrade
from pyalarm.notify.routing import route_changes
from pyalarm.readings.inputs import Reading
from pyalarm.readings.labels import Quality
from pyalarm.readings.values import as_value

DEVICE = "lab/ct/alarms"
START = 1_800_000_000.0
DEAD = Reading.unreadable("the device is not running", 0.0)
INVALID = Reading.invalid(0.0)
OPERATOR = Operator("operator", "seen")


def config(previous=None, **properties):
    lines = Properties({name: as_lines(value) for name, value in properties.items()})
    return load_group(DEVICE, Layers(lines), previous=previous)


def reading(value, quality=Quality.ATTR_VALID):
    if isinstance(value, Reading):
        return value
    return Reading(as_value(value), quality, 0.0)


def warning(value=1.0):
    return reading(value, Quality.ATTR_WARNING)


def alarming(value=2.0):
    return reading(value, Quality.ATTR_ALARM)


def full(name):
    return name if "/" in name else f"t/m/1/{name}"


class Rig:
    """One alarm `A` by default. Cycles take a second, and bare names are attributes of t/m/1."""

    def __init__(self, formula="t/m/1/v > 5", options="", **properties):
        self.properties = {
            "AlarmList": [f"A:{formula}"],
            "AlarmConfigurations": [f"A:{options}"] if options else [],
            "AlarmReceivers": ["A:ops@example.org"],
            "AlarmThreshold": 1,
            "PollingPeriod": 1,
            **properties,
        }
        self.simulation = Simulation(config(**self.properties), START)
        self.events, self.announced, self.messages, self.contacts = [], [], [], []

    @property
    def group(self):
        return self.simulation.group

    @property
    def evaluator(self):
        return self.simulation.evaluator

    def __getitem__(self, tag):
        return describe_alarm(self.group.select(tag)[0], DEVICE)

    @property
    def state(self):
        return self["A"]["state"]

    @property
    def status(self):
        return self["A"]["status"]

    @property
    def history(self):
        return [event.kind for event in self.events]

    def sent(self, channel="mail"):
        return [message.subject for message in self.messages if message.channel == channel]

    def collect(self, changes=None):
        changes = changes or self.group.take_changes()
        self.events += changes.events
        self.announced += changes.announced
        self.contacts += [(c.attribute.rpartition("/")[2], c.closed) for c in changes.contacts]
        self.messages += route_changes(changes, self.group.config, self.simulation.now.wall)
        self.touched = changes.touched
        return self

    def cycle(self, values=None, times=1, **more):
        given = {full(name): reading(v) for name, v in {**(values or {}), **more}.items()}
        self.simulation.readings.update(given)
        if self.group.patterns:
            self.simulation.search_among(self.simulation.readings)
        for _ in range(times):
            self.simulation.advance(1)
            self.collect(self.simulation.cycle())
        return self

    def wait(self, seconds):
        return self.cycle(times=seconds)

    def states(self, *values):
        """The state after each of these values of v."""
        return " ".join(self.cycle(v=value).state for value in values)

    def event(self, **values):
        for name, value in values.items():
            self.collect(self.simulation.change(full(name), reading(value)))
        return self

    def acknowledge(self, tag="A"):
        self.was_done = life_cycle.acknowledge(self.group.select(tag)[0], OPERATOR)
        return self.collect()

    def renounce(self, tag="A"):
        self.was_done = life_cycle.renounce(self.group.select(tag)[0], OPERATOR)
        return self.collect()

    def reset(self, tag="A"):
        life_cycle.reset(self.group.select(tag)[0], OPERATOR)
        return self.collect()

    def disable(self, tag="A", seconds=None):
        self.group.disable(self.group.select(tag)[0], OPERATOR, seconds)
        return self.collect()

    def enable(self, tag="A"):
        self.group.enable(self.group.select(tag)[0], OPERATOR)
        return self.collect()

    def init(self, **properties):
        self.properties.update(properties)
        self.group.configure(config(self.group.config, **self.properties))
        return self.collect()

    def restore_from_earlier_release(self, stored):
        upgrade(Stored({"a": stored}), self.group.config)
        self.group.restore("a", stored)

    def restart(self):
        """A new process, with another steady clock, and only what the journal would hold."""
        old = self.simulation
        stored = {key: dump_state(alarm.state, old.now) for key, alarm in old.group.alarms.items()}
        self.simulation = Simulation(config(**self.properties), old.now.wall)
        self.simulation.readings = old.readings
        for key, state in json.loads(json.dumps(stored, allow_nan=False)).items():
            self.group.restore(key, state)
        self.group.context.muted |= bool(self.group.gate.condition) and old.group.context.muted
        return self


def truth(formula, values=None, options="", **more):
    """True, False, or "failed"."""
    rig = Rig(formula, options)
    assert not rig.group.config.problems
    return {"UNACK": True, "NORM": False, "ERROR": "failed"}[rig.cycle(values, **more).state]


def result(formula, values=None, **more):
    """What the formula yields."""
    return Rig(formula).cycle(values, **more).group.alarms["a"].condition.result()

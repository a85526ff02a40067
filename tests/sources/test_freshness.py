"""Whatever goes wrong inside the read path, no alarm looks healthy on an old value."""

import math
import random

import pytest

from pyalarm.engine.views import is_blind
from pyalarm.health import blindness
from support.rig import config

LIMIT = 14  # two periods of 1 s, and four timeouts of 3 s
# Each is false while its inputs are 0, and true once `{0}/v` is 9.
FORMULAS = ["{0}/v > 5", "{0}/v > 5 or {1}/w > 5", "LIMITS({0}/v, hi=5)", "max({0}/v, {1}/w) > 5"]
# A failed read would make each of these true.
TOUCHY = ["{0}/v.exception", "not {0}/w + 1", "{0}/State == 7", "LINK({0}/w)", "not ?{0}"]


def alarms_on(devices, formulas, name):
    pairs = list(zip(devices, [*devices[1:], devices[0]], strict=True))
    return {
        f"{name}_{n}_{k}": (pair[0], formula.format(*pair))
        for n, pair in enumerate(pairs)
        for k, formula in enumerate(formulas)
    }


def start(path, alarms, **properties):
    lines = [f"{tag}:{formula}" for tag, (_, formula) in alarms.items()]
    return path.start(AlarmList=lines, **properties)


def mishaps(dice, rate):
    """A job or an answer is lost or wedged for ever, or held up for as long as a minute."""
    return lambda: dice.choice([math.inf, dice.uniform(0, 60), 2]) if dice.random() < rate else 0


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_jobs_are_dropped_wedged_and_delayed_at_random(path, seed):
    dice = random.Random(seed)
    path.serve("apart", [0, 0, 0.1, 0.8])
    path.serve("bus", [0.1] * 3, "a bus")
    alarms = alarms_on(list(path.devices), FORMULAS, "A")
    start(path, alarms, SerialServers="Plant/bus")
    path.delay = mishaps(dice, dice.choice([0.02, 0.1, 0.5]))
    path.tick_delay = mishaps(dice, 0.005 * (seed % 2))
    changed_at, were_blind = dict.fromkeys(path.devices, 0.0), set()
    for _ in range(1000):
        if dice.random() < 0.1:
            name = dice.choice(list(path.devices))
            values, changed_at[name] = path.devices[name].values, path.clock.now
            values["v"] = 9 - values.get("v", 0)
        path.run(0.25)
        for tag, (name, _) in alarms.items():
            alarm, is_hot = path.group.alarms[tag.lower()], path.devices[name].values.get("v") == 9
            if is_blind(alarm):
                were_blind.add(tag)
                assert blindness.symptoms_of_blindness([blindness.trace_blindness(alarm, "")], {})
            # One that is raised may wait for a late input before it returns.
            elif path.clock.now - changed_at[name] > (LIMIT if is_hot else 2 * LIMIT):
                assert alarm.is_active == is_hot, f"{tag} at {path.clock.now}"
    assert were_blind
    path.delay = path.tick_delay = float
    path.run(100)
    assert path.run(20) == set() or path.cycle.stalled_for, "it recovers, or shows a stall"


@pytest.mark.parametrize("what", ["delay", "tick_delay"])
@pytest.mark.parametrize("options", [{}, {"RethrowAttribute": True}, {"IgnoreExceptions": "NaN"}])
def test_age_alone_raises_nothing(path, what, options):
    path.serve("a", [0])
    alarms = alarms_on(["t/a/0"], TOUCHY, "A") | {"NOT": ("", "not not A_0_0 + 0")}
    start(path, alarms | {"LINKED": ("", "LINK(A_0_1)")}, **options)
    assert path.run(5.5) == set()
    setattr(path, what, lambda: math.inf)
    assert path.run(LIMIT - 1) == set()
    assert path.run(60) == {*alarms, "LINKED"}
    assert (
        "t/a/0/v has no value: there has been no fresh reading for 14 s" in path["A_0_0"]["error"]
    )
    assert {event.kind for event in path.events} == {"FAILED"}
    assert bool(path.cycle.stalled_for) == (what == "tick_delay")


def test_an_input_that_is_never_read_shows_too(path):
    path.serve("a", [0])
    path.delay = lambda: math.inf
    assert path.start().run(LIMIT + 0.1) == {"A_0"}


def test_an_answer_that_was_held_up_ends_no_alarm(path):
    path.serve("a", [0])
    assert path.start().time_to_raise("t/a/0") < 1
    path.run(0.5)
    delays = iter([0, 20])  # of the next job, and of its answer
    path.devices["t/a/0"].values["v"], path.delay = 0, lambda: next(delays, 0)
    path.run(1)
    path.devices["t/a/0"].values["v"] = 9
    path.run(60)
    assert "RECOVERED" not in [event.kind for event in path.events]


def test_a_failure_grows_old_as_a_value_does(path):
    server = path.serve("a", [0])
    path.start(IgnoreExceptions="NaN").run(2)
    server.is_frozen = True
    assert path.run(60) == set()  # as that setting asks
    path.delay, server.is_frozen = lambda: math.inf, False
    assert path.run(60) == {"A_0"}


def test_a_new_period_makes_nothing_stale(path):
    path.serve("a", [0])
    path.start(PollingPeriod=3600).run(1000)
    path.group.at(path._now).configure(config(AlarmList="A_0:t/a/0/v > 5", PollingPeriod=1))
    path.cycle.task.wake()
    assert path.run(30) == set()


def test_the_check_is_made_although_every_turn_fails(path, monkeypatch):
    path.serve("a", [0])
    path.start().run(5)
    monkeypatch.setattr(path.cycle.poller, "collect", lambda *_: 1 / 0)
    path.clock.run(LIMIT + 1)
    assert path["A_0"]["state"] == "ERROR"


def test_a_late_answer_makes_no_value_stand_still(path):
    path.serve("a", [0])
    path.start(AlarmList="A:UNCHANGED(t/a/0/v) > 3.5").run(2.5)
    delays = iter([0, 2.5])
    path.delay = lambda: next(delays, 0)
    path.run(1)
    path.devices["t/a/0"].values["v"] = 1
    path.run(5)
    assert path.events == []


def test_a_wedged_read_whose_alarm_is_gone_keeps_no_turn(path):
    path.serve("bus", [0, 0], "a bus")
    path.start(SerialServers="Plant/bus").run(2.5)
    delays = iter([math.inf])
    path.delay = lambda: next(delays, 0)
    path.run(1)
    path.group.configure(config(AlarmList="BUS_1:t/bus/1/v > 5", PollingPeriod=1))
    assert path.run(35) == {"BUS_1"}
    assert path.run(10) == set()

"""Leaving cycles out must change nothing."""

import random
from dataclasses import replace
from unittest.mock import patch

import pytest

from pyalarm.analysis import Replay
from pyalarm.config import SiteAlarm
from pyalarm.engine import Simulation
from support.recordings import recorded
from support.rig import config

FORMULAS = [
    *("t/m/1/v > 5", "t/m/1/v == 3 or not t/m/2/v < 2", "abs(t/m/1/v - t/m/2/v) > 2", "t/m/1/v"),
    *("LIMITS(t/m/1/v, lo=1, hi=5, hihi=7, deadband=1.5)", "LIMITS(t/m/1/v, hi=t/m/2/v)"),
    *("any(x > 6 for x in FIND(t/m/*/v))", "max(FIND(t/m/*/v)) > 6", "1 < t/m/1/v / t/m/2/v < 2"),
    *("int(t/m/1/v) % 3 == 1", "t/m/1/v.delta > 1", "t > 200 and t/m/2/v > 3", "B and t/m/1/v > 2"),
    *("WORST(LIMITS(t/m/1/v, hi=5), LINK(t/m/2/v))", "READ('t/m/1/v') > 4", "FAR or t/m/1/v > 8"),
]
OPTIONS = [
    *(
        "OnDelay=7",
        "OffDelay=9",
        "Reminder=11",
        "Escalate=13:b@x.org",
        "AutoReset=17",
        "Latch=none",
    ),
    *("Latch=ack", "AlarmThreshold=3", "EndWhen=t/m/2/v < 1", "SuppressWhen=FAR", "EachInput=true"),
]


def wandering(chance):
    values, level = [], 0
    for _ in range(600):
        level = chance.choice([*range(9), float("nan")]) if chance.random() < 0.04 else level
        values.append(level + chance.choice([0, 0, 0, 0.25, 0.5]) * (level % 2))
    return values


def events_of(configs, values):
    directory = {
        k: SiteAlarm(a.tag, c.device, a.text) for c in configs for k, a in c.alarms.items()
    }
    with recorded(values, block=170) as recording:
        return list(Replay(configs, directory, recording).events())


@pytest.mark.parametrize("seed", range(3 * len(FORMULAS)))
def test_it_gives_what_running_every_cycle_gives(seed):
    chance = random.Random(seed)
    own = config(
        AlarmList=[f"A:{FORMULAS[seed % len(FORMULAS)]}", "B:t/m/2/v > 4"],
        AlarmConfigurations="A:" + ";".join(chance.sample(OPTIONS, 3)),
        AlarmReceivers="A:a@x.org",
        PollingPeriod=chance.choice([0.5, 1, 2.5]),
        UseEvents=chance.random() < 0.3,
        Enabled=chance.choice(["true", "true", "40", "t/m/2/v < 7"]),
    )
    other = replace(config(AlarmList="FAR:t/m/2/v > 6", PollingPeriod=3), device="a/b/far")
    values = {f"t/m/{n}/v": wandering(chance) for n in (1, 2)}
    with patch("pyalarm.analysis.playback.is_restless", lambda _: True):
        whole = events_of([own, other], values)
    assert whole
    for quick, slow in zip(events_of([own, other], values), whole, strict=True):
        assert quick == slow, own.alarms["a"].options


def test_a_quiet_day_takes_a_few_cycles():
    values = {"t/m/1/v": [n % 5 for n in range(86_400)]}
    with patch.object(Simulation, "cycle", autospec=True, side_effect=Simulation.cycle) as cycle:
        assert events_of([config(AlarmList="A:t/m/1/v > 5")], values) == []
    assert cycle.call_count < 10

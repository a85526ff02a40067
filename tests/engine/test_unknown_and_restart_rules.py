"""Rules that hold for every kind of formula, latch and switch, on seeded random timelines."""

import random

import pytest

from support.rig import DEAD, INVALID, Rig, alarming

# Each is true while v is high and climbing, and false while it is 0. B is `v > 5`, unlatched.
KINDS = {
    "plain": "t/m/1/v > 5",
    "delta": "t/m/1/v.delta > 0.5",
    "FIND": "any(x > 5 for x in FIND(t/m/*/v))",
    "GROUP": "GROUP(B; x > 0)",
    "tag": "B and t/m/2/v == 0",
    "LIMITS": "LIMITS(t/m/1/v, hi=5, hi_contact='t/m/1/valve')",
    "roc": "LIMITS(t/m/1/v, roc=0.5, roc_contact='t/m/1/valve')",
    "LINK": "LINK(t/m/1/v)",
    "WORST": "WORST(LINK(B), LIMITS(t/m/2/v, hi=5))",
}
LOOK_BACK = ("delta", "roc")
LATCHES = ("reset", "ack", "none")
SWITCHES = {
    "none": ("", {}),
    "SuppressWhen": ("SuppressWhen=t/m/1/s > 5", {}),
    "SuppressWhen a tag": ("SuppressWhen=S", {}),
    "EndWhen": ("EndWhen=t/m/1/s < 5", {}),
    "Enabled": ("", {"Enabled": "t/m/1/s < 5"}),
}
WITHOUT_VALUE = (DEAD, INVALID, float("nan"))
COMMANDS = (Rig.acknowledge, Rig.reset)


def every_setup(kinds=KINDS):
    def decorate(test):
        for name, values in (("kind", kinds), ("latch", LATCHES), ("switch", SWITCHES)):
            test = pytest.mark.parametrize(name, values)(test)
        return test

    return decorate


def rig_for(kind, latch, switch, threshold):
    option, properties = SWITCHES[switch]
    return Rig(
        AlarmList=[f"A:{KINDS[kind]}", "B:t/m/1/v > 5", "S:t/m/1/s > 5"],
        AlarmConfigurations=[f"A:Latch={latch};{option}", "B:Latch=none", "S:Latch=none"],
        AlarmThreshold=threshold,
        AlertOnRecovery=True,
        **properties,
    )


def step(rig, v, s, command=None):
    rig.cycle({"t/m/2/v": 0.0}, v=alarming(v) if isinstance(v, float) and v > 5 else v, s=s)
    return command(rig) if command else rig


def heard(rig):
    return [(message.channel, message.subject) for message in rig.messages], rig.contacts


def play(rig, timeline, interruption=None, at=None):
    for number, each in enumerate(timeline):
        if number == at:
            interruption(rig)
        step(rig, *each)
    return heard(rig)


def jumpy_timeline(dice):
    timeline, v, s = [], 0.0, 0.0
    for _ in range(14):
        v = dice.choice([0.0, 9.0, 9.0, *WITHOUT_VALUE]) if dice.random() < 0.5 else v
        s = dice.choice([0.0, 0.0, 9.0, DEAD]) if dice.random() < 0.3 else s
        timeline.append((v, s, dice.choice(COMMANDS) if dice.random() < 0.15 else None))
    return [(0.0, 0.0, None), *timeline]


@every_setup([kind for kind in KINDS if kind not in LOOK_BACK])
def test_a_restart_or_init_at_any_step_changes_nothing_that_is_sent(kind, latch, switch):
    dice = random.Random(f"{kind}{latch}{switch}")
    timeline, threshold = jumpy_timeline(dice), dice.choice([1, 2])
    expected = play(rig_for(kind, latch, switch, threshold), timeline)
    for at in range(1, len(timeline)):
        interruption = Rig.init if dice.random() < 0.2 else Rig.restart
        found = play(rig_for(kind, latch, switch, threshold), timeline, interruption, at)
        assert found == expected, (at, timeline)


@every_setup(LOOK_BACK)
def test_a_restart_or_init_only_delays_what_looks_back(kind, latch, switch):
    """A climb or a calm lasts long enough here to show in the readings after the gap."""
    dice = random.Random(f"{kind}{latch}{switch}")
    timeline, v, threshold = [], 0.0, dice.choice([1, 2])
    for slope in (0, 1, dice.choice([0, 1]), 0):
        timeline += [(v := v + slope, 0.0, None) for _ in range(9)]
        timeline.append((v := v + slope, 0.0, dice.choice([Rig.acknowledge, None])))
    expected = play(rig_for(kind, latch, switch, threshold), timeline)
    assert expected[0]
    for at in dice.sample(range(1, len(timeline)), 8):
        interruption = Rig.init if dice.random() < 0.2 else Rig.restart
        found = play(rig_for(kind, latch, switch, threshold), timeline, interruption, at)
        assert found == expected, (at, timeline)


def climb(rig, start, steps=8, s=0.0):
    for v in range(start, start + steps):
        step(rig, float(v), s)
    return rig


def lose_values(rig, dice):
    """Yields after each cycle. A link goes by quality, so to it a NaN comes as invalid."""
    is_link = rig["A"]["formula"].startswith("LINK")
    for _ in range(dice.randint(4, 9)):
        v = dice.choice(WITHOUT_VALUE[:2] if is_link else WITHOUT_VALUE)
        step(rig, v, dice.choice([0.0, *WITHOUT_VALUE]))
        yield rig.restart() if dice.random() < 0.15 else rig


@every_setup()
def test_readings_without_a_value_recover_open_and_suppress_nothing(kind, latch, switch):
    dice = random.Random(f"{kind}{latch}{switch}")
    rig = climb(rig_for(kind, latch, switch, dice.choice([1, 2, 3])), 10)
    assert rig.state == "UNACK"
    if dice.random() < 0.5:
        rig.acknowledge()
    for _ in lose_values(rig, dice):
        assert rig.state in ("UNACK", "ACKED")
    assert climb(rig, 30).state in ("UNACK", "ACKED")
    assert not [subject for subject in rig.sent() if "RECOVERED" in subject]
    assert all(is_closed for _, is_closed in rig.contacts)


@every_setup()
def test_what_stays_true_after_readings_without_a_value_is_announced(kind, latch, switch):
    dice = random.Random(f"{kind}{latch}{switch}")
    rig = rig_for(kind, latch, switch, dice.choice([1, 2, 3]))
    for _ in range(4):
        step(rig, 0.0, dice.choice([0.0, 9.0]))
    for _ in lose_values(rig, dice):
        pass
    assert climb(rig, 10, s=dice.choice([0.0, *WITHOUT_VALUE])).state == "UNACK"
    assert any("ALARM" in subject for subject in rig.sent())

import math
import random

import pytest

from pyalarm.engine.events import Operator
from pyalarm.engine.stored_state import dump_state
from support.rig import OPERATOR, START, Rig

ACTION = "A:ACTION(alarm:command,t/m/1/Stop)"


def disable(rig, seconds=None, scope="@Vacuum", start=None, user="crew"):
    start = start and rig.simulation.now.wall + start
    made = rig.group.disable(rig.group.alarms["a"], Operator(user, "work"), seconds, scope, start)
    rig.collect()
    return made.id


def test_an_areas_end_revives_no_alarm_that_was_disabled_for_good():
    rig = Rig(AlarmReceivers=ACTION).disable().cycle(v=9)
    disable(rig, 5)
    assert [(d["user"], d["until"]) for d in rig["A"]["disablings"]] == [
        *(("operator", None), ("crew", START + 6))
    ]
    assert (rig.restart().wait(10).state, rig.messages) == ("SHLVD", [])
    disable(rig)
    rig.group.enable(rig.group.alarms["a"], OPERATOR, "@vacuum")
    assert (rig.wait(2).state, len(rig["A"]["disablings"])) == ("SHLVD", 1)
    assert rig.disable(seconds=2).wait(3).state == "UNACK"


@pytest.mark.parametrize("use_events", [False, True])
def test_windows_that_meet_leave_no_gap_and_outlive_a_restart(use_events):
    rig = Rig(UseEvents=use_events).cycle(v=0)
    disable(rig, 3, start=2)
    disable(rig, 3, start=5)
    assert rig.restart().states(0, 9, 9, 9, 9, 9, 9, 9) == "NORM" + " SHLVD" * 6 + " UNACK"
    assert rig.history == ["PLANNED", "PLANNED", "DISABLED", "DISABLED", "ENABLED", "ALARM"]
    assert rig.events[2].operator == ("crew", "work")


def test_a_server_that_was_down_applies_what_is_left_of_a_window():
    rig = Rig().cycle(v=0)
    disable(rig, 5, start=10)
    disable(rig, 50, start=20)
    rig.simulation.advance(30)
    assert (rig.restart().cycle(v=9).state, rig.messages) == ("SHLVD", [])
    assert (rig["A"]["disabled_until"], rig.history[2:]) == (START + 71, ["CANCELLED", "DISABLED"])


def test_a_disabling_stored_by_an_older_server_is_listed_and_ends():
    old = Rig().disable(seconds=5)
    stored = dump_state(old.group.alarms["a"].state, old.simulation.now)
    del stored["disablings"]
    (rig := Rig()).restore_from_earlier_release(stored)
    disable(rig, 1)
    assert rig["A"]["disablings"][0]["until"] == START + 5
    assert rig.states(9, 9, 9, 9, 9) == "SHLVD " * 4 + "UNACK"


@pytest.mark.parametrize("seed", range(40))
def test_an_alarm_is_disabled_exactly_while_some_window_holds(seed):
    dice, rig, windows = random.Random(seed), Rig().cycle(v=9), {}
    for step in range(60):
        now = rig.simulation.now.wall
        if (throw := dice.random()) < 0.2:
            start = dice.choice([None, dice.randint(1, 9)])
            seconds = dice.choice([*range(1, 9), *[None] * (not start)])
            begins = now + (start or 0)
            windows[disable(rig, seconds, f"@{step}", start)] = (
                begins,
                begins + (seconds or math.inf),
            )
        elif throw < 0.3 and windows:
            rig.group.cancel(rig.group.alarms["a"], OPERATOR, name := dice.choice(list(windows)))
            del windows[name]
        elif throw < 0.4:
            rig.restart()
        is_disabled = any(begins <= now + 1 < ends for begins, ends in windows.values())
        is_joined = any(begins == now + 2 for begins, _ in windows.values())
        assert rig.cycle().state == ("SHLVD" if is_disabled else "UNACK") or is_joined


def test_like_disablings_of_two_people_stay_two_and_one_that_is_over_is_gone():
    rig = Rig().cycle(v=9)
    first, second = disable(rig, user="one"), disable(rig, user="other")
    disable(rig, 1)
    rig.wait(3).group.cancel(rig.group.alarms["a"], OPERATOR, second)
    assert [each["id"] for each in rig["A"]["disablings"]] == [first]
    assert (rig.enable().state, rig.events[-1].operator) == ("NORM", OPERATOR)

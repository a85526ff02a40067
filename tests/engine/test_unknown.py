"""What is not known clears nothing and hides nothing, case by case."""

import pytest

from pyalarm.engine.simulation import Simulation
from pyalarm.engine.stored_state import dump_state
from support.rig import DEAD, INVALID, START, Rig, alarming, config, truth

NAN = float("nan")


def test_nan_fails_a_raised_alarm_and_holds_it():
    rig = Rig(Latch="none", AlertOnRecovery=True)
    assert rig.states(9.0, NAN, NAN, 9.0) == "UNACK UNACK UNACK UNACK"
    assert rig.history == ["ALARM", "FAILED", "RESTORED"]
    assert rig.events[1].operator.comment == "t/m/1/v is NaN"


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("t/m/1/nan > 5", "", "failed"),
        ("t/m/1/nan > 5", "IgnoreExceptions=NaN", False),
        ("not isnan(t/m/1/nan) and t/m/1/nan > 5", "", False),
        ("isnan(t/m/1/low) or t/m/1/nan > 5", "", "failed"),
        ("t/m/1/some > 5", "", "failed"),
        ("t/m/1/some > 0", "", True),
        ("t/m/1/some[0] > 5", "", False),
        ("t/m/1/some[~isnan(t/m/1/some)] > 5", "", False),
        ("any(x.exception or x > 5 for x in FIND(t/m/1/invalid))", "", "failed"),
        ("any(not x.exception and x > 5 for x in FIND(t/m/1/dead))", "", False),
        ("any(isnan(x) for x in FIND(t/m/1/low)) or t/m/1/nan > 5", "", "failed"),
        ("any(x.exception for x in FIND(t/m/1/low)) or any(FIND(t/m/1/dead))", "", "failed"),
        ("any(x.INVALID for x in FIND(t/m/1/low)) or any(x for x in FIND(t/m/1/i*))", "", "failed"),
        ("any(x > 5 for x in filter(isfinite, FIND(t/m/1/nan)))", "", False),
        ("LINK(t/m/1/dead, count=3, interval=60)", "", "failed"),
        ("t/m/1/invalid.exception or t/m/1/invalid > 5", "", "failed"),
        ("t/m/1/dead.quality == ATTR_ALARM or t/m/1/text == 'INVALID'", "", "failed"),
    ],
)
def test_a_formula_is_spared_only_for_the_very_thing_that_it_tests(formula, options, expected):
    values = {"nan": NAN, "some": [1.0, NAN], "low": 0.0, "text": "fine"}
    assert truth(formula, values, options, dead=DEAD, invalid=INVALID) == expected


@pytest.mark.parametrize("gap", [[DEAD], [INVALID, NAN], [DEAD] * 9])
def test_a_change_across_readings_without_a_value_is_seen(gap):
    assert Rig("t/m/1/v.delta > 5").states(0.0, 0.0, *gap, 9.0).endswith("ERROR UNACK")


def test_a_rethrown_failure_leaves_a_contact_closed():
    rig = Rig("LIMITS(t/m/1/v, hihi=95, hihi_contact='t/m/1/valve')", "RethrowAttribute=true")
    rig.states(99.0, DEAD, DEAD)
    assert rig.contacts == [("valve", True)]
    rig.states(0.0)
    assert rig.contacts == [("valve", True), ("valve", False)]


def test_an_active_alarm_whose_input_dies_suppresses_nothing_and_fails_those_that_name_it():
    formulas = ["SHUT:t/m/1/shut", "A:t/m/1/v > 5", "B:t/m/1/v > 5 and not SHUT"]
    rig = Rig(options="SuppressWhen=SHUT", AlarmList=formulas).cycle(shut=1, v=0).cycle(v=9)
    assert (rig.state, rig["B"]["state"]) == ("DSUPR", "NORM")
    rig.cycle(shut=DEAD, times=2)
    assert (rig.state, rig["B"]["state"]) == ("UNACK", "ERROR")


def test_a_chain_of_failed_alarms_gives_only_the_root_cause():
    chain = [f"A{n}:A{n - 1} or A{n - 2}" for n in range(2, 28)]
    rig = Rig(AlarmList=["A0:t/m/1/v > 5", "A1:A0", *chain], AlarmReceivers=[])
    rig.cycle(v=DEAD, times=30)
    cause = "alarm A0 has failed: t/m/1/v cannot be read: the device is not running"
    assert rig["A27"]["error"] == rig["A27"]["unknown"]["cause"] == cause
    assert rig.cycle(v=0, times=30)["A27"]["state"] == "NORM"


def test_alarms_that_name_each_other_do_not_stay_failed():
    rig = Rig(AlarmList=["A:t/m/1/v > 5 or B", "B:A and t/m/1/w"]).cycle(v=DEAD, w=0, times=4)
    assert rig["B"]["state"] == "ERROR"
    rig.cycle(v=0, times=4)
    assert (rig.state, rig["B"]["state"]) == ("NORM", "NORM")


def test_an_alarm_that_is_true_and_not_yet_raised_is_pending():
    rig = Rig("t/m/1/v > 5 or t/m/1/w > 5", AlarmThreshold=3).cycle(v=0, w=0)
    assert not rig["A"]["pending"]
    shown = rig.cycle(w=9)["A"]
    assert (shown["state"], shown["pending"], shown["live_tripped"]) == ("NORM", True, ("t/m/1/w",))
    assert (rig.wait(2).state, rig["A"]["pending"]) == ("UNACK", False)
    shown = rig.cycle(v=9, w=0)["A"]
    assert (shown["tripped"], shown["live_tripped"]) == (("t/m/1/w",), ("t/m/1/v",))
    assert not rig.disable().wait(1)["A"]["pending"]
    assert rig.enable()["A"]["pending"]
    assert rig.wait(2)["A"]["pending"]


def test_a_group_of_alarms_that_just_became_active_does_not_recover_at_a_restart():
    rig = Rig(AlarmList=["A:GROUP(B)", "B:t/m/1/v > 5"], AlertOnRecovery=True)
    assert rig.states(0, 0, 9, 9).endswith("NORM UNACK")
    assert rig.restart().states(9) == "UNACK"


def test_a_link_to_an_alarm_stays_raised_through_a_restart():
    rig = Rig(AlarmList=["A:WORST(LINK(HE))", "HE:LINK(t/m/1/v)"], AlertOnRecovery=True)
    before = rig.cycle(v=alarming(), times=3).history
    assert rig.restart().wait(3).history == before == ["ALARM", "ALARM"]


def restarted_an_hour_earlier(rig):
    stored = dump_state(rig.group.alarms["a"].state, rig.simulation.now)
    readings = rig.simulation.readings
    rig.simulation = Simulation(config(**rig.properties), START - 3600)
    rig.simulation.readings = readings
    rig.group.restore("a", stored)
    return rig


def test_no_duration_outlasts_its_length_if_the_clock_was_set_back_while_down():
    delayed = restarted_an_hour_earlier(Rig(options="OnDelay=5").cycle(v=9))
    assert (delayed.wait(4).state, delayed.wait(1).state) == ("NORM", "UNACK")
    disabled = restarted_an_hour_earlier(Rig().cycle(v=0).disable(seconds=5))
    assert (disabled.wait(4).state, disabled.wait(1).state) == ("SHLVD", "NORM")
    escalating = restarted_an_hour_earlier(Rig(options="Escalate=5:b@example.org").cycle(v=9))
    assert escalating.wait(5).history == ["ALARM", "ESCALATED"]

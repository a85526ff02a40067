"""An acknowledgement covers the cause that was seen, and a suppression ends with its cause."""

import pytest

from support.rig import DEAD, INVALID, Rig, alarming

TANK = "LIMITS(t/m/1/v, lolo=5, hi=85, hihi=95)"
SENSORS = "any(x > 5 for x in FIND(t/m/*/v))"
STOP = "ACTION(alarm:command,t/m/1/Stop)"


def alarms(rig, tag="A"):
    return [e for e in rig.events if e.kind == "ALARM" and e.definition.tag == tag]


@pytest.mark.parametrize("latch", ["reset", "ack", "none"])
@pytest.mark.parametrize("between", [[], [50]])
def test_another_limit_is_a_new_alarm(latch, between):
    rig = Rig(TANK, f"Latch={latch}").cycle(v=99).acknowledge()
    assert rig.states(*between, 0).endswith("UNACK")
    assert [event.text for event in alarms(rig)] == ["HIHI", "LOLO"]


def test_a_trip_after_a_return_is_a_new_alarm_once_for_each_acknowledgement():
    rig = Rig(TANK).cycle(v=99).acknowledge()
    assert rig.states(50, 90, 50, 90, 50, 90) == "RTNUN UNACK RTNUN UNACK RTNUN UNACK"
    assert rig.sent() == ["A ALARM"] * 2
    assert rig.acknowledge().cycle(v=50).restart().states(90) == "UNACK"
    assert rig.sent() == ["A ALARM"] * 3
    assert Rig(TANK, "Latch=ack").cycle(v=99).acknowledge().states(50, 99) == "NORM UNACK"


def test_acknowledging_an_input_without_a_value_hides_no_real_alarm():
    assert Rig("not t/m/1/v").cycle(v=INVALID).acknowledge().states(INVALID, 0) == "ACKED UNACK"
    rig = Rig("WORST(LINK(t/m/1/w), LINK(t/m/1/v))").cycle(w=INVALID, v=0.0).acknowledge()
    assert rig.states(0.0, alarming()) == "ACKED UNACK"
    assert rig.acknowledge().states(alarming(), 0.0) == "ACKED ACKED"


def test_an_edit_is_a_new_alarm_only_if_it_replaces_the_inputs_to_blame():
    rig = Rig().cycle(v=9, w=9).acknowledge()
    assert rig.init(AlarmList=["A:T/M/1/V > 6"]).wait(2).state == "ACKED"
    assert rig.init(AlarmList=["A:t/m/1/w > 6"]).wait(2).state == "UNACK"
    assert [event.tripped for event in alarms(rig)] == [("t/m/1/v",), ("t/m/1/w",)]


def test_an_unlatched_alarm_follows_the_link_that_takes_over():
    rig = Rig("WORST(LINK(t/m/1/v, text='one'), LINK(t/m/1/w, text='two'))", "Latch=none")
    rig.cycle(v=alarming(), w=0.0).cycle(v=0.0, w=alarming())
    assert (rig["A"]["text"], rig["A"]["tripped"]) == ("two", ("t/m/1/w",))


@pytest.mark.parametrize("edit", [{"AlarmSeverities": ["A:ERROR"]}, {"MinPriority": "DEBUG"}])
def test_an_alarm_that_was_below_min_priority_is_announced_once_it_is_not(edit):
    rig = Rig(AlarmSeverities=["A:INFO"], MinPriority="WARNING").cycle(v=9)
    assert (rig.state, rig.sent()) == ("ACKED", [])
    assert (rig.init(**edit).wait(3).state, len(rig.sent())) == ("UNACK", 1)


@pytest.mark.parametrize(("before", "after"), [("ERROR", "INFO"), ("INFO", "ERROR")])
@pytest.mark.parametrize("between", [[], [90], [50]])
def test_an_edit_of_the_severity_announces_nothing_and_hides_nothing(before, after, between):
    rig = Rig(TANK, AlarmSeverities=[f"A:{before}"]).cycle(v=90).acknowledge()
    assert rig.init(AlarmSeverities=[f"A:{after}"]).states(*between, 99).endswith("UNACK")
    assert [event.text for event in alarms(rig)] == ["HI", "HIHI"]


def test_escalation_counts_from_the_first_alarm_that_nobody_acknowledged():
    rig = Rig(TANK, "Latch=none;Escalate=10:second@example.org").cycle(v=90)
    rig.states(*[99, 90] * 4, 99)
    assert "ESCALATED" not in rig.history
    assert rig.cycle(v=99).history[-1] == "ESCALATED"


@pytest.mark.parametrize("order", [1, -1])
def test_a_parent_suppresses_from_the_cycle_that_raises_it_until_it_returns(order):
    formulas = ["POWER:t/m/2/off", "A:t/m/1/v > 5"][::order]
    rig = Rig(options="SuppressWhen=POWER", AlarmList=formulas).cycle({"t/m/2/off": 0}, v=0)
    assert (rig.cycle({"t/m/2/off": 1}, v=9).state, alarms(rig)) == ("DSUPR", [])
    rig.cycle({"t/m/2/off": 0})
    assert (rig["POWER"]["state"], rig.state) == ("RTNUN", "UNACK")


def sensors(options, **properties):
    rig = Rig(SENSORS, options, **properties)
    return rig.cycle({"t/m/1/v": 9, "t/m/2/v": 0, "t/m/3/v": 0}, times=3).acknowledge()


@pytest.mark.parametrize("latch", ["reset", "ack", "none"])
@pytest.mark.parametrize(
    "formula",
    [
        SENSORS,
        "t/m/1/v > 5 or t/m/2/v > 5 or t/m/3/v > 5",
        "max(t/m/1/v, t/m/2/v, t/m/3/v) > 5",
        "max(abs(t/m/1/v), abs(t/m/2/v), abs(t/m/3/v)) > 5",
        "(t/m/1/v > 5) | (t/m/2/v > 5) | (t/m/3/v > 5)",
        "(t/m/1/v > 5) + (t/m/2/v > 5) + (t/m/3/v > 5) >= 1",
        "not (t/m/1/v < 5 and -1 < t/m/2/v < 5 and t/m/3/v < 5)",
        "not all([t/m/1/v < 5, t/m/2/v < 5, t/m/3/v < 5])",
        "9 in (t/m/1/v, t/m/2/v, t/m/3/v)",
        "WORST(LIMITS(t/m/1/v, hi=5), LIMITS(t/m/2/v, hi=5), LIMITS(t/m/3/v, hi=5))",
    ],
)
def test_an_acknowledgement_covers_only_the_inputs_that_had_tripped(formula, latch):
    rig = Rig(formula, f"Latch={latch}", AlarmReceivers=f"A:ops@example.org,{STOP}")
    rig.cycle({"t/m/1/v": 9, "t/m/2/v": 0, "t/m/3/v": 0}).acknowledge().restart()
    assert rig.wait(3).state == "ACKED"
    assert rig.cycle({"t/m/2/v": 9}).state == "UNACK"
    assert alarms(rig)[-1].tripped[0] == "t/m/2/v"
    assert rig.cycle({"t/m/3/v": 9}, times=3).acknowledge().wait(3).state == "ACKED"
    assert (rig.sent(), len(rig.sent("action"))) == (["A ALARM"] * 2, 1)


def test_so_it_is_with_states_with_a_count_and_with_the_other_side_of_a_band():
    rig = Rig("'FAULT' in (t/m/1/v, t/m/1/w)").cycle(v="FAULT", w="ON").acknowledge()
    assert (rig.wait(2).state, rig.cycle(w="FAULT").state) == ("ACKED", "UNACK")
    rig = Rig("sum(x > 5 for x in FIND(t/m/1/*)) >= 2").cycle(a=9, b=9, c=0, d=0)
    for name in "cd":
        assert rig.acknowledge().wait(2).state == "ACKED"
        assert rig.cycle({name: 9}).state == "UNACK"
    rig = Rig("t/m/1/v > 60 or t/m/1/v < 10").cycle(v=70).acknowledge().restart()
    assert (rig.states(80, 0), alarms(rig)[-1].tripped) == ("ACKED UNACK", ("t/m/1/v",))


@pytest.mark.parametrize("formula", ["abs(t/m/1/v - t/m/1/w) > 5", "t/m/1/v + t/m/1/w > 5"])
def test_inputs_that_make_one_quantity_are_acknowledged_together(formula):
    rig = Rig(formula).cycle(v=50, w=1).acknowledge()
    assert {rig.cycle(v=v, w=w).state for v, w in [(51, 2), (2, 50), (9, 1)]} == {"ACKED"}


def test_an_alarm_that_reached_nobody_is_sent_once_its_receivers_are_mended():
    rig = Rig(AlarmReceivers=["A:ops.example.org"]).cycle(v=9, times=3)
    assert rig.init(AlarmReceivers=["A:ops@example.org"]).wait(3).sent() == ["A ALARM"]


def test_a_disabling_outlasts_the_rename_of_an_input_but_no_replacement_in_steps():
    rig = Rig(AlarmList=["A:lab/ct/alarms/B", "B:True"]).wait(2).disable()
    assert rig.init(AlarmList=["A:lab/ct/alarms/C", "C:True"]).wait(2).state == "SHLVD"
    rig = Rig().cycle(v=9, w=9).disable().init(AlarmList=["A:t/m/1/v > 5 or t/m/1/w > 5"])
    assert rig.init(AlarmList=["A:t/m/1/w > 5"]).wait(2).state == "UNACK"


def test_a_latched_alarm_that_nobody_has_seen_outlasts_a_suppression():
    rig = Rig(options="Latch=ack;SuppressWhen=t/m/1/off").cycle(v=9, off=0)
    assert rig.cycle(off=1, times=3).state == "UNACK"
    assert rig.states(0, 9) == "RTNUN RTNUN"
    assert (rig.acknowledge().wait(1).state, rig.sent()) == ("DSUPR", ["A ALARM"])


@pytest.mark.parametrize(("formula", "state"), [("t/m/1/v > 6", "SHLVD"), ("t/m/1/w > 5", "UNACK")])
def test_a_disabling_stays_with_the_inputs_that_it_was_given_for(formula, state):
    rig = Rig().cycle(v=9, w=9).disable()
    assert rig.init(AlarmList=[f"A:{formula}"]).wait(2).state == state
    rig = Rig().cycle(v=9, w=9).disable()
    rig.properties["AlarmList"] = [f"A:{formula}"]
    assert rig.restart().wait(2).state == state


@pytest.mark.parametrize("latch", ["reset", "ack", "none"])
def test_each_input_announces_one_that_joins_and_names_it_first(latch):
    rig = sensors(f"EachInput=true;Latch={latch}").restart().cycle({"t/m/3/v": 9}, times=3)
    assert rig.state == "UNACK"
    assert [event.tripped for event in alarms(rig)] == [("t/m/1/v",), ("t/m/3/v", "t/m/1/v")]


def test_each_input_is_counted_up_to_the_threshold_and_down_again():
    rig = sensors("EachInput=true", AlarmThreshold=3)

    def second(*values):
        return " ".join(rig.cycle({"t/m/2/v": value}).state for value in values)

    assert second(9, 0, 9, 9, 9) == "ACKED ACKED ACKED ACKED UNACK"
    rig.acknowledge()
    assert set(second(0, 9, DEAD, DEAD, DEAD, 9, 9, 9).split()) == {"ACKED"}
    assert second(0, 0, 0, 9, 9, 9).endswith("ACKED UNACK")


def test_an_acknowledgement_expires_through_a_restart_and_runs_no_action_again():
    receivers = ["A:ops@example.org,ACTION(alarm:command,t/m/1/Stop)"]
    rig = Rig(options="AckExpiry=10", AlarmReceivers=receivers).cycle(v=9).acknowledge()
    assert rig.wait(5).restart().wait(4).state == "ACKED"
    assert (rig.wait(1).state, len(rig.sent()), len(rig.sent("action"))) == ("UNACK", 2, 1)


def test_an_acknowledgement_that_ran_out_while_returned_expires_when_raised_again():
    rig = Rig(options="AckExpiry=10").cycle(v=9).acknowledge().cycle(v=0, times=20)
    assert (rig["A"]["acknowledged"], len(rig.sent())) == (True, 1)
    assert (rig.cycle(v=9).state, len(rig.sent())) == ("UNACK", 2)

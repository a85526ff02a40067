"""D2000's table of state changes, row by row."""

import pytest

from support.rig import DEAD, Rig

PLAIN, REQUIRED = "Latch=none", "Latch=ack"
both = pytest.mark.parametrize("kind", [PLAIN, REQUIRED])


@both
def test_normal_to_alarm_is_subject_to_the_time_filter(kind):
    rig = Rig(options=f"{kind};OnDelay=2")
    assert rig.states(9, 9, 0, 9, 9, 9) == "NORM " * 5 + "UNACK"


@both
def test_alarm_to_acknowledged(kind):
    assert Rig(options=kind).cycle(v=9).acknowledge().state == "ACKED"


def test_alarm_to_normal_when_the_start_condition_finishes():
    assert Rig(options=PLAIN).states(9, 0) == "UNACK NORM"


def test_alarm_to_normal_when_the_end_condition_is_met():
    assert Rig(options=f"{PLAIN};EndWhen=t/m/1/v < 2").states(9, 4, 1, 4) == "UNACK UNACK NORM NORM"


def test_alarm_never_goes_to_normal_if_acknowledgement_is_required():
    assert Rig(options=REQUIRED, AutoReset=1).cycle(v=9).cycle(v=0, times=9).state == "RTNUN"


@both
@pytest.mark.parametrize(
    ("end", "states"), [("", "NORM NORM"), ("EndWhen=t/m/1/v<2", "ACKED NORM")]
)
def test_acknowledged_to_normal(kind, end, states):
    assert Rig(options=f"{kind};{end}").cycle(v=9).acknowledge().states(4, 1) == states


@both
def test_normal_alarm_and_acknowledged_to_blocked(kind):
    rigs = [Rig(options=kind).cycle(v=value) for value in (0, 9, 9)]
    rigs[2].acknowledge()
    assert [rig.disable().wait(1).state for rig in rigs] == ["SHLVD"] * 3


@both
@pytest.mark.parametrize(("value", "state"), [(0, "NORM"), (9, "UNACK")])
def test_blocked_to_normal_or_alarm(kind, value, state):
    rig = Rig(options=kind).cycle(v=9).acknowledge().disable().cycle(v=value)
    assert rig.enable().wait(1).state == state


def test_alarm_to_unacknowledged():
    assert Rig(options=REQUIRED).states(9, 0) == "UNACK RTNUN"


def test_unacknowledged_to_normal():
    assert Rig(options=REQUIRED).cycle(v=9).cycle(v=0).acknowledge().state == "NORM"


def test_unacknowledged_to_alarm():
    assert Rig(options=REQUIRED).states(9, 0, 9) == "UNACK RTNUN UNACK"


def test_the_alarm_stays_if_start_and_end_conditions_both_hold_or_the_end_is_unknown():
    rig = Rig(options=f"{PLAIN};EndWhen=not t/m/1/on")
    assert rig.cycle(v=9, on=0, times=3).state == "UNACK"
    assert rig.cycle(v=0, on=DEAD).state == "UNACK"
    assert rig["A"]["error"].startswith("EndWhen")


def test_a_brief_end_condition_is_enough_under_a_threshold():
    rig = Rig(options=f"{PLAIN};EndWhen=t/m/1/stop;AlarmThreshold=3").cycle(v=9, stop=0, times=3)
    assert rig.cycle(v=0, stop=1).cycle(stop=0, times=2).state == "NORM"


def test_off_delay_needs_an_unbroken_false_and_survives_a_restart():
    rig = Rig(options=f"{PLAIN};OffDelay=2")
    assert rig.states(9, 0, 0, 9, 0, 0) == " ".join(["UNACK"] * 6)
    assert rig.restart().states(0) == "NORM"


def test_suppression_clears_and_then_starts_from_the_live_condition():
    rig = Rig(options="SuppressWhen=t/m/1/shutdown").cycle(v=9, shutdown=0).cycle(shutdown=1)
    assert (rig.state, rig["A"]["active"]) == ("DSUPR", False)
    assert (rig.cycle(shutdown=0).state, rig.sent()) == ("UNACK", ["A ALARM"] * 2)


@pytest.mark.parametrize(
    "switch", ["not t/m/1/beam", "t/m/1 == OFF", "1 / 0", "NO_SUCH_TAG", "1 +"]
)
def test_a_suppression_that_cannot_be_evaluated_suppresses_nothing(switch):
    rig = Rig(options=f"SuppressWhen={switch};RethrowAttribute=true")
    assert rig.cycle(v=9, beam=DEAD, state=DEAD).state == "UNACK"


def test_guidance_is_in_the_message():
    assert "Guidance: Close V1" in Rig(options="Guidance=Close V1").cycle(v=9).messages[0].body

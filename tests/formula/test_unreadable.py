import pytest

from pyalarm.readings.labels import DeviceState
from support.rig import DEAD, INVALID, Rig, truth

VALUES = {"dead": DEAD, "invalid": INVALID, "high": 9.0, "low": 0.0, "state": DEAD}
MEMBERS = {"t/m/1/v": DEAD, "t/m/2/v": 9.0, "t/m/3/v": 0.0}


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("t/m/1/dead > 5", "RethrowAttribute=true", True),
        ("t/m/1/dead > 5", "IgnoreExceptions=false", True),
        ("t/m/1/low and t/m/1/dead", "RethrowAttribute=true", True),
        ("t/m/1/invalid > 5", "RethrowAttribute=true", "failed"),
        ("t/m/1 == FAULT", "", True),
        ("?t/m/1 and t/m/1/low", "", True),
        ("t/m/1 == FAULT", "RethrowState=false", "failed"),
        ("?t/m/1 and t/m/1/low", "RethrowState=false", "failed"),
        ("not t/m/1/State.exception and t/m/1 == FAULT", "", False),
        ("not t/m/1/dead", "", True),
        ("t/m/1/dead is None", "", True),
        ("t/m/1/invalid < 1", "", True),
        ("isnan(t/m/1/dead)", "IgnoreExceptions=NaN", True),
        ("t/m/1/dead > 5", "IgnoreExceptions=NaN", False),
        ("t/m/1/dead > 5 or t/m/1/high > 5", "", True),
        ("1 / t/m/1/low or t/m/1/high > 5", "", True),
        ("any([t/m/1/dead > 5, t/m/1/high > 5])", "", True),
        ("t/m/1/dead > 5 or t/m/1/low > 5", "", "failed"),
        ("not (t/m/1/dead > 5 or t/m/1/low > 5)", "", "failed"),
        ("t/m/1/dead", "", "failed"),
        ("t/m/1/invalid > 5", "", "failed"),
        ("t/m/1/dead.delta > 1", "", "failed"),
        ("t/m/1/dead.time < now - 60", "", "failed"),
        ("1 / t/m/1/low", "", "failed"),
        ("1 / t/m/1/low", "RethrowAttribute=true", True),
        ("t/m/1/low and t/m/1/dead > 5", "", False),
        ("t/m/1/invalid.exception", "", False),
        ("t/m/1/invalid.quality == ATTR_ALARM or t/m/1/invalid > 5", "", "failed"),
        ("t/m/1/dead.quality == ATTR_INVALID", "", True),
        ("t/m/1/dead.quality == ATTR_VALID and t/m/1/dead > 5", "", False),
        ("t/m/1/dead.quality == ATTR_ALARM", "", "failed"),
        ("any(FIND(t/m/*/nothing))", "", "failed"),
    ],
)
def test_rules_for_inputs_without_a_value(formula, options, expected):
    assert truth(formula, VALUES, options) == expected


@pytest.mark.parametrize(
    "formula",
    [
        "any(x > {} for x in FIND(t/m/*/v))",
        "any([x > {} for x in FIND(t/m/*/v)])",
        "[x for x in FIND(t/m/*/v) if x > {}]",
        "max(FIND(t/m/*/v)) > {}",
        "GROUP(t/m/*/v; x > {})",
    ],
)
def test_a_dead_member_neither_hides_a_high_one_nor_passes_for_healthy(formula):
    assert truth(formula.format(5), MEMBERS) is True
    assert truth(formula.format(50), MEMBERS) == "failed"


def test_exception_is_true_when_the_device_dies_after_good_reads():
    rig = Rig("t/m/1/State.exception").cycle(state=DeviceState.ON, times=5)
    assert (rig.state, rig.cycle(state=DEAD).state) == ("NORM", "UNACK")


def test_a_rethrown_failure_is_in_the_message():
    rig = Rig("t/m/1 == FAULT").cycle(state=DEAD)
    assert "t/m/1/state cannot be read: the device is not running" in rig.messages[0].body


def test_counter_and_latch_hold_while_failed():
    rig = Rig(AlarmThreshold=3, AutoReset=2)
    assert rig.states(9, 9, DEAD, DEAD, 9) == "NORM NORM ERROR ERROR UNACK"
    assert rig.states(*[DEAD] * 4, 0, 0, 0) == "UNACK " * 6 + "RTNUN"
    assert rig.states(DEAD, DEAD, DEAD, 0) == "RTNUN RTNUN RTNUN NORM"

"""The quick test of a formula that compares one name with a number."""

import itertools
import math

import numpy
import pytest

from support.rig import DEAD, INVALID, Rig, full, reading

SIGNS = ("<", "<=", ">", ">=", "==", "!=")
VALUES = [
    *(-5.0, -5, 0.0, 0, 5, 5.0, 5.5, 2**70, math.inf, -math.inf, math.nan, True, "5"),
    *([1.0, 9.0], numpy.float32(5.1), DEAD, INVALID),
]


def condition_of(formula, value, options=""):
    rig = Rig(formula, options).cycle(v=value)
    assert rig.group.world.inputs[full("v")].latest.error == reading(value).error
    return rig.group.alarms["a"].condition


@pytest.mark.parametrize("options", ["", "RethrowAttribute=true", "IgnoreExceptions=NaN"])
@pytest.mark.parametrize("sign", SIGNS)
def test_what_is_plainly_clear_is_clear_and_in_no_doubt(sign, options):
    shortened = 0
    for number, value in itertools.product(("5", "-5", "5.1", "True"), VALUES):
        condition = condition_of(f"t/m/1/v {sign} {number}", value, options)
        if condition.is_plainly_clear():
            found, shortened = condition.assess(), shortened + 1
            assert (found.level, found.unknown) == (0, None), (number, value)
    assert shortened


@pytest.mark.parametrize(
    "formula",
    [
        "t/m/1/v.delta > 5",
        "t/m/1/v.time > 5",
        "-t/m/1/v > 5",
        "not t/m/1/v > 5",
        "9 < t/m/1/v < 12",
    ],
)
def test_other_formulas_are_always_evaluated(formula):
    assert not condition_of(formula, 0.0).is_plainly_clear()


@pytest.mark.parametrize("value", [math.nan, DEAD, INVALID, "text"])
def test_an_alarm_that_has_been_quiet_fails_when_its_value_goes(value):
    assert Rig().states(0.0, 0.0, value, 0.0, 0.0, 9.0) == "NORM NORM ERROR NORM NORM UNACK"

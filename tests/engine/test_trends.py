import pytest

from support.rig import DEAD, Rig, alarming


def test_an_alarm_carries_the_changes_that_led_to_it_with_gaps():
    rig = Rig()
    rig.states(1.0, 1.0, 2, DEAD, float("nan"), 4.0, 9.0)
    [trend] = rig.events[-1].trends
    assert trend["points"] == [[-6, 1], [-4, 2], [-3, None], [-1, 4], [0, 9]]


def test_a_trend_is_bounded_and_only_of_numbers_to_blame():
    rig = Rig("t/m/1/v > 500 or t/m/1/w > 5 or t/m/1/s == 'x'").cycle(w=0, s="")
    rig.states(*range(500))
    [trend] = rig.cycle(v=999, s="x").events[-1].trends
    assert (trend["name"], len(trend["points"])) == ("t/m/1/v", 60)


@pytest.mark.parametrize(
    ("formula", "limits"),
    [
        ("5 < t/m/1/v <= 10", [(">", 5), ("<=", 10)]),
        ("not 2 < t/m/1/v < 5", [("<=", 2), (">=", 5)]),
        ("abs(t/m/1/v) > 5", [(">", 5), ("<", -5)]),
        ("any(x > -1e-6 for x in FIND(t/m/*/v))", [(">", -1e-6)]),
        ("t/m/1/v > t/m/1/top", [(">", 7)]),
        (
            "LIMITS(t/m/1/v, hi=t/m/1/top, hihi=20, dev=1, target=3)",
            [("HIHI", 20), ("HI", 7), ("DEV", 4), ("DEV", 2)],
        ),
        ("2 * t/m/1/v > 5 and t/m/1/v.time > 5", []),
    ],
)
def test_limits_are_given_where_they_are_known(formula, limits):
    trend = Rig(formula).cycle(v=9.0, top=7.0).events[-1].trends[0]
    assert [(limit["name"], limit["value"]) for limit in trend["limits"]] == limits


@pytest.mark.parametrize("formula", ["t/m/1/v > 5", "LINK(t/m/1/v)"])
def test_only_what_a_missing_value_alone_has_raised_counts_as_such(formula):
    def after(*values):
        rig = Rig(formula, "RethrowAttribute=true")
        rig.states(*values)
        return rig["A"]["for_want_of_value"]

    high = alarming(9.0)
    assert [after(DEAD), after(high, DEAD), after(DEAD, high), after(0.0)] == [True, *[False] * 3]

"""A stale input raises nothing, ends nothing and hides nothing."""

import math

import pytest

from pyalarm.engine.views import is_blind
from support.read_path import STALE
from support.rig import DEAD, Rig, alarming, truth

V, W = "t/m/1/v", "t/m/1/w"
NEEDING = [
    *(f"not {V}", f"{V} != 5", f"{V} == None", f"{V} not in (1, 2)", f"str({V}) != 'on'", f"[{V}]"),
    *(f"{V}.exception", f"not {V}.exception", f"{V}.quality != ATTR_VALID", f"now - {V}.time > 5"),
    *(
        f"not {V}.delta",
        f"not CACHE['{V}']",
        f"not {V}.all.OK",
        f"{V}.all.has_failed",
        f"isnan({V})",
    ),
    *(f"{V}.all.dim_x < 5", f"not {V}.all.w_value", f"not UNCHANGED({V})", f"len({V}) < 1"),
    *(
        f"LINK({V})",
        f"LINK({V}, ignore_invalid=True)",
        f"LIMITS({V}, lo=5)",
        f"LIMITS({W}, lo={V})",
    ),
    *(
        "not all(FIND(t/m/1/*))",
        "any(not x.VALID for x in FIND(t/m/1/*))",
        "min(FIND(t/m/1/*)) < 1",
    ),
    *("any(FIND(t/m/1/*.exception))", "not [x for x in FIND(t/m/1/*) if x > 5]", f"{V}[0] != 1"),
]


@pytest.mark.parametrize("options", ["", "RethrowAttribute=true", "IgnoreExceptions=NaN"])
@pytest.mark.parametrize("formula", NEEDING)
def test_a_formula_that_needs_it_fails(formula, options):
    assert truth(formula, options=options, v=STALE, w=1.0) == "failed"


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{V} > 5 or {W} > 5", "any(x > 5 for x in FIND(t/m/1/*))", "max(FIND(t/m/1/*)) > 5"),
        f"WORST(LINK({V}), LINK({W}))",
    ],
)
def test_one_that_is_true_without_it_is_raised_and_so_are_those_that_name_it(formula):
    rig = Rig(AlarmList=[f"A:{formula}", "B:A", "C:LINK(A)"]).cycle(v=STALE, w=alarming(9), times=2)
    assert [rig[tag]["state"] for tag in "ABC"] == ["UNACK"] * 3
    assert rig["A"]["tripped"] == (W,)


def test_a_source_that_has_really_failed_beside_it_still_counts():
    assert truth(f"{V} + {W} > 5", options="RethrowAttribute=true", v=STALE, w=DEAD) is True


def test_it_raises_no_alarm_that_names_its_alarm_also_after_a_restart():
    rig = Rig(AlarmList=[f"A:{V} > 5", "B:not A", "C:LINK(A)"], AlarmThreshold=3)
    rig.cycle(v=STALE, times=5).restart().wait(5)
    assert [rig[tag]["state"] for tag in "ABC"] == ["ERROR"] * 3
    assert "ALARM" not in rig.history


def test_a_suppressed_alarm_whose_switch_goes_stale_fails_and_is_not_raised():
    rig = Rig(options=f"SuppressWhen={W}").cycle(v=9, w=1).cycle(w=STALE, times=3)
    assert (rig.state, is_blind(rig.group.alarms["a"]), rig.sent()) == ("ERROR", True, [])
    assert [rig.cycle(w=value).state for value in (1, STALE, 0)] == ["DSUPR", "ERROR", "UNACK"]


def test_a_stale_switch_that_was_off_suppresses_nothing():
    assert Rig(options=f"SuppressWhen={W}").cycle(v=0, w=0).cycle(v=9, w=STALE).state == "UNACK"


def test_a_device_whose_gate_goes_stale_stays_as_it_was():
    rig = Rig(Enabled=W).cycle(v=9, w=0).cycle(w=STALE)
    assert (rig.sent(), rig.group.gate.is_blind) == ([], True)
    assert Rig(Enabled=W).cycle(v=0, w=1).cycle(v=9, w=STALE).sent() == ["A ALARM"]


@pytest.mark.parametrize(
    "formula", [f"LINK({V})", f"{V}.quality == ATTR_ALARM", "any(x.ALARM for x in FIND(t/m/1/v))"]
)
def test_nan_ends_no_alarm_on_a_quality(formula):
    rig = Rig(formula, "Latch=none")
    assert rig.states(alarming(), math.nan) == "UNACK UNACK"
    assert "is NaN" in rig["A"]["error"]
    assert rig.states(0.0, math.nan) == "NORM ERROR"


def test_an_alarm_that_has_not_been_looked_at_is_pending():
    rig = Rig()
    assert [rig["A"]["pending"], rig.cycle(v=0)["A"]["pending"]] == [True, False]
    assert rig.init(AlarmList="A:t/m/1/w > 5")["A"]["pending"]

import pytest

from support.rig import DEAD, Rig, config

FORMULA = "UNCHANGED(t/m/1/v) >= 3"


@pytest.mark.parametrize(
    ("old", "new"),
    [(1.0, 1.5), (True, False), ("a", "b"), ([0] * 500, [0] * 499 + [1]), (["a"], ["b"])],
)
def test_it_counts_the_seconds_since_the_last_change(old, new):
    rig = Rig(FORMULA, "Latch=none")
    assert rig.states(old, old, old, old, new, new) == "NORM NORM NORM UNACK NORM NORM"


def test_a_restart_or_an_edit_loses_no_time_and_ends_no_alarm():
    rig = Rig(FORMULA, "Latch=none").cycle(v=1, times=2).restart()
    assert rig.states(1, 1) == "NORM UNACK"
    assert rig.restart().states(DEAD, 1) == "UNACK UNACK"
    assert rig.init(AlarmDescriptions="A:stuck").states(1) == "UNACK"
    assert rig.restart().states(2) == "NORM"


def test_a_value_that_keeps_changing_writes_nothing():
    rig = Rig(FORMULA)
    assert not any(rig.cycle(v=value).touched for value in range(5))


def test_a_change_counts_while_the_formula_skips_the_input():
    rig = Rig(f"t/m/1/on and {FORMULA}").cycle(v=0, on=1).cycle(v=1, on=0).cycle(v=0, times=2)
    assert rig.cycle(on=1).state == "NORM"


def test_it_takes_the_items_of_find_and_names_the_one_that_stands_still():
    rig = Rig("any(UNCHANGED(x) >= 3 for x in FIND(t/m/1/*))")
    for value in range(4):
        rig.cycle(v=value, w=0)
    assert rig["A"]["tripped"] == ("t/m/1/w",)


def test_an_input_without_a_value_fails_it():
    assert Rig(FORMULA).states(1, DEAD) == "NORM ERROR"


@pytest.mark.parametrize("argument", ["", "t/m/1/v + 1", "FIND(t/m/*/v)", "t/m/1/v, 5"])
def test_anything_but_one_attribute_is_refused(argument):
    [problem] = config(AlarmList=f"A:UNCHANGED({argument}) > 5").problems
    assert "UNCHANGED takes one attribute" in problem.cause

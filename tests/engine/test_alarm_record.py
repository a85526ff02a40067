"""The fields of the EPICS alarmRecord."""

import pytest

from support.rig import DEAD, INVALID, Rig, alarming, warning

TWO = "WORST(LINK(t/m/1/a, text='first'), LINK(t/m/1/b, text='second'), idle='All OK')"


def link(arguments=""):
    return Rig(f"LINK(t/m/1/v, {arguments})", "Latch=none")


def levels(rig, *values):
    return " ".join(rig.cycle(v=value)["A"]["level"] for value in values)


def test_inp_the_level_is_the_quality_of_the_link():
    found = levels(link(), 0.0, warning(), alarming(), INVALID, DEAD)
    assert found == "NO_ALARM MINOR MAJOR INVALID DISCONNECTED"


def test_val_is_the_text_of_the_highest_link_the_first_on_a_tie_or_idle():
    rig = Rig(TWO, "Latch=none")
    assert rig.cycle(a=0.0, b=0.0)["A"]["text"] == "All OK"
    assert rig.cycle(a=warning(), b=alarming())["A"]["text"] == "second"
    assert rig.cycle(a=alarming())["A"]["live_text"] == "first"


def test_lch_freezes_level_and_text_and_clr_clears_them():
    rig = Rig(TWO).cycle(a=0.0, b=alarming()).cycle(b=0.0)
    assert (rig.status, rig["A"]["text"], rig["A"]["live_text"]) == (
        "MAJOR_ALARM",
        "second",
        "All OK",
    )
    assert (rig.reset().status, rig["A"]["text"]) == ("NO_ALARM", "All OK")


def test_clr_with_a_link_in_alarm_latches_again():
    rig = Rig(TWO).cycle(a=warning(), b=alarming()).cycle(b=0.0).reset().wait(1)
    assert (rig.status, rig["A"]["text"]) == ("MINOR_ALARM", "first")


def test_en_disables_the_record():
    assert Rig(TWO).disable().cycle(a=alarming(), b=0.0).status == "NO_ALARM"


def test_enx_switches_one_link_and_a_dead_switch_leaves_it_on():
    rig = link("enabled=t/m/1/on")
    found = [rig.cycle(v=alarming(), on=on)["A"]["level"] for on in (0, 1, DEAD)]
    assert found == ["NO_ALARM", "MAJOR", "MAJOR"]


def test_strx_fills_in_value_and_unit():
    rig, plain = link("text='He %VAL% %EGU%'"), link()
    for each in (rig, plain):
        each.group.world.inputs["t/m/1/v"].unit = "mm"
    assert rig.cycle(v=warning(4.5))["A"]["text"] == "He 4.5 mm"
    assert plain.cycle(v=warning(4.5))["A"]["text"] == "t/m/1/v 4.5 mm"


def test_osvx_overrides_the_level_and_zero_keeps_it():
    assert levels(link("override=MINOR"), 0.0, alarming()) == "NO_ALARM MINOR"
    assert levels(link("override=0"), alarming()) == "MAJOR"


def test_msvx_is_the_minimum_and_is_tested_before_the_override():
    assert (
        levels(link("min=MAJOR, override='INVALID'"), warning(), alarming()) == "NO_ALARM INVALID"
    )


def test_a_link_may_go_invalid_without_triggering():
    assert link("ignore_invalid=True").states(INVALID, DEAD, warning()) == "NORM NORM UNACK"


def test_dlcx_counts_entries_within_dlix_and_then_holds():
    high = alarming()
    rig = link("count=3, interval=10")
    assert rig.states(high, high, 0.0, high, 0.0) == " ".join(["NORM"] * 5)
    assert (rig.restart().states(high), rig.wait(60).state) == ("UNACK", "UNACK")
    assert rig.states(0.0, high) == "NORM NORM"


def test_dlyx_needs_unbroken_time_in_alarm_also_across_a_restart():
    high = alarming()
    rig = link("delay=2")
    assert rig.states(high, high, 0.0, high, high) == " ".join(["NORM"] * 5)
    assert rig.restart().states(high) == "UNACK"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("delay=5, count=2, interval=9", "count above 1"),
        ("count=2", "needs an interval"),
        ("min=BAD", "must be one of"),
        ("dealy=1", "did you mean delay"),
    ],
)
def test_dlyx_is_valid_only_with_dlcx_1_and_other_errors(arguments, cause):
    assert cause in link(arguments).cycle()["A"]["error"]


def test_actx_is_each_links_status_after_filtering():
    rig = Rig("WORST(LINK(t/m/1/a, delay=9), LINK(t/m/1/b))").cycle(a=alarming(), b=warning())
    assert rig["A"]["links"] == [
        {"name": "t/m/1/a", "level": "NO_ALARM"},
        {"name": "t/m/1/b", "level": "MINOR"},
    ]


@pytest.mark.parametrize("count", [25, 300])
def test_25_links_and_more(count):
    rig = Rig(f"WORST({', '.join(f'LINK(t/m/1/p{n})' for n in range(count))})")
    rig.cycle({f"p{n}": alarming() if n == count - 1 else warning() for n in range(count)})
    assert rig["A"]["tripped"] == (f"t/m/1/p{count - 1}",)


def test_a_link_to_an_alarm_takes_its_live_level_not_its_latch():
    rig = Rig(AlarmList=["A:LINK(B)", "B:t/m/1/v > 5"], AlarmSeverities="B:ALARM")
    assert levels(rig, 9, 9, 0, 0) == "NO_ALARM MAJOR MAJOR NO_ALARM"


def test_worst_takes_limits_and_a_dead_one_hides_nothing():
    rig = Rig("WORST(LIMITS(t/m/1/a, hi=1), LIMITS(t/m/1/b, hihi=2))")
    assert rig.cycle(a=DEAD, b=0).state == "ERROR"
    assert (rig.cycle(b=3).status, rig["A"]["text"]) == ("MAJOR_ALARM", "HIHI")

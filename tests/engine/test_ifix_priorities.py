"""iFIX's analog alarm block: types, priorities and contacts."""

import pytest

from support.rig import DEAD, Rig

BOUNDS = "lolo=5, lo=10, hi=85, hihi=95"


def block(arguments, options="Latch=none", **properties):
    return Rig(f"LIMITS(t/m/1/v, {arguments})", options, **properties)


def types(rig, *values):
    return " ".join(rig.cycle(v=value)["A"]["live_text"] or "-" for value in values)


def test_the_four_limits_and_their_levels():
    rig = block(BOUNDS)
    assert types(rig, 50, 85, 86, 96, 10, 9, 4) == "- - HI HIHI - LO LOLO"
    assert [rig.cycle(v=v)["A"]["level"] for v in (86, 96, 9, 4)] == ["MINOR", "MAJOR"] * 2


def test_a_limit_stays_in_effect_until_back_inside_by_the_deadband():
    rig = block(f"{BOUNDS}, deadband=2")
    assert types(rig, 84, 96, 94, 93, 84) == "- HIHI HIHI HI HI"
    assert types(rig.restart(), 84, 83, 9, 11, 12) == "HI - LO LO -"


def test_rate_of_change_and_deviation():
    assert types(block("roc=2"), 50, 52, 55, 55, 40) == "- - ROC - ROC"
    assert types(block("dev=20, target=50, deadband=1"), 70, 71, 69.5, 69, 29) == "- DEV DEV - DEV"


def test_a_limit_may_be_another_attribute_and_a_dead_one_hides_no_other():
    rig = block("hi=t/m/1/set + 1, hihi=95")
    assert rig.cycle(v=50, set=60).state == "NORM"
    assert rig.cycle(set=DEAD).state == "ERROR"
    assert rig.cycle(v=99)["A"]["text"] == "HIHI"


@pytest.mark.parametrize("value", [DEAD, float("nan"), "text"])
def test_without_a_number_the_block_has_failed(value):
    assert block(BOUNDS).cycle(v=value).state == "ERROR"


def test_a_high_priority_deviation_outranks_a_low_priority_high_high():
    rig = block("hihi=95, hihi_priority='INFO', dev=20, target=50, dev_priority='ERROR'", "")
    alarm = rig.cycle(v=99)["A"]
    assert (alarm["live_text"], alarm["text"], alarm["priority"]) == ("DEV", "DEV", "ERROR")


def test_equal_priorities_go_by_the_default_order():
    assert types(block("hihi=95, hi=85, roc=1, dev=20, target=50"), 99, 90, 80, 80) == (
        "HIHI HI ROC DEV"
    )


def test_an_outranked_type_closes_its_contact_but_sends_no_alarm():
    rig = block("hihi=95, hi=85, hi_contact='t/m/1/lamp', hihi_contact=t/m/1/horn").cycle(v=99)
    assert (rig.sent(), sorted(rig.contacts)) == (["A ALARM"], [("horn", True), ("lamp", True)])


def test_several_contacts_close_as_the_type_rises_without_returning():
    rig = block("roc=5, hi=85, roc_contact='t/m/1/fast', hi_contact='t/m/1/lamp'")
    assert types(rig, 50, 70, 90) == "- ROC HI"
    assert (rig.contacts, rig.sent()) == ([("fast", True), ("lamp", True)], ["A ALARM"] * 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("hi=1, hihi=2, hi_priority='ERROR'", "hi_priority (ERROR) is above hihi_priority"),
        ("lo=2, lolo=1, lolo_priority='INFO'", "lo_priority (WARNING) is above lolo_priority"),
        ("hi=9, hihi=2", "out of order"),
        ("lo=9, hi=2", "out of order"),
        ("dev=1", "needs a target"),
        ("hi=1, deadband=-1", "negative"),
        ("hi=1, contact_mode='later'", "must be one of"),
        ("hi=1, hi_contact='lamp'", "must name an attribute"),
        ("deadband=1", "at least one"),
    ],
)
def test_high_may_not_outrank_high_high_and_other_errors(arguments, cause):
    assert cause in str(block(arguments).group.config.problems[0])


@pytest.mark.parametrize("latch", ["reset", "ack"])
@pytest.mark.parametrize(
    ("mode", "steps", "opens_at"),
    [
        ("acknowledge", "ack return", 0),
        ("acknowledge", "return ack", 1),
        ("return", "ack return", 1),
        ("return", "return ack", 0),
        ("all_clear", "ack return", 1),
        ("all_clear", "return ack", 1),
        ("never", "ack return", 9),
    ],
)
def test_contact_modes(latch, mode, steps, opens_at):
    rig = block(f"hi=85, hi_contact='t/m/1/lamp', contact_mode='{mode}'", f"Latch={latch}")
    rig.cycle(v=90)
    for index, step in enumerate(steps.split()):
        rig.restart()
        rig.acknowledge().wait(1) if step == "ack" else rig.cycle(v=50)
        assert rig.contacts == [("lamp", True), ("lamp", False)][: 1 + (index >= opens_at)]
    assert rig.cycle(v=90).contacts[-1] == ("lamp", True) or rig.state == "ACKED"


def test_a_shared_contact_stays_closed_while_either_type_holds_it():
    rig = block("hi=85, hihi=95, hi_contact='t/m/1/lamp', hihi_contact='t/m/1/lamp'")
    assert rig.cycle(v=99).cycle(v=90).contacts == [("lamp", True)]
    assert rig.disable().contacts == [("lamp", True), ("lamp", False)]


@pytest.mark.parametrize("severity", ["ALARM", "ERROR"])
def test_an_alarm_at_or_above_the_servers_priority_is_sent(severity):
    rig = Rig(MinPriority="ALARM", AlarmSeverities=f"A:{severity}").cycle(v=9)
    assert (rig.state, rig.sent()) == ("UNACK", ["A ALARM"])


def test_an_alarm_below_the_servers_priority_is_acknowledged_and_not_sent():
    rig = Rig(MinPriority="ALARM", LogFile="log", AlertOnRecovery=True, Reminder=1)
    assert (rig.states(9, 9, 0), rig.reset().messages) == ("ACKED ACKED RTNUN", [])


def test_rising_above_the_servers_priority_sends():
    rig = block("hi=85, hihi=95, hihi_priority='ERROR'", "", MinPriority="ALARM")
    assert (rig.states(90, 99), rig.sent()) == ("ACKED UNACK", ["A ALARM"])


def test_automatic_acknowledgement_opens_a_contact_that_clears_on_acknowledge():
    rig = block("hi=85, hi_contact='t/m/1/lamp', contact_mode='acknowledge'", MinPriority="ERROR")
    assert rig.cycle(v=90, times=3).contacts == [("lamp", True), ("lamp", False)]


def test_after_automatic_acknowledgement_all_clear_opens_within_limits():
    rig = block("hi=85, hi_contact='t/m/1/lamp', contact_mode='all_clear'", MinPriority="ERROR")
    assert rig.cycle(v=90).contacts == [("lamp", True)]
    assert rig.cycle(v=50).contacts == [("lamp", True), ("lamp", False)]

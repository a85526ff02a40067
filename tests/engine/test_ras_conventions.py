"""React Automation Studio's conventions C1 to C4, row by row."""

import pytest

from pyalarm.engine.areas import Status, roll_up
from pyalarm.engine.views import as_member
from support.rig import DEAD, INVALID, START, Rig, alarming, warning

SEVERITY = {"NO": 0.0, "MINOR": warning(), "MAJOR": alarming(), "INVALID": INVALID, "DISCONN": DEAD}


def pv(*severities, latch="ack", options=""):
    rig = Rig("LINK(t/m/1/v)", f"Latch={latch};Area=Hall;{options}")
    for severity in severities:
        rig.cycle(v=SEVERITY[severity])
    return rig


def areas(rig):
    return {a.area: a for a in roll_up(map(as_member, rig.group.alarms.values()))}


def test_the_nine_statuses_in_order_of_urgency():
    raised = [pv(severity) for severity in list(SEVERITY)[1:]]
    unacknowledged = [rig.status for rig in raised]
    acknowledged = [rig.acknowledge().status for rig in raised]
    assert [pv("NO").status, *acknowledged, *unacknowledged] == list(Status.__members__)


@pytest.mark.parametrize(
    ("held", "live", "expected"),
    [
        ("MAJOR", "MAJOR", "MAJOR_ACKED"),
        ("MAJOR", "MINOR", "MINOR_ACKED"),
        ("MINOR", "NO", "NO_ALARM"),
    ],
)
def test_c1_a_latched_alarm_is_acknowledged_to_its_current_severity(held, live, expected):
    rig = pv(held, live)
    assert (rig.status, rig.acknowledge().status) == (f"{held}_ALARM", expected)


def test_c1_an_unlatched_alarm_is_acknowledged_to_its_own_acked_state():
    rig = pv("MAJOR", "MINOR", latch="none")
    assert (rig.status, rig.acknowledge().status) == ("MINOR_ALARM", "MINOR_ACKED")


@pytest.mark.parametrize("latch", ["ack", "none"])
@pytest.mark.parametrize(
    ("acked", "new", "expected", "alarms"),
    [
        ("MAJOR", "MAJOR", "MAJOR_ACKED", 1),
        ("MINOR", "MAJOR", "MAJOR_ALARM", 2),
        ("MAJOR", "MINOR", "MINOR_ACKED", 1),
        ("MAJOR", "NO", "NO_ALARM", 1),
    ],
)
def test_c1_1_worsening_triggers_and_improving_demotes(latch, acked, new, expected, alarms):
    rig = pv(acked, latch=latch).acknowledge().cycle(v=SEVERITY[new])
    assert (rig.status, rig.sent()) == (expected, ["A ALARM"] * alarms)


@pytest.mark.parametrize("latch", ["ack", "none"])
def test_c1_2_no_unacknowledging_and_no_reacknowledging(latch):
    rig = pv("MAJOR", latch=latch).acknowledge()
    assert (rig.renounce().was_done, rig.acknowledge().was_done) == (False, False)
    assert rig.status == "MAJOR_ACKED"


def test_c1_3_the_acknowledge_time_moves_only_with_a_valid_acknowledgement():
    rig = pv("MINOR").acknowledge().wait(5).acknowledge()
    assert rig["A"]["acknowledged_at"] == START + 1
    assert rig.cycle(v=alarming()).acknowledge()["A"]["acknowledged_at"] == START + 7


def test_c2_a_disabled_alarm_tracks_as_if_unlatched_but_is_neither_logged_nor_propagated():
    rig = pv("NO", options="TrackDisabled=true").disable().cycle(v=alarming(7.0))
    assert (rig.status, rig["A"]["last_value"]) == ("MAJOR_ALARM", 7)
    assert (areas(rig)["Hall"].status, areas(rig)["Hall"].disabled) == (Status.NO_ALARM, 1)
    rig.cycle(v=warning(3.0))
    assert (rig.status, rig["A"]["last_value"], rig["A"]["last_time"]) == (
        "MINOR_ALARM",
        3,
        START + 3,
    )
    assert (rig.cycle(v=0.0).status, rig.history, rig.messages) == ("NO_ALARM", ["DISABLED"], [])


@pytest.mark.parametrize(
    ("held", "new", "updates"),
    [("MAJOR", alarming(8.0), False), ("MINOR", alarming(8.0), True), ("MAJOR", 8.0, False)],
)
def test_c3_a_latched_alarm_holds_its_worst_with_that_value_and_time(held, new, updates):
    rig = pv(held).cycle(v=new)
    assert rig.status == "MAJOR_ALARM"
    assert (rig["A"]["last_value"] == 8, rig["A"]["last_time"] == START + 2) == (updates, updates)


@pytest.mark.parametrize(("latch", "last"), [("none", (1, START + 2)), ("ack", (2, START + 1))])
def test_c3_1_only_an_unlatched_alarm_takes_value_and_time_of_a_lesser_severity(latch, last):
    alarm = pv("MAJOR", "MINOR", latch=latch)["A"]
    assert (alarm["last_value"], alarm["last_time"]) == last


def three_pvs(statuses):
    rig = Rig(
        AlarmList=[f"P{n}:LINK(t/m/1/p{n})" for n in range(3)],
        AlarmConfigurations=[f"P{n}:Area=Hall/Sub" for n in range(3)],
        Latch="ack",
    )
    rig.cycle({f"p{n}": SEVERITY[status.split("_")[0]] for n, status in enumerate(statuses)})
    for n, status in enumerate(statuses):
        if status.endswith("ACKED"):
            rig.acknowledge(f"P{n}")
    assert [rig[f"P{n}"]["status"] for n in range(3)] == statuses
    return rig


@pytest.mark.parametrize(
    "row",
    [
        "MAJOR_ALARM MINOR_ALARM NO_ALARM MAJOR_ALARM",
        "MINOR_ALARM NO_ALARM MINOR_ALARM MINOR_ALARM",
        "NO_ALARM NO_ALARM NO_ALARM NO_ALARM",
        "MINOR_ALARM MAJOR_ACKED NO_ALARM MINOR_ALARM",
        "MAJOR_ACKED INVALID_ACKED MINOR_ALARM MINOR_ALARM",
    ],
)
def test_c4_and_c4_1_an_area_shows_the_worst_and_active_outranks_acknowledged(row):
    *statuses, expected = row.split()
    found = areas(three_pvs(statuses))
    assert [found[name].status.name for name in ("Hall", "Hall/Sub")] == [expected] * 2


def test_c4_2_disabling_an_alarm_reevaluates_its_areas():
    rig = three_pvs(["MAJOR_ALARM", "MINOR_ALARM", "NO_ALARM"]).disable("P0")
    assert areas(rig)["Hall"].status is Status.MINOR_ALARM


def test_under_reset_the_worst_is_held_and_worsening_still_triggers():
    rig = pv("MINOR", latch="reset").acknowledge().cycle(v=alarming()).cycle(v=warning())
    assert (rig.status, rig.acknowledge().status) == ("MAJOR_ALARM", "MAJOR_ACKED")
    assert rig.sent() == ["A ALARM"] * 2

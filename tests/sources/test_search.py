"""The members of a FIND, from one search to the next."""

from pyalarm.engine.binding import Found
from pyalarm.sources.search import Listing, members_of
from support.rig import Rig

PATTERN = "t/m/*/v"
BOTH = Found(("t/m/1/v", "t/m/2/v"))


def after(second, before=BOTH):
    listing = Listing({"t/m/1": ("t/m/1/v",), "t/m/2": second})
    return members_of({PATTERN: listing}, {PATTERN: before})[PATTERN]


def test_a_member_stays_while_its_device_is_defined():
    assert after(None) == after(TimeoutError()) == BOTH
    lost = after(())
    assert (lost.names, lost.gone) == (BOTH.names, {"t/m/2/v"})
    assert after(None, lost) == lost
    assert after(("t/m/2/v",), lost) == BOTH
    assert members_of({PATTERN: Listing({}, "no database")}, {PATTERN: BOTH}) == {PATTERN: BOTH}
    assert members_of({PATTERN: Listing({"t/m/1": ()})}, {PATTERN: BOTH})[PATTERN].names == (
        "t/m/1/v",
    )


def test_a_member_stays_when_its_pattern_is_edited():
    listing = Listing({"t/m/2": ()})
    assert members_of({"t/m/2/v*": listing}, {PATTERN: BOTH})["t/m/2/v*"].names == ("t/m/2/v",)


def test_names_leaves_out_what_is_gone():
    rig = Rig(f"len(NAMES('{PATTERN}')) < 2")
    rig.group.bind({}, {PATTERN: after(())})
    rig.collect(rig.simulation.cycle())
    assert rig.state == "UNACK"


def test_a_search_that_never_ends_fails_its_alarm():
    rig = Rig(f"not any(FIND({PATTERN}))")
    rig.simulation.advance(rig.evaluator.check_ages())
    rig.evaluator.check_ages()
    assert (rig.state, rig["A"]["error"]) == ("ERROR", "the search for its inputs has not ended")

import pytest

from pyalarm.config.properties import Properties
from pyalarm.editing.changes import Move
from pyalarm.editing.renaming import redirect

HOME = "lab/ct/a"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a/b/c/plc == FAULT or Fault", "a/b/c/plc == FAULT or TRIP"),
        (
            "a/b/c/mode == 'Fault' and not Fault # Fault",
            "a/b/c/mode == 'Fault' and not TRIP # Fault",
        ),
        ("a/b/fault/v > 1 or a/b/c/fault", "a/b/fault/v > 1 or a/b/c/fault"),
        ("GROUP('Fault', \"lab/ct/a/Fault\", Fault2)", "GROUP('TRIP', \"lab/ct/a/TRIP\", Fault2)"),
        (
            "COPY('Fault', fault=other) or lab/ct/a/fault",
            "COPY('TRIP', fault=other) or lab/ct/a/TRIP",
        ),
        ("any(Fault > 1 for Fault in FIND(a/b/*/v))", "any(Fault > 1 for Fault in FIND(a/b/*/v))"),
        ("Fault.delta > 0 and $(DOMAIN)/b/c/d", "TRIP.delta > 0 and $(DOMAIN)/b/c/d"),
    ],
)
def test_only_what_the_parser_takes_for_the_alarm_is_renamed(before, after):
    properties = Properties({"AlarmList": [f"X:{before}"]})
    redirect(properties, HOME, Move("Fault", HOME, "TRIP", HOME))
    assert properties["AlarmList"] == [f"X:{after}"]

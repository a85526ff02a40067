import numpy as np
import pytest

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.formula.satisfiable import is_never_true
from pyalarm.readings.labels import STATE_LABELS
from pyalarm.readings.values import as_value
from support.rig import Rig, truth

MODES = ("Off", "On", "Trip")
VALUES = {
    "mode": as_value(2, MODES),
    "on": as_value(1, MODES),
    "stray": as_value(7, MODES),
    "valve": as_value(1, ("Shut", "Ajar")),
    "modes": as_value(np.array([0, 2], np.int16), MODES),
    "st": as_value(8, STATE_LABELS),
    "states": as_value(np.array([0, 8], np.uint32), STATE_LABELS),
}
TRUE = """
@mode == 'Trip' and 'Trip' == @mode and @mode == 2 and @mode != 'Off' and @mode + 1 == 3
@mode == 'TRIP' and @st == 'fault' and @st == 8 and @st == FAULT and @st != 'None'
@mode > 'On' and 'On' < @mode and @st >= 'FAULT' and 'Off' < @mode <= 'Trip'
@mode in ('Off', 'Trip') and @mode in ['Trip'] and @mode in {2} and @mode not in {'Off'}
@mode in set(['Trip']) and @mode in {'Trip': 1} and 'Trip' in {@mode} and 'Trip' in {@mode: 1}
{'Trip': 5}[@mode] == {2: 5}[@mode] == {'Trip': 5}.get(@mode) == {FAULT: 5}['FAULT'] == 5
(@mode, @st) == ('Trip', 'FAULT') and (@mode, @st) in {('Trip', 'FAULT')}
@mode in ('Tripp', 'Trip') and @on == ON and ON == @on and @on != OFF and @on in {ON}
@modes == 'Trip' and 'Trip' in @modes and 'On' not in @modes and @modes == ['Off', 'trip']
@modes[1] == 'Trip' and max(@modes) == 'Trip' and @modes == OFF and @modes > 'On'
FAULT in @states and 'FAULT' in @states and @states not in (ON, 'RUNNING') and @states == 8
set(@states) == {'ON', 'FAULT'} and set(@modes) & {'Trip'} and not set(@modes) - {'Off', 2}
set(FIND(@(mode|on))) == {'On', 'Trip'} and set(@modes).issubset(['Off', 'Trip'])
any(x == 'Trip' and x > 'On' and x in {'Trip'} and x.value == 'Trip' and x.OK for x in FIND(@mode))
'Trip' in FIND(@(mode|on)) and FIND(@(mode|on)).count('Trip') == 1 and @modes.count('Trip') == 1
@mode.all == 'Trip' and @mode.all.value == 2 and CACHE['@mode'][0] == 'Trip'
str(@mode) == 'Trip' and str(@mode) == '2' and str(@st.all) == 'FAULT' and 'rip' in str(@mode)
'%s %d' % (@mode, @mode) == 'Trip 2' and (@mode).name == 'Trip' and (@st).name == 'FAULT'
@mode.quality == 'ATTR_VALID' and @mode.quality in {'attr_valid'} and @mode.quality == 0
@stray == 7 and @stray != 'Trip' and @stray > 'Trip' and @on == @valve
"""


@pytest.mark.parametrize("formula", TRUE.strip().splitlines())
def test_by_name_and_by_number(formula):
    assert truth(formula.replace("@", "t/m/1/"), VALUES) is True


@pytest.mark.parametrize(
    ("formula", "labels"),
    [
        ("@mode == 'Tripp'", "Off, On, Trip"),
        ("@mode != 'Tripp'", "Off, On, Trip"),
        ("@mode in {'Off', 'Tripp'}", "Off, On, Trip"),
        ("{'Tripp': 1}.get(@mode)", "Off, On, Trip"),
        ("str(@mode) == 'Tripp'", "Off, On, Trip"),
        ("'Tripp' in @modes", "Off, On, Trip"),
        ("set(@modes) & {'Tripp'}", "Off, On, Trip"),
        ("[x for x in FIND(@mode) if x == 'Tripp']", "Off, On, Trip"),
        ("@mode == FAULT", "Off, On, Trip"),
        ("@st == 'FALT'", "ON, OFF"),
        ("@mode.quality == ALARM", "ATTR_ALARM"),
    ],
)
def test_a_name_that_is_no_label_fails_and_lists_them(formula, labels):
    alarm = Rig(formula.replace("@", "t/m/1/")).cycle(VALUES)["A"]
    assert alarm["state"] == "ERROR"
    assert labels in alarm["error"]


def test_labels_are_shown():
    rig = Rig("t/m/1/mode == 2 and t/m/1/modes == 2 and t/m/1/stray").cycle(VALUES)
    assert list(rig.events[0].values.values()) == ["Trip", ["Off", "Trip"], 7]
    assert "t/m/1/mode = Trip" in rig.messages[0].body


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a/b/c/mode > 'On'", False),
        ("a/b/c/mode == 'Trip' and a/b/c/mode > 1", False),
        ("a/b/c == 'FALT'", True),
    ],
)
def test_the_check_for_never_true_knows_of_labels(formula, expected):
    assert is_never_true(compile_formula(formula)) is expected

"""Names, fields and functions that formulas written for PANIC use."""

import time

import pytest

from pyalarm.formula.conditions.compiler import compile_formula
from pyalarm.readings.labels import DeviceState
from support.rig import DEAD, INVALID, START, Rig, alarming, reading, result, truth, warning

VALUES = {
    "v": reading(2.5)._replace(written=3.5),
    "word": 12,
    "lab/ct/alarms/state": DeviceState.ON,
}
TRUE = """
@v.all.w_value == @v.value.w_value == (@v).w_value == CACHE['@v'][0].w_value == 3.5
[x.w_value - x for x in FIND(@v)] == [1] and @word.all.w_value is None
[(x.device, x.domain, x.family, x.member) for x in (@v,)] == [('t/m/1', 't', 'm', '1')]
(@v).OK and READ('@v').VALID and not @v.all.has_failed and max(@v, @word).name == '@word'
(DEVICE, DOMAIN, FAMILY, MEMBER, TAG.lower()) == ('lab/ct/alarms', 'lab', 'ct', 'alarms', 'a')
READ(DEVICE + '/State') == ON and NAMES(DOMAIN + '/*/*') == [DEVICE] and 'TAG' != TAG
[DEVICE for DEVICE in (1,)] == [1] and (lambda TAG: TAG)(2) == 2
@word & pow(2, 3) == 8 and pow(2, -1) == 0.5 and pow(2, 3, 5) == 3 and str(math.pow(2, 3)) == '8.0'
bin(@word)[2:].zfill(8) == '00001100' and @word.bit_length() == 4 and oct(8) == '0o10'
chr(ord('a') + 1) == 'b' and repr('a') == "'a'" and 1 in frozenset([1]) and not @v.is_integer()
dict(zip('ab', (1, 2))) == {k: n + 1 for n, k in enumerate('ab')} and {1}.issubset([1, 2])
"""


@pytest.mark.parametrize("formula", TRUE.strip().splitlines())
def test_true(formula):
    assert truth(formula.replace("@", "t/m/1/"), VALUES) is True


@pytest.mark.parametrize(
    ("value", "flags"),
    [
        (1.0, "OK VALID"),
        (warning(), "VALID WARNING"),
        (alarming(), "VALID WARNING ALARM"),
        (INVALID, "INVALID"),
        (DEAD, "INVALID"),
    ],
)
def test_quality_flags(value, flags):
    names = ("OK", "VALID", "WARNING", "ALARM", "INVALID")
    found = [name for name in names if result(f"FIND(t/m/1/v)[0].{name}", v=value)]
    assert found == flags.split()


@pytest.mark.parametrize("formula", ["t/m/1/v.all.w_value > 5", "(t/m/1/v).ALARM"])
def test_a_field_has_its_input_read_in_full_and_fails_with_it(formula):
    assert not compile_formula(formula).needs_only_values
    assert truth(formula, v=DEAD) == "failed"


def test_an_alarm_wins_over_the_name_of_the_device():
    assert Rig(AlarmList=["A:not DEVICE", "DEVICE:0"]).cycle().state == "UNACK"


def test_the_time_of_day():
    moment = time.localtime(START + 1)
    found = result("time.localtime().tm_hour, time.strftime('%a %H:%M')")
    assert found == (moment.tm_hour, time.strftime("%a %H:%M", moment))


@pytest.mark.parametrize(
    ("formula", "is_read_in_full"),
    [
        ("WORST(LIMITS(t/m/1/v, hi=5))", False),
        ("WORST(LIMITS(t/m/1/v, hi=5, roc=1))", True),
        ("LIMITS(t/m/1/v, hi=t/m/1/v.time)", True),
        ("LINK(t/m/1/v)", True),
    ],
)
def test_blocks_have_qualities_and_times_read_only_if_they_use_them(formula, is_read_in_full):
    assert compile_formula(formula).needs_only_values != is_read_in_full

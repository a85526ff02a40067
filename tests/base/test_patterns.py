import pytest
from fandango.functional import clmatch, str2time

from pyalarm.base.patterns import matches
from pyalarm.base.times import parse_time

NAMES = ["vc_p1", "VC_P12", "sr_vc_p2", "ck5", "ck10", "test_a", "test_d", "i.k01", "cooler1err2"]


@pytest.mark.parametrize(
    "pattern",
    ["*", "vc*", "*VC*", "vc_p[12]", ".*p2", "TEST_[ABC]", "cooler*err*", "ck(5|10)", "ck[0-9]+"],
)
def test_patterns_mean_what_they_do_in_fandango(pattern):
    expected = [name for name in NAMES if clmatch(pattern, name, terminate=True)]
    assert expected
    assert [name for name in NAMES if matches(pattern, name)] == expected


def test_many_wildcards_do_not_backtrack():
    assert not matches("*a" * 100 + "b", "a" * 250)


@pytest.mark.parametrize(
    "text", ["90", "90s", "1.5 h", "2H", "5m", "1M", "-1d", "2027-01-10 08:30"]
)
def test_times_mean_what_they_do_in_fandango(text):
    assert parse_time(text) == str2time(text)

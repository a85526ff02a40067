from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from pyalarm.base.schedules import Schedule, parse_spans
from pyalarm.base.times import parse_coming

MADRID = ZoneInfo("Europe/Madrid")


def at(text, zone=MADRID):
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def schedule(text, zone=MADRID):
    return Schedule(tuple(parse_spans(text)), zone)


@pytest.mark.parametrize(
    ("span", "inside", "outside"),
    [  # 11 January 2027 is a Monday
        ("Mon-Fri 22:00-06:00", ["11 22:00", "16 05:59"], ["11 03:00", "12 06:00", "16 22:00"]),
        ("sat\u2013Sunday", ["16 00:00", "17 23:59"], ["15 23:59", "18 00:00"]),
        ("Fri-Mon, Wed", ["11 12:00", "13 12:00", "17 12:00"], ["12 12:00", "14 12:00"]),
        ("8:00-12:00, 14:00-24:00", ["13 08:00", "13 23:59"], ["13 12:00", "14 00:00"]),
        ("Tue 08:00-08:00", ["12 08:00", "13 07:59"], ["12 07:59", "13 08:00"]),
        ("Fri 18:00..Mon 08:00", ["15 18:00", "17 12:00", "18 07:59"], ["15 17:59", "18 08:00"]),
        ("2027-01-12 06:00..2027-01-12 14:00", ["12 06:00"], ["12 14:00", "19 07:00"]),
        ("the second Tuesday of the month", ["12 00:00", "12 23:59"], ["05 12:00", "19 12:00"]),
        ("1st, 3rd Tue 22:00-06:00", ["06 05:00", "19 22:00"], ["12 22:00", "26 22:00"]),
        ("Last Fri 18:00..Mon 08:00", ["29 18:00", "31 23:00"], ["22 19:00", "29 17:00"]),
        ("2027-01-12 22:00-06:00", ["13 05:00"], ["12 05:00"]),
        ("2027-01-12..2027-01-13", ["12 00:00", "13 23:59"], ["14 00:00"]),
        ("2027-01-12T06:00Z..2027-01-12 08:00", ["12 07:00"], ["12 06:59"]),
    ],
)
def test_when_a_span_holds(span, inside, outside):
    holds = [t for t in inside + outside if schedule(span).holds(at(f"2027-01-{t}"))]
    assert holds == inside


@pytest.mark.parametrize(
    "span",
    [
        "",
        "Lun-Vie",
        "25:00-06:00",
        "22-06",
        "2027-02-30",
        "2027-01-13..2027-01-12",
        "Mon 8:00",
        "2nd last Fri",
    ],
)
def test_what_is_no_span_is_refused(span):
    with pytest.raises(ValueError, match=r"not|no such"):
        parse_spans(span)


@pytest.mark.parametrize(
    ("zone", "day", "night_hours"),
    [
        ("Europe/Madrid", "2027-03-27", 7),
        ("Europe/Madrid", "2027-10-30", 9),
        ("America/Santiago", "2027-09-04", 7),  # where midnight is skipped
        ("Australia/Lord_Howe", "2027-04-03", 8.5),
    ],
)
def test_spans_that_meet_leave_no_gap_when_the_clocks_change(zone, day, night_hours):
    zone = ZoneInfo(zone)
    cuts = ["22:00", "00:00", "00:30", "01:45", "02:15", "02:30", "03:15", "06:00", "22:00"]
    parts = [schedule(f"{a}-{b}", zone) for a, b in pairwise(cuts)]
    noon = at(f"{day} 12:00", zone)
    minutes = [noon + 60 * n for n in range(24 * 60)]
    assert {sum(part.holds(minute) for part in parts) for minute in minutes} == {1}
    assert sum(map(schedule("22:00-06:00", zone).holds, minutes)) == 60 * night_hours


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("22:00", "2027-03-27 22:00"),
        ("6:00", "2027-03-28 06:00"),
        ("02:30", "2027-03-28 03:00+02:00"),
        ("Sat 06:00", "2027-04-03 06:00"),
        ("tuesday", "2027-03-30 00:00"),
        ("tomorrow 12:00", "2027-03-28 12:00"),
        ("in 24h", "2027-03-28 13:00"),
        ("2027-10-31 2:30", "2027-10-31 02:30+02:00"),
    ],
)
def test_coming_times(text, expected):
    assert parse_coming(text, at("2027-03-27 12:00"), MADRID) == at(expected)


@pytest.mark.parametrize("text", ["", "8", "01/02/2027", "soon", "24:01"])
def test_a_time_in_doubt_is_refused(text):
    with pytest.raises(ValueError, match="is not a time such as"):
        parse_coming(text, 0, MADRID)


@pytest.mark.parametrize("span", ["2nd Sat-Sun", "last 08:00-09:00", "first 2027-01-12"])
def test_a_monthly_span_needs_one_day(span):
    with pytest.raises(ValueError, match="one day must follow"):
        parse_spans(span)

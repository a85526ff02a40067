from datetime import datetime

import pytest

from pyalarm.base.times import parse_recent
from pyalarm.config.options import with_options
from pyalarm.config.properties import Properties
from pyalarm.editing.changes import describe_change, differences, snapshot_of


def told(before, after):
    old, new = (snapshot_of("a/b/c", Properties(each)) for each in (before, after))
    assert "s3cret" not in str((old, new))
    facts = [change.as_json() for change in differences(old, new)]
    return [line for each in facts for line in describe_change(each["before"], each["after"])]


def test_a_change_gives_both_values_and_no_secret():
    before = {"AlarmList": ["A:v > 5 # why"], "MailMethod": ["smtp://me:s3cret1@h"]}
    before |= {"AlarmConfigurations": ["A:Area=X;Latch=ack;Escalate=1m:slack://s3cret"]}
    after = {"AlarmList": ["A:v > 500"], "MailMethod": ["smtp://me:s3cret2@h"], "Reminder": ["9"]}
    after |= {"AlarmConfigurations": ["A:Latch=ack;OnDelay=2"]}
    assert sorted(told(before, after)) == [
        "MailMethod: smtp://me:***@h, with another secret",
        "Reminder: (not set) -> 9",
        "formula: v > 5 -> v > 500",
        "options: dropped Area=X, Escalate=1m:slack://***; added OnDelay=2",
    ]


def test_comments_order_and_other_properties_are_no_change():
    before = {"AlarmList": ["A:1", "B:2"], "VersionNumber": ["1"]}
    assert told(before, {"AlarmsList": ["# new", "B: 2 # why", "A:1"], "Enabled": ["None"]}) == []


@pytest.mark.parametrize(
    ("to_set", "to_unset", "expected"),
    [
        (["latch = none"], [], "Area=X;Latch=none;Escalate=1m:a@x;Escalate=2m:b@x;Typo=1"),
        (
            ["Escalate=3m:c@x", "Escalate=4m:d@x"],
            ["typo", "area"],
            "Latch=ack;Escalate=3m:c@x;Escalate=4m:d@x",
        ),
        (
            ["Guidance=Stop #2; run"],
            ["Escalate", "Typo"],
            'Area=X;Latch=ack;Guidance="Stop #2; run"',
        ),
    ],
)
def test_one_option_changes_and_the_others_stay(to_set, to_unset, expected):
    options = "Area=X;Latch=ack;Escalate=1m:a@x;Escalate=2m:b@x;Typo=1"
    assert with_options(options, to_set, to_unset) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("04:00", (2, 4)), ("22:00", (1, 22)), ("yesterday", (1, 0)), ("Today 9:00", (2, 9))],
)
def test_recent_times(text, expected):
    now = datetime(2027, 3, 2, 8, 30).timestamp()
    assert parse_recent(text, now) == datetime(2027, 3, *expected).timestamp()

from datetime import UTC, datetime

from pyalarm.analysis.ladder import ladder_of
from pyalarm.formula import parts_of
from support.rig import config

SUNDAY = datetime(2027, 1, 10, 7, 50, tzinfo=UTC).timestamp()


def test_the_ladder_follows_the_rota_and_names_each_origin():
    group = config(
        AlarmList="A:t/m/1/v > 5",
        AlarmReceivers="A:%ON",
        AlarmConfigurations="A:Area=Vac/S1;Escalate=20m:%BOSS;OnDelay=1h",
        PhoneBook=["%NIGHT:SMS:+34600111222", "%BOSS:boss@x.org"],
        Schedules="EARLY:Sun 00:00-08:00",
        OnCall=["%ON:EARLY:%NIGHT", "%ON:*:day@x.org"],
        GlobalReceivers=["B*:no@x.org", "A*:all@x.org"],
        AreaReceivers="Vac:all@x.org",
        TimeZone="UTC",
    )
    rungs = ladder_of(group, group.alarms["a"], SUNDAY, {})
    assert [(r["after"], r["event"], t["to"], *t["from"]) for r in rungs for t in r["told"]] == [
        (0, "ALARM", "SMS:+34600111222", "AlarmReceivers > %ON (on call: EARLY) > %NIGHT"),
        (0, "ALARM", "all@x.org", "GlobalReceivers line 2", "AreaReceivers line 1, Vac"),
        (600, "ALARM", "day@x.org", "AlarmReceivers > %ON (on call: OnCall)"),
        (1200, "ESCALATED", "boss@x.org", "Escalate step 1 > %BOSS"),
    ]
    assert rungs[-1]["withheld"][0]["why"] == "AlertOnRecovery is not set"


def test_a_formulas_parts_are_as_they_were_written():
    text = "(a/b/c/d-1 - a/b/c/e > 2) AND not GROUP(X*)  # why\n || max(FIND(a/b/*/p)) > 'é'"
    assert parts_of(text)[1:] == [
        (1, "(a/b/c/d-1 - a/b/c/e > 2) AND not GROUP(X*)"),
        (2, "a/b/c/d-1 - a/b/c/e > 2"),
        (3, "a/b/c/d-1 - a/b/c/e"),
        (2, "not GROUP(X*)"),
        (3, "GROUP(X*)"),
        (1, "max(FIND(a/b/*/p)) > 'é'"),
        (2, "max(FIND(a/b/*/p))"),
    ]


def test_reminders_use_up_the_messages_of_an_occurrence():
    options = "A:Reminder=60;MaxMessagesPerAlarm=5;Escalate=10m:boss@x.org;AlertOnRecovery=mail"
    group = config(AlarmList="A:True", AlarmReceivers="A:a@x.org", AlarmConfigurations=options)
    end = ladder_of(group, group.alarms["a"], SUNDAY, {})[-1]
    assert (end["told"], [each["to"] for each in end["withheld"]]) == (
        [],
        ["a@x.org", "boss@x.org"],
    )

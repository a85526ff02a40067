"""The rig starts on Friday 15 January 2027, at 09:00 in Madrid."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pyalarm.api.checking import check_document
from pyalarm.config.on_call import Shift
from pyalarm.config.properties import Properties
from pyalarm.demo.sandbox import as_lines
from pyalarm.engine.announcer import Fate, note_fate, waits_for_somebody_on_call
from pyalarm.files.document import DeviceEntry, Document
from support.rig import START, Rig, config

HOUR = 3600
SITE = {
    "TimeZone": "Europe/Madrid",
    "Schedules": ["NIGHT:22:00-06:00", "DAY:06:00-22:00"],
    "PhoneBook": ["%VAC:day@x.org", "%TEAM_A:a@x.org", "%B:b@x.org,ACTION(alarm:command,a/b/c/d)"],
    "OnCall": ["%VAC:NIGHT:SMS:+34600000000"],
    "AlarmReceivers": "A:%VAC",
}


def until(rig, moment):
    wall = datetime.fromisoformat(moment).replace(tzinfo=ZoneInfo("Europe/Madrid")).timestamp()
    rig.simulation.advance(wall - rig.simulation.now.wall - 1)
    return rig.cycle()


def told(rig):
    return [f"{message.address} {message.event}" for message in rig.messages]


@pytest.mark.parametrize("morning", ["2027-03-28", "2027-10-31"])
def test_during_follows_the_clock_on_the_wall(morning):
    rig = Rig(options="SuppressWhen=DURING('night')", **SITE).cycle(v=9)
    assert until(rig, f"{morning} 05:59:59").state == "DSUPR"
    assert until(rig, f"{morning} 06:00").state == "UNACK"
    gated = Rig(Enabled="DURING('DAY')", **SITE).cycle(v=0)
    assert told(until(gated, f"{morning} 05:59:58").cycle(v=9)) == []
    assert told(gated.cycle()) == ["day@x.org ALARM"]


def test_a_schedule_in_doubt_suppresses_nothing_and_fails_visibly():
    site = SITE | {"Schedules": ["NIGHT:Mon 22:00-6", "NIGHT:Sun"]}
    assert Rig(options="SuppressWhen=not DURING('NIGHT')", **site).cycle(v=9).state == "UNACK"
    assert "did you mean NIGHT" in Rig("DURING('NIHGT')", **site).cycle()["A"]["error"]


def test_reminders_and_escalations_reach_who_is_on_call_and_all_hear_the_end():
    options = "Reminder=14h;Escalate=15h:%VAC;AlertOnRecovery=email;MaxMessagesPerAlarm=3"
    rig = Rig(options=options, **SITE).cycle(v=9)
    assert len(told(until(rig, "2027-01-15 21:59"))) == 1
    until(until(rig, "2027-01-15 23:01").restart(), "2027-01-16 00:01").cycle(v=0)
    assert told(rig) == [
        *("day@x.org ALARM", "+34600000000 REMINDER", "+34600000000 ALARM", "day@x.org RECOVERED")
    ]
    assert "15 Jan 23:01 CET" in rig.messages[1].summary


def test_who_is_on_call_hears_that_it_is_back():
    rig = until(Rig(options="AutoReset=0", **SITE).cycle(v=9).cycle(v=0), "2027-01-15 23:00")
    assert told(rig.cycle(v=9)) == ["day@x.org ALARM", "+34600000000 ALARM"]


def test_an_alarm_that_reached_nobody_goes_to_the_first_on_call():
    rig = Rig(**SITE | {"PhoneBook": []}).cycle(v=9)
    assert told(until(rig, "2027-01-15 22:00").wait(3)) == ["+34600000000 ALARM"]


def test_so_does_an_escalation_and_so_after_a_calendars_first_reading():
    lines = ["%UP:NIGHT:up@x.org", "%VAC:*:calendar:/r.ics"]
    rig = Rig(options="Escalate=1:%UP", **SITE | {"OnCall": lines}).cycle(v=9).wait(2).restart()
    shifts = [Shift(START, START + HOUR, "Team A")]
    rig.group.context.shifts = dict.fromkeys(rig.group.config.rota.calendars, shifts)
    until(rig.cycle(), "2027-01-15 22:00").wait(2)
    assert told(rig) == ["day@x.org ALARM", "a@x.org ALARM", "day@x.org ALARM", "up@x.org ALARM"]


def test_a_reading_that_changes_who_is_on_call_tells_them_and_no_other_does():
    def read(*shifts):
        rig.group.context.shifts = dict.fromkeys(rig.group.config.rota.calendars, shifts)
        return told(rig.cycle())

    site = SITE | {"PhoneBook": [f"%{name}:{name}@x.org" for name in "abc"]}
    site |= {"OnCall": "%VAC:*:calendar:/r.ics", "AlarmConfigurations": "B:Escalate=1:%VAC"}
    rig = Rig(**site | {"AlarmList": ["A:t/m/1/v > 5", "B:t/m/1/v > 5"]}).cycle(v=0)
    first, second = Shift(START, START + HOUR, "A"), Shift(START + HOUR, START + 9 * HOUR, "B")
    read(first, second)
    until(rig.cycle(v=9).wait(2), "2027-01-15 11:00")
    assert read(second) == ["a@x.org ALARM"] * 2 + ["b@x.org ALARM"] * 2
    assert read(second._replace(title="C"))[4:] == ["c@x.org ALARM"] * 2


@pytest.mark.parametrize(
    ("properties", "waits"),
    [
        ({}, True),
        ({"AlarmReceivers": "A:%VAC,file:/log,ACTION(alarm:command,a/b/c/d)"}, True),
        ({"AlarmReceivers": "A:desk@x.org", "AlarmConfigurations": "A:Escalate=1:%VAC"}, True),
        ({"AlarmReceivers": "A:desk@x.org", "AlarmConfigurations": "A:Escalate=1d:%VAC"}, False),
        ({"AlarmReceivers": "A:%VAC,desk@x.org"}, False),
        ({"OnCall": "%VAC:NIGHT:file:/log"}, False),
        ({"MinPriority": "ERROR"}, False),
        ({"Enabled": "false"}, False),
    ],
)
def test_which_alarms_wait_for_somebody_on_call(properties, waits):
    rig = Rig(**SITE | {"PhoneBook": []} | properties).cycle(v=9).wait(2).restart()
    assert waits_for_somebody_on_call(rig.group.alarms["a"]) == waits
    assert not waits_for_somebody_on_call(until(rig, "2027-01-15 22:00").group.alarms["a"])
    assert not waits_for_somebody_on_call(until(rig, "2027-01-16 06:00").group.alarms["a"])


@pytest.mark.parametrize("fate", [Fate.UNREACHED, Fate.FORGOTTEN])
def test_so_does_what_has_not_arrived(fate):
    site = SITE | {"OnCall": [*SITE["OnCall"], "%UP:DAY:gone@x.org", "%UP:NIGHT:up@x.org"]}
    rig = Rig(options="Escalate=1:%UP", **site).cycle(v=9).wait(2)
    for message in rig.messages:
        note_fate(rig.group.alarms["a"], message.receiver, fate)
    if fate is Fate.FORGOTTEN:
        rig.init(PhoneBook=[], OnCall=[*SITE["OnCall"], "%UP:NIGHT:up@x.org"])
    assert told(rig.restart().wait(3)) == ["day@x.org ALARM", "gone@x.org ALARM"]
    until(rig, "2027-01-15 22:00").wait(3)
    assert told(rig)[2:] == ["+34600000000 ALARM", "up@x.org ALARM"]


def refuse_all(rig):
    for message in rig.messages:
        note_fate(rig.group.alarms["a"], message.receiver, Fate.UNREACHED)
    rig.messages.clear()
    return rig


@pytest.mark.parametrize("at_night", [[], ["%VAC:NIGHT:b@x.org", "%UP:NIGHT:top@x.org"]])
def test_whoever_could_not_be_reached_is_tried_again_in_their_next_shift(at_night):
    lines = ["%VAC:DAY:a@x.org", "%UP:DAY:up@x.org", *at_night]
    rig = Rig(options="Escalate=1:%UP", **SITE | {"OnCall": lines, "PhoneBook": []})
    assert told(refuse_all(rig.cycle(v=9).wait(2)).wait(3)) == []
    refuse_all(until(rig, "2027-01-15 22:00").wait(3)).restart()
    assert told(until(rig, "2027-01-16 06:00").wait(3)) == ["a@x.org ALARM", "up@x.org ALARM"]


def test_a_phone_on_call_gets_reminders_until_one_has_reached_it():
    rig = until(Rig(Reminder=10, **SITE).cycle(v=0), "2027-01-15 23:00").cycle(v=9)
    assert told(refuse_all(rig).wait(10)) == ["+34600000000 REMINDER"]
    assert told(refuse_all(rig).wait(40)) == ["+34600000000 REMINDER"]


def test_an_escalation_that_was_heard_does_not_stand_for_the_alarm():
    rig = Rig(options="Escalate=1:boss@x.org", **SITE | {"PhoneBook": []}).cycle(v=9).wait(2)
    assert told(until(rig, "2027-01-15 22:00").wait(3))[1:] == ["+34600000000 ALARM"]


def test_whoever_comes_on_call_hears_of_it_once_in_each_shift_until_it_is_acknowledged():
    rig = Rig(**SITE | {"AlarmReceivers": "A:%VAC,%TEAM_A"}).cycle(v=9)
    until(until(rig, "2027-01-15 22:00").wait(3).restart(), "2027-01-16 06:00").wait(3)
    until(rig.acknowledge(), "2027-01-16 22:00")
    assert told(rig)[2:] == ["+34600000000 ALARM", "day@x.org ALARM"]
    assert rig.history == ["ALARM", "ACKNOWLEDGED"]


@pytest.mark.parametrize(
    ("lines", "title", "expected"),
    [
        (["%VAC:DAY:%TEAM_A", "%VAC:*:%B"], "", ["a@x.org"]),
        (["%VAC:DAY:%TYPO", "%VAC:DYA:%B"], "", ["day@x.org"]),
        (["%vac:*:%VAC,%TEAM_A"], "", ["day@x.org", "a@x.org"]),
        (["%VAC:*:%TEAM_A", "%TEAM_A:*:%VAC"], "", ["a@x.org"]),
        (["%VAC:*:calendar:/r.ics"], "Vac on call: T\xe9am A + b", ["a@x.org", "b@x.org"]),
        (["%VAC:*:calendar:/r.ics"], "%B for team a", ["b@x.org"]),
        (["%VAC:*:calendar:/r.ics"], "eve@x.org", ["day@x.org"]),
        (["%VAC:NIGHT:calendar:/r.ics"], "B", ["day@x.org"]),
    ],
)
def test_the_first_line_in_force_that_reaches_anyone_wins(lines, title, expected):
    rig = Rig(**SITE | {"OnCall": lines})
    shifts = [Shift(START, START + HOUR, title)]
    rig.group.context.shifts = dict.fromkeys(rig.group.config.rota.calendars, shifts)
    assert [message.address for message in rig.cycle(v=9).messages] == expected


def test_an_override_goes_first_also_for_health():
    line = "%VAC:2027-01-15 22:00..2027-01-16 00:00:00+01:00:%TEAM_A  # by ops"
    group = config(**SITE, AlarmList="A:1", OnCallOverrides=line, HealthReceivers="%VAC")
    found = [group.health_receivers_at(START + hours * HOUR, {}) for hours in (12, 13, 15)]
    assert [r.address for [r] in found] == ["day@x.org", "a@x.org", "+34600000000"]


def findings(**properties):
    site = SITE | {"AlarmList": "A:t/m/1/v > 5", "SMSConfig": "a:b"} | properties
    lines = Properties({name: as_lines(value) for name, value in site.items()})
    return [
        finding.message for finding in check_document(Document({"a/b/c": DeviceEntry("", lines)}))
    ]


def test_check_reports_each_time_at_which_nobody_is_on_call():
    [gaps] = findings(PhoneBook=[])
    assert (gaps.startswith("A would reach nobody"), gaps.count(" 22:00 CE")) == (True, 14)
    assert findings() == []
    assert findings(PhoneBook=[], AlarmConfigurations="A:SuppressWhen=DURING('DAY')") == []
    assert findings(PhoneBook=[], AlarmList="A:DURING('NIGHT') and t/m/1/v > 5") == []
    [step] = findings(OnCall="%UP:NIGHT:a@x.org", AlarmConfigurations="A:Escalate=1m:%UP")
    assert step.startswith("an escalation of A")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("TimeZone", "europe/madrit", "did you mean Europe/Madrid?"),
        ("Schedules", ["NIGHT:22-06"], "is not a span"),
        ("OnCall", "%VAC:NIHGT:a@x.org", "did you mean NIGHT?"),
        ("OnCall", "%VAC:NIGHT:", "names no receivers"),
        ("OnCall", "%VACC:NIGHT:a@x.org", "did you mean %VAC?"),
        ("OnCall", ["%VAC:*:a@x.org", "%VAC:NIGHT:b@x.org"], "line 1 is always in force"),
        ("OnCall", "%VAC:*:https://127.0.0.1/basic.ics", "write calendar:"),
        ("OnCall", "%VAC:*:calendar:https://127.0.0.1/s3cret", "127.0.0.1/*** is not checked"),
        ("AlarmList", "A:DURING('DYA')", "did you mean DAY?"),
        ("AlarmList", "A:DURING(DAY)", "in quotes"),
    ],
)
def test_slips_are_reported(name, value, message):
    assert message in findings(**{name: value})[0]

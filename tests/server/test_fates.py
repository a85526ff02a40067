"""History tells what became of each message."""

import json
import sqlite3
from contextlib import closing

import pytest


def fates(alarms, tag="A"):
    events = reversed(alarms.history(tag=tag, messages=True))
    return [(m["event"], m["to"], m["fate"], m["why"]) for e in events for m in e["messages"]]


@pytest.mark.parametrize(
    ("properties", "why"),
    [
        ({"Enabled": "false"}, "the device's Enabled is off"),
        ({"MinPriority": "ERROR"}, "its priority is below MinPriority, ERROR"),
        ({"AlarmSeverities": "A:DEBUG"}, "priority DEBUG sends no SMS"),
        (
            {
                "AlarmReceivers": "A:%ON",
                "OnCall": "%ON:ONCE:a@x.org",
                "Schedules": "ONCE:2001-01-01..2001-01-02",
            },
            "nobody is on call",
        ),
        ({"AlarmReceivers": "A:%OM"}, "%OM is not in the PhoneBook"),
    ],
)
def test_a_withheld_message_says_why(site, properties, why):
    alarms = site.alarms(
        **{"AlarmList": "A:True", "AlarmReceivers": "A:SMS:+34600111222"} | properties
    )
    alarms.cycles()
    assert fates(alarms)[0][2:] == ("withheld", why)


def test_one_that_waits_across_a_restart_and_goes_late(site, smtp):
    plant = site.plant(v=9.0)
    smtp.stop()
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5", AlarmReceivers="A:a@x.org", MailMethod=smtp.method
    )
    site.wait_for(lambda: [fate for *_, fate, why in fates(alarms) if why] == ["waiting"])
    alarms.crash_and_restart()
    plant.set(v=0.0)
    alarms.reaches("A", "RTNUN")
    smtp.start()
    alarms.settle()
    (*sent, late), withheld = fates(alarms)
    assert (sent, late[:6]) == (["ALARM", "a@x.org", "sent"], "late: ")
    assert withheld == ("RECOVERED", "a@x.org", "withheld", "AlertOnRecovery is not set")


def test_a_flood_costs_one_row_for_each_mail(site, smtp, tmp_path):
    alarms = site.alarms(
        AlarmList=[f"A{n}:True" for n in range(300)],
        GlobalReceivers="*:a@x.org",
        MailMethod=smtp.method,
        PollingPeriod=5,
        StateURL=f"sqlite:///{tmp_path}/journal",
    )
    alarms.settle()
    found = [m["fate"] for event in alarms.history(messages=True) for m in event["messages"]]
    assert (found.count("sent"), found.count("digest")) == (10, 290)
    with closing(sqlite3.connect(tmp_path / "journal")) as journal:
        assert journal.execute("select count(*) from pyalarm_history").fetchone() == (311,)


def test_two_hooks_that_are_masked_alike_each_have_their_fate(site, http):
    http.answer = lambda post: 500 if "bad" in post.path else 200
    hooks = f"A:http://{http.address}/good,http://{http.address}/bad"
    alarms = site.alarms(AlarmList="A:True", AlarmReceivers=hooks)
    site.wait_for(lambda: sorted(fate for _, _, fate, _ in fates(alarms)) == ["sent", "waiting"])


def test_a_mistake_in_a_shared_list_is_a_reason_too(site):
    alarms = site.alarms(AlarmList="A:True", GlobalReceivers="*:%OM")
    alarms.cycles()
    assert fates(alarms) == [("ALARM", "", "withheld", "%OM is not in the PhoneBook")]


def test_the_alarm_before_the_chatter_keeps_its_fate(site, smtp):
    plant = site.plant(v=9.0)
    smtp.stop()
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5", AlarmReceivers="A:a@x.org", MailMethod=smtp.method
    )
    for turn in range(240):
        alarms.cycles(1)
        plant.set(v=9.0 * (turn % 2))
    assert any("skipped" in event for event in alarms.history())
    smtp.start()
    alarms.settle()
    assert fates(alarms)[0][:3] == ("ALARM", "a@x.org", "sent")


def test_the_journal_knows_when_no_server_ran(site):
    alarms = site.alarms(AlarmList="A:False")
    site.run(600)
    alarms.process.kill()
    site.run(3600)
    alarms.process.start()
    alarms.connect()
    [(start, end)] = json.loads(alarms.Timeline(["0", "1"]))["absences"]
    assert 3600 <= end - start <= 3661

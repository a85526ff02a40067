"""Trouble always reaches somebody, also where nobody has set `HealthReceivers`."""

import json

import pytest
import tango

from pyalarm.demo.catchers import Reply


def gateway(http):
    return f"json://{http.address}/sms/{{number}}"


def phones(http):
    return sorted(post.path.rpartition("/")[2][-1] for post in http.posts if "/sms/" in post.path)


def causes(alarms):
    return " | ".join(cause["text"] for cause in json.loads(alarms.Health())["causes"])


def test_the_people_of_blind_alarms_hear_once_in_the_way_that_disturbs_them_least(site, smtp, http):
    plants = [site.plant(), site.plant("t/m/2")]
    alarms = site.alarms(
        AlarmList=[
            *("BOTH:t/m/1/v > 5", "OTHER:t/m/2/v > 5", "WELL:False"),
            *("URGENT:t/m/1/v > 5", "MINOR:t/m/1/v > 5"),
        ],
        AlarmReceivers=[
            *("BOTH:a@x.org,SMS:+1", "OTHER:a@x.org", "WELL:b@x.org"),
            *("URGENT:SMS:+2", "MINOR:SMS:+3"),
        ],
        AlarmSeverities=["BOTH:ERROR", "URGENT:ALARM"],
        MailMethod=smtp.method,
        SMSConfig=gateway(http),
        HealthDelay=4,
    )
    alarms.cycles()
    for plant in plants:
        plant.process.kill()
    site.wait_for(lambda: smtp.mails and http.posts)
    alarms.settle()
    alarms.crash_and_restart()
    alarms.settle()
    [mail] = smtp.mails
    assert (mail.to, phones(http)) == ("a@x.org", ["2"])
    assert ("t/m/1 gives no value" in mail.body, "t/m/2 gives no value" in mail.body) == (
        True,
        True,
    )


def test_a_mail_server_that_is_down_is_told_by_sms_and_shows_in_state(site, smtp, http):
    smtp.stop()
    alarms = site.alarms(
        AlarmList=["A:True", "B:False"],
        AlarmReceivers=["A:a@x.org", "B:b@x.org,SMS:+1"],
        MailMethod=smtp.method,
        SMSConfig=gateway(http),
        HealthDelay=1,
    )
    assert "Mail by smtp" in site.wait_for(lambda: http.posts)[0].body["message"]
    assert alarms.State() == tango.DevState.FAULT
    alarms.says("No message gets out by mail")
    smtp.start()
    site.wait_for(lambda: alarms.State() == tango.DevState.ALARM)


def test_the_heartbeat_stops_while_an_alarm_waits_and_nothing_gets_out(site, smtp, http):
    smtp.stop()
    alarms = site.alarms(
        AlarmList="A:True", AlarmReceivers="A:a@x.org", MailMethod=smtp.method, HealthDelay=0
    )
    site.wait_for(lambda: alarms.State() == tango.DevState.FAULT)
    alarms.edit(HeartbeatURL=f"http://{http.address}/ping")
    alarms.cycles(10)
    assert http.posts == []
    smtp.start()
    assert site.wait_for(lambda: http.posts)[0].path == "/ping"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(302, "", {"Location": "/login"}), "redirect"),
        (Reply(200, "OK (not found)"), "not found"),
    ],
)
def test_a_heartbeat_that_is_not_counted_is_a_cause(site, http, reply, cause):
    http.answer = lambda post: 200 if post.path == "/login" else reply
    alarms = site.alarms(AlarmList="A:False", HeartbeatURL=f"http://{http.address}/ping")
    assert site.wait_for(lambda: cause in causes(alarms))


def test_a_mistyped_setting_leaves_the_last_good_one_and_without_one_mail_waits(site, smtp):
    alarms = site.alarms(AlarmList="A:True", AlarmReceivers="A:a@x.org", MailMethod="smpt:host")
    assert "mail waits" in alarms.says("a@x.org (1 waiting)")
    alarms.edit(MailMethod=smtp.method)
    alarms.edit(MailMethod="smpt:host")
    alarms.says("the last good value stays")
    alarms.ResetAlarm(["A", ""])
    assert site.wait_for(lambda: len(smtp.mails) == 2)

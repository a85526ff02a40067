"""The server in trouble, and who hears of it."""

import json

import pytest
import tango


def causes(alarms):
    return {cause["kind"]: cause for cause in json.loads(alarms.Health())["causes"]}


def test_an_alarm_for_which_nobody_is_on_call_is_a_cause(site, smtp):
    alarms = site.alarms(
        AlarmList=["A:True", "B:True", "C:False", "D:True"],
        AlarmReceivers=["A:%DUTY", "B:%DUTY,desk@x.org", "C:%DUTY"],
        Schedules="LATER:2099-01-01",
        OnCall="%DUTY:LATER:ann@x.org",
        MailMethod=smtp.method,
        HealthReceivers="ops@x.org",
        HealthDelay=1,
    )

    def to_ops():
        return [mail for mail in smtp.mails if mail.to == "ops@x.org"]

    assert site.wait_for(to_ops)[0].subject.endswith("HEALTH: Nobody is on call")
    alarms.settle()
    alarms.crash_and_restart()
    assert causes(alarms)["on_call"]["alarms"] == {alarms.name: ["A"]}
    alarms.Disable(["A", "seen"])
    [end] = site.wait_for(lambda: to_ops()[1:])
    assert "Note: it may not be mended: its alarms no longer wait" in end.body


def test_old_news_is_not_sent_again_over_newer(site, http):
    http.answer = lambda post: 400 if post.body["event"] == "ACKNOWLEDGED" else 200
    alarms = site.alarms(AlarmList="A:True", AlarmReceivers=f"A:http://{http.address}/")
    alarms.reaches("A", "UNACK")
    alarms.Acknowledge(["A", ""])
    alarms.says("HTTP 400")
    alarms.ResetAlarm(["A", ""])
    site.wait_for(lambda: len(http.posts) >= 2 and alarms.PendingMessages == 0)
    errors = {row["error"] for row in json.loads(alarms.Outbox(["retry"]))}
    assert (errors, alarms.PendingMessages) == ({"there is later news of its alarm"}, 0)
    with pytest.raises(tango.DevFailed, match="name the messages"):
        alarms.Outbox(["drop"])


def test_a_restart_keeps_the_sms_limit_and_a_dropped_message_mends_no_channel(site, smtp, http):
    alarms = site.alarms(
        AlarmList="A:True",
        AlarmReceivers="A:SMS:+1,http://127.0.0.1:1/",
        SMSConfig=f"json://{http.address}/?:to={{number}}",
        SMSMaxPerDay=1,
        MailMethod=smtp.method,
        HealthReceivers="ops@example.org",
        HealthDelay=0,
    )
    site.wait_for(lambda: smtp.mails and len(causes(alarms)) == 2 and alarms.PendingMessages == 1)
    alarms.crash_and_restart()
    assert causes(alarms).keys() == {"channel", "sms_limit"}
    alarms.Outbox(["drop", "A"])
    [ended] = site.wait_for(lambda: [mail for mail in smtp.mails if "ENDED" in mail.subject])
    assert ("may not be mended" in ended.body, "SMSMaxPerDay" in ended.body) == (True, False)

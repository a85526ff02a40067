"""From an event to its receivers."""

import json
import re
from datetime import datetime

import pytest
import tango

from pyalarm.demo.catchers import MailCatcher
from support.services import Telegram

NASTY = "Ω <script>alert(1)</script> $(touch pwned) ../../x\nBcc: evil@example.org"


@pytest.mark.parametrize("restarts", [False, True])
def test_the_waiting_actions_of_a_disabled_or_deleted_alarm_never_run(site, restarts):
    target = site.plant("t/u/1")
    say = "ACTION(*:command,t/u/1/Say,'$TAG $MESSAGE')"
    kept = ["DISABLED:True", "KEPT:True"]
    alarms = site.alarms(AlarmList=[], GlobalReceivers=f"*:{say}")
    target.process.freeze()  # so the first is being prepared, and the others queue
    alarms.edit(AlarmList=[*kept, "DELETED:True"])
    site.wait_for(lambda: alarms.PendingMessages == 3)
    alarms.Disable(["DISABLED", "working on it"])
    alarms.edit(AlarmList=kept)
    if restarts:
        alarms.crash_and_restart()
    target.process.thaw()
    alarms.settle()
    said = [text for _, text in target.report("calls")]
    assert said == ["KEPT ALARM", "DISABLED DISABLED", "DELETED REMOVED"]
    [dropped] = [e for e in alarms.history(tag="DISABLED") if e["event"] == "UNDELIVERED"]
    assert (dropped["comment"].endswith("its alarm was disabled"), alarms.UndeliveredMessages) == (
        True,
        0,
    )


class Moody(MailCatcher):
    """Answers by the name of the mailbox."""

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"


def test_an_alarm_whose_reminders_were_refused_too_goes_to_the_next_on_call(site):
    smtp = Moody()
    smtp.start()
    try:
        alarms = site.alarms(
            AlarmList="A:True",
            AlarmReceivers="A:%ON",
            OnCall="%ON:*:gone@x.org",
            Reminder=0.3,
            MailMethod=smtp.method,
        )
        alarms.says("550 no such user")
        site.wait_for(lambda: "REMINDER" in alarms.Outbox(["list"]))
        alarms.edit(OnCall=["%ON:*:ok@x.org", "%ON:*:gone@x.org"], Reminder=0)
        assert site.wait_for(lambda: [mail[:2] for mail in smtp.mails]) == [("ok@x.org", "A ALARM")]
    finally:
        smtp.stop()


def test_1000_alarms_at_once_give_each_person_a_few_messages(site, smtp):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList=[f"A{n}:t/m/1/v > 5" for n in range(1000)],
        AlarmSeverities="A777:ALARM",
        GlobalReceivers="one@x.org,two@x.org",
        MailMethod=smtp.method,
    )
    alarms.cycles()
    plant.set(v=9.0)
    site.wait_for(lambda: len(json.loads(alarms.Describe(""))) == len(alarms.rows("ActiveAlarms")))
    alarms.settle()
    for person in ("one@x.org", "two@x.org"):
        mails = [mail for mail in smtp.mails if mail.to == person]
        assert (len(mails), mails[0].subject) == (11, "A777 ALARM")
        assert mails[-1].subject == "DIGEST of lab/ct/alarms: 990 ALARM"
        assert len(set(re.findall(r"A\d+", "".join(mail.body for mail in mails)))) == 1000


def test_nothing_sent_by_hand_runs_the_action_of_a_disabled_alarm_or_goes_unrecorded(site, smtp):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList=["A:False", "B:False"],
        GlobalReceivers="a@x.org,ACTION(alarm:command,t/m/1/Say,$TAG)",
        MailMethod=smtp.method,
    )
    for words in (["A", "for 30 Min."], ["B", "1h30m"]):
        alarms.Disable(words)
    with pytest.raises(tango.DevFailed, match="add its unit"):
        alarms.Disable(["A", "30"])
    left = [alarms[tag]["disabled_until"] - site.clock.time() for tag in "AB"]
    assert left == pytest.approx([1800, 5400], abs=60)
    alarms.SendAlarm(["A", "user=ann"])
    alarms.Enable("B")
    alarms.SendAlarm(["B"])
    alarms.settle()
    assert ([text for _, text in plant.report("calls")], len(smtp.mails)) == (["B"], 2)
    sent = alarms.history(tag="A")[0]
    assert (sent["event"], sent["user"], sent["comment"]) == ("SENT", "ann", "to a@x.org")


def test_an_escalation_that_waits_is_dropped_once_the_alarm_is_acknowledged(site, http):
    http.answer = lambda post: 503
    alarms = site.alarms(
        AlarmList="A:True", AlarmConfigurations=f"A:Escalate=0.1:http://{http.address}/"
    )
    alarms.says("HTTP 503")
    alarms.Acknowledge(["A", ""])
    http.answer = lambda post: 200
    alarms.settle()
    assert (http.posts, alarms.UndeliveredMessages) == ([], 0)


def test_whoever_comes_on_call_gets_one_digest_with_a_button_for_each_alarm(site, internet):
    telegram = Telegram(internet)
    night = "..".join(datetime.fromtimestamp(site.clock.time() + s).isoformat() for s in (60, 600))
    devices = site.many(
        2,
        lambda n: {
            "AlarmList": [f"A{n}:True", f"URGENT{n}:True", f"SEEN{n}:True", f"QUIET{n}:False"],
            "AlarmSeverities": f"URGENT{n}:ERROR",
            "GlobalReceivers": "*:%ON",
            "Schedules": "NIGHT:" + re.sub(r"\.\d{6}", "", night),
            "OnCall": ["%ON:NIGHT:TG:2", "%ON:*:TG:1"],
            "TGConfig": "1:TOKEN",
            "PollingPeriod": 5,
        },
    )
    site.run(30)
    for n, device in enumerate(devices):
        device.Acknowledge([f"SEEN{n}", "seen"])
    site.run(300)
    [digest] = [message for message in telegram.messages if message["chat_id"] == "2"]
    buttons = [button for [button] in digest["reply_markup"]["inline_keyboard"]]
    assert digest["text"].startswith("You are now on call")
    assert [b["text"].split()[1] for b in buttons] == ["URGENT0", "URGENT1", "A0", "A1"]
    devices[0].AcknowledgeMessage(["URGENT0", buttons[0]["callback_data"].split()[1], "2"])
    site.run(600)
    assert (telegram.messages[-1]["chat_id"], "3 messages" in telegram.messages[-1]["text"]) == (
        "1",
        True,
    )


def test_a_button_covers_only_the_inputs_of_its_message(site, internet):
    telegram, plant = Telegram(internet), site.plant(v=9.0, w=0.0)
    alarms = site.alarms(
        AlarmList="A:t/m/1/v > 5 or t/m/1/w > 5", AlarmReceivers="A:TG:1", TGConfig="1:TOKEN"
    )
    alarms.settle()
    plant.set(w=9.0)
    for state in ("UNACK", "ACKED"):
        alarms.settle()
        [[button]] = telegram.messages[-1]["reply_markup"]["inline_keyboard"]
        alarms.AcknowledgeMessage(["A", button["callback_data"].split()[1], "1"])
        alarms.settle()
        assert (alarms["A"]["state"], len(telegram.messages)) == (state, 2)

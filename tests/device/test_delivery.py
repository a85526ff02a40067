"""Receivers, behind a real server."""

import json
import re
import sys
import threading
import time

import pytest
import tango

from pyalarm.demo.catchers import MailCatcher
from pyalarm.demo.sandbox import wait_for

NASTY = "Ω <script>alert(1)</script> $(touch pwned) ../../x\nBcc: evil@example.org"


def test_every_receiver_gets_nasty_text_as_text(site, smtp, http, tmp_path):
    plant = site.plant(v=0.0, set=0.0)
    program = tmp_path / "record"
    program.write_text(f"#!{sys.executable}\nimport sys\nopen('said', 'w').write(sys.argv[1])\n")
    program.chmod(0o755)
    site.database.tango.put_property(
        "PANIC", {"PhoneBook": ["%CREW:ops@example.org,SMS:+3460,TG:42"]}
    )
    alarms = site.alarms(
        env={"PYALARM_SECRET_HOOK": "s3cr3t-token"},
        AlarmList=["A:t/m/1/v > 5", "B:t/m/1/v > 5"],
        AlarmDescriptions=f"A:{NASTY}",
        AlarmReceivers=[
            f"A:%CREW,http://{http.address}/hook/${{PYALARM_SECRET_HOOK}},json://{http.address}/chat",
            f"A:HTML,file:{tmp_path}/$DESCRIPTION,ACTION(alarm:system,{program},$DESCRIPTION)",
            "A:ACTION(alarm:command,t/m/1/Stop),ACTION(alarm:command,t/m/1/Move,0)",
            "B:ACTION(ALARM:command, t/m/1/Go,int(1),int(10)),ACTION(alarm:attribute,t/m/1/set,3)",
            "B:ACTION(alarm:command,t/m/1/Say,'$TAG, 1.10'),ACTION(alarm:command,t/m/1/Move,far)",
        ],
        AllowedActions=program,
        MailMethod=smtp.method,
        SMSConfig=f"json://{http.address}/sms?:to={{number}}",
        TGConfig=f"http://{http.address}/bot123:T0KEN",
        HtmlFolder=tmp_path / "html",
    )
    plant.set(v=9.0)
    alarms.reaches("B", "UNACK")
    alarms.settle()
    calls = [["Stop"], ["Move", 0], ["Go", [1, 10]], ["Say", "B, 1.10"]]
    assert (plant.report("calls"), plant.proxy.set) == (calls, 3)
    assert "'far' is not a DevDouble" in alarms.Status()
    posts = {post.path.split("/")[1]: post for post in http.posts}
    assert posts["hook"].path == "/hook/s3cr3t-token"
    assert {"description": NASTY, "event": "ALARM", "seq": 1}.items() <= posts["hook"].body.items()
    assert (posts["sms"].body["to"], posts["bot123:T0KEN"].body["chat_id"]) == ("+3460", "42")
    assert (len(posts["sms"].body["message"]) <= 135, posts["chat"].body["title"]) == (
        True,
        "A ALARM",
    )
    [mail] = smtp.mails
    assert (mail.to, mail.message["Bcc"], "Ω <script>" in mail.body) == (
        "ops@example.org",
        None,
        True,
    )
    assert "&lt;script&gt;" in (tmp_path / "html" / "A.html").read_text()
    assert len(list(tmp_path.glob("*script*"))) == 1
    wait_for(
        lambda: (tmp_path / "said").read_text() == NASTY if (tmp_path / "said").exists() else 0
    )
    assert not (tmp_path / "pwned").exists()
    shown = [str(alarms.read_attribute(name).value) for name in alarms.get_attribute_list()]
    assert not re.search("s3cr3t|T0KEN", "".join(shown) + alarms.process.output)

    smtp.mails.clear()
    http.posts.clear()
    assert alarms.SendMail(["text", "Hi\nBcc: evil@example.org", "x@example.org"]) == "DONE"
    assert alarms.SendSMS(["hello", "+3461"]) == alarms.SendTelegram(["A", "43"]) == "DONE"
    assert alarms.SendAlarm(["A", "y@example.org"]) == "DONE"
    assert "&lt;b&gt;" in alarms.SaveHtml(["<b>", "report ../../up"])
    for item in ("ACTION(alarm:command,t/m/1/Init)", "file:/tmp/x", f"http://{http.address}/new"):
        for command in (alarms.SendAlarm, alarms.AddReceiver):
            with pytest.raises(tango.DevFailed, match="not in this device's configuration"):
                command(["A", item])
    alarms.settle()
    assert sorted(m.subject for m in smtp.mails) == ["A ALARM", "Hi Bcc: evil@example.org"]
    assert (len(http.posts), len(list((tmp_path / "html").iterdir()))) == (2, 2)


@pytest.mark.parametrize("restarts", [False, True])
def test_the_waiting_actions_of_a_disabled_or_deleted_alarm_never_run(site, restarts):
    target = site.untidy()
    say = "ACTION(*:command,t/u/1/Say,'$TAG $MESSAGE')"
    kept = ["DISABLED:True", "KEPT:True"]
    alarms = site.alarms(AlarmList=[], GlobalReceivers=f"*:{say}")
    target.process.freeze()  # so the first is being prepared, and the others queue
    alarms.edit(AlarmList=[*kept, "DELETED:True"])
    wait_for(lambda: alarms.PendingMessages == 3)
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

    def __init__(self):
        super().__init__()
        self.is_fixed = threading.Event()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("slow"):
            await server.loop.run_in_executor(None, self.is_fixed.wait)
        if address.startswith("gone"):
            return "550 no such user"
        if address.startswith("busy") and not self.is_fixed.is_set():
            return "451 try later"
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
        wait_for(lambda: "REMINDER" in alarms.Outbox(["list"]))
        alarms.edit(OnCall=["%ON:*:ok@x.org", "%ON:*:gone@x.org"], Reminder=0)
        assert wait_for(lambda: [mail[:2] for mail in smtp.mails]) == [("ok@x.org", "A ALARM")]
    finally:
        smtp.stop()


def test_a_failing_receiver_delays_nobody_else_and_loses_nothing(site, http):
    smtp = Moody()
    http.answer = lambda post: 200 if smtp.is_fixed.wait(60) else 500
    alarms = site.alarms(
        AlarmList="A:True",
        AlarmReceivers=f"A:slow@x.org,gone@x.org,busy@x.org,ok@x.org,http://{http.address}/hangs",
        MailMethod=smtp.method,
        AlertOnRecovery=True,
    )
    try:
        alarms.says("ok@x.org (1 waiting): mail server 127.0.0.1")
        alarms.Acknowledge(["A", "seen"])
        alarms.crash_and_restart()
        smtp.start()
        wait_for(lambda: [mail.to for mail in smtp.mails] == ["ok@x.org"] * 2)
        alarms.says("451 try later")
        alarms.says("550 no such user")
        wait_for(lambda: alarms.PendingMessages == 8)
        alarms.Outbox(["drop", "gone@x.org"])
        smtp.is_fixed.set()
        alarms.settle()
    finally:
        smtp.is_fixed.set()
        smtp.stop()
    for name in ("slow", "busy", "ok"):
        subjects = [mail.subject for mail in smtp.mails if mail.to == f"{name}@x.org"]
        assert subjects == ["A ALARM", "A ACKNOWLEDGED"]
    assert len({post.body["id"] for post in http.posts}) == 2
    assert alarms.story("A") == ["ALARM", "ACKNOWLEDGED", "UNDELIVERED", "UNDELIVERED"]


@pytest.mark.slow
def test_1000_alarms_at_once_give_each_person_a_few_messages(site, smtp):
    plant = site.plant()
    alarms = site.alarms(
        AlarmList=[f"A{n}:t/m/1/v > 5" for n in range(1000)],
        AlarmSeverities="A777:ALARM",
        GlobalReceivers="one@x.org,two@x.org",
        MailMethod=smtp.method,
    )
    alarms.cycles()
    wait_for(lambda: "still to be added" not in alarms.Status())
    plant.set(v=9.0)
    alarms.set_timeout_millis(3000)
    wait_for(lambda: len(json.loads(alarms.Describe(""))) == len(alarms.rows("ActiveAlarms")))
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
    left = [alarms[tag]["disabled_until"] - time.time() for tag in "AB"]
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

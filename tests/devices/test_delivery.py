"""Receivers, behind a real server."""

import re
import sys
import threading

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

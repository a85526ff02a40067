import contextlib
import math
import threading
import time

import pytest
from aiosmtpd.smtp import AuthResult

from pyalarm.base.levels import Priority
from pyalarm.concurrency.tasks import Scheduler
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.catchers import MailCatcher
from pyalarm.demo.sandbox import wait_for
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import Phase
from pyalarm.notify.message import Message
from pyalarm.notify.outbox import _LAPSED, Outbox
from pyalarm.notify.sms_limit import SmsLimit


class Sender:
    def __init__(self, **settings):
        self.settings, self.sms_limit = Settings(**settings), SmsLimit()
        self.sms_limit.per_day = self.settings.sms_max_per_day
        self.lost, self.done, self.state = [], [], AlarmState(Phase.UNACK)

    def starting(self, message):
        raise OSError("the journal is full")

    def has_removed(self, message):
        return False

    def state_of(self, message):
        return self.state

    def failed(self, message):
        pass

    def finished(self, messages, was_sent):
        self.done += messages

    def given_up(self, message, loss):
        self.lost.append(loss.cause)


@pytest.fixture
def outbox():
    with contextlib.closing(Scheduler()) as scheduler:
        outbox = Outbox(scheduler)
        yield outbox
        outbox.stop(time.monotonic() + 5)


def outcome(outbox, messages, **settings):
    outbox.configure("", sender := Sender(**settings))
    outbox.post(messages)
    wait_for(lambda: len(sender.done) == len(messages))
    return sender.lost


@pytest.mark.parametrize(
    ("life", "started", "cause"),
    [
        (-1, False, "could not start within 60 s"),
        (60, True, "may have run"),
        (0.5, False, "the journal is full"),
    ],
)
def test_an_action_that_is_late_or_may_have_run_or_cannot_be_recorded_is_not_run(
    outbox, tmp_path, life, started, cause
):
    data = {"kind": "system", "target": "touch", "arguments": [str(tmp_path / "ran")]}
    expires = time.monotonic() + life
    message = Message(Channel.ACTION, "", 0, data=data, started=started, expires=expires)
    assert cause in outcome(outbox, [message], allowed_actions=("touch",))[0]
    assert not (tmp_path / "ran").exists()


def test_a_message_is_given_up_when_its_day_is_over(outbox, http):
    http.answer = lambda post: 500
    message = Message(Channel.WEBHOOK, f"http://{http.address}/", 0, expires=-math.inf)
    assert outcome(outbox, [message]) == ["gave up: HTTP 500 Internal Server Error"]


def waiting(outbox):
    with outbox.pending() as pending:
        return list(pending.values())


def hook(http, event="ALARM", **fields):
    return Message(Channel.WEBHOOK, f"http://{http.address}/", 0, "P", event, **fields)


@pytest.mark.parametrize("status", [302, 400, 404, 500])
def test_a_raised_alarm_is_tried_beyond_its_day_whatever_the_answer(outbox, http, status):
    http.answer = lambda post: status
    outbox.configure("", sender := Sender())
    outbox.post([message := hook(http, expires=-math.inf)])
    wait_for(lambda: message.tries)
    http.answer = lambda post: 200
    outbox.retry_now(lambda _: True)
    wait_for(lambda: sender.done)
    assert sender.lost == []


def test_a_late_message_says_what_has_happened_since(outbox, smtp, http):
    gateway, mail = f"json://{http.address}/{{number}}", f"smtp://127.0.0.1:{smtp.port}"
    outbox.configure("", sender := Sender(sms_config=gateway, mail_method=mail))
    sender.state.phase = Phase.RTNUN
    to = {Channel.SMS: "+1", Channel.MAIL: "a@x.org", Channel.WEBHOOK: f"http://{http.address}/"}
    outbox.post(Message(*each, 0, "P", "ALARM", summary=500 * "x") for each in to.items())
    wait_for(lambda: len(sender.done) == 3)
    assert "Since then: recovered." in smtp.mails[0].body
    texts = [post.body.get("message") or post.body["text"] for post in http.posts]
    assert [text.endswith("(since recovered)") for text in texts] == [True, True]


def test_an_escalation_that_waits_is_dropped_with_its_end_once_acknowledged(outbox, http):
    http.answer = lambda post: 503
    outbox.configure("", sender := Sender())
    outbox.post([escalation := hook(http, is_escalation=True, is_news=True)])
    wait_for(lambda: escalation.tries)
    outbox.post([hook(http, "ACKNOWLEDGED", position=1)])
    sender.state.phase = Phase.ACKED
    outbox.retry_now(lambda _: True)
    wait_for(lambda: len(sender.done) == 2)
    assert sender.lost == [_LAPSED.cause, _LAPSED.cause]


def test_sms_beyond_the_daily_limit_wait_and_hold_up_no_urgent_alarm(outbox, http):
    gateway = f"json://{http.address}/{{number}}"
    outbox.configure("", sender := Sender(sms_config=gateway, sms_max_per_day=2))
    outbox.post(
        Message(Channel.SMS, "+1", n, f"A{n}", "ALARM", priority, summary="x")
        for n, priority in enumerate([Priority.INFO] * 200 + [Priority.ALARM])
    )
    wait_for(lambda: len(sender.done) == 3)
    assert [message.tag for message in sender.done] == ["A0", "A1", "A200"]
    assert waiting(outbox) == 198 * ["SMSMaxPerDay (2) has been reached"]


def test_one_devices_dead_mail_server_keeps_no_other_from_the_same_person(outbox, smtp):
    outbox.configure("broken", Sender(mail_method="smtp://127.0.0.1:1"))
    outbox.configure("good", Sender(mail_method=f"smtp://127.0.0.1:{smtp.port}"))
    devices = ("broken", "good", "broken")
    outbox.post(
        Message(Channel.MAIL, "a@x.org", 0, subject=f"{device} {n}", device=device)
        for n, device in enumerate(devices)
    )
    wait_for(lambda: smtp.mails)
    with outbox.pending("broken") as pending:
        assert ["127.0.0.1:1" in cause for cause in pending.values()] == [True, True]
    outbox.configure("broken", Sender(mail_method=f"smtp://127.0.0.1:{smtp.port}"))
    wait_for(lambda: len(smtp.mails) == 3)
    assert [mail.subject for mail in smtp.mails] == ["good 1", "broken 0", "broken 2"]


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_ten_receivers_behind_a_wrong_password_share_one_back_off(outbox):
    logins = []

    def log_in(*arguments):
        logins.append(arguments[-1].password)
        return AuthResult(success=logins[-1] == b"right", handled=False)

    smtp = MailCatcher(
        authenticator=log_in, auth_require_tls=False, auth_exclude_mechanism=["LOGIN"]
    )
    smtp.start()
    try:
        outbox.configure("", Sender(mail_method=f"smtp://me:wrong@127.0.0.1:{smtp.port}"))
        outbox.post(Message(Channel.MAIL, f"{n}@x.org", 0) for n in range(10))

        def all_know_why():
            with outbox.pending() as pending:
                return all("535" in (why or "") for why in pending.values())

        wait_for(all_know_why)
        assert len(logins) < 5
        outbox.configure("", Sender(mail_method=f"smtp://me:right@127.0.0.1:{smtp.port}"))
        wait_for(lambda: len(smtp.mails) == 10)
    finally:
        smtp.stop()


def test_many_apprise_receivers_that_hang_hold_up_no_other(outbox, http):
    released, hanging = threading.Event(), []
    http.answer = lambda post: (
        200 if post.path == "/ok" or hanging.append(1) or released.wait() else 0
    )
    outbox.configure("", Sender())
    paths = [*range(40), "ok"]
    outbox.post(Message(Channel.CHAT, f"json://{http.address}/{p}", 0, body="x") for p in paths)
    try:
        wait_for(lambda: (len(hanging), len(http.posts)) == (40, 1))
    finally:
        released.set()

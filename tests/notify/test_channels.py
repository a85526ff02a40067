import asyncio
import json
import os
import re
import ssl
import sys
import threading
import time
from email.utils import formatdate

import apprise
import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from pyalarm.base.levels import Priority
from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.catchers import MailCatcher, Reply
from pyalarm.notify import channels
from pyalarm.notify.back_off import Gateway
from pyalarm.notify.channels import action, chat, sms
from pyalarm.notify.channels import smtp as smtp_channel
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.channels.conversion import convert
from pyalarm.notify.failures import (
    ActionError,
    RefusedError,
    RetryError,
    UnconfirmedError,
)
from pyalarm.notify.message import Message
from support.cli import ROOT


def send(channel, address, settings=None, **fields):
    message = Message(channel, address, 0, **{"subject": "A ALARM", "body": "text\n", **fields})
    if channel is Channel.ACTION:
        action.prepare(message, Settings(**settings or {}), print)()
    else:
        channels.SENDERS[channel](message, Attempt(Settings(**settings or {}), Gateway(time)))


@pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
@pytest.mark.parametrize("scheme", ["smtp+starttls", "smtps"])
def test_mail_over_tls_checks_the_certificate_and_logs_in(scheme, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    tls = {"ssl_context": context} if scheme == "smtps" else {"tls_context": context}
    smtp = MailCatcher(
        authenticator=lambda *a: AuthResult(success=a[-1].password == b"p@ss/1", handled=False),
        auth_required=True,
        auth_require_tls=scheme != "smtps",
        **tls,
    )
    settings = {"mail_method": f"{scheme}://me:${{PYALARM_SECRET_MAIL}}@127.0.0.1:{smtp.port}"}
    smtp.start()
    try:
        monkeypatch.setenv("PYALARM_SECRET_MAIL", "wrong")
        with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
            send(Channel.MAIL, "a@x.org", settings)
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        with pytest.raises(OSError, match="535"):
            send(Channel.MAIL, "a@x.org", settings)
        monkeypatch.setenv("PYALARM_SECRET_MAIL", "p@ss/1")
        send(Channel.MAIL, "a@x.org", settings, subject="Ω =?utf-8?q?=0ABcc:_b@x.org?=")
    finally:
        smtp.stop()
    [mail] = smtp.mails
    assert (mail.subject[0], mail.message["Bcc"], mail.body) == ("Ω", None, "text\n")


def test_the_mail_command_gets_arguments_not_a_shell_line(tmp_path, monkeypatch):
    program = tmp_path / "mail"
    program.write_text(f'#!/bin/sh\nprintf "%s|" "$@" > {tmp_path}/got; cat >> {tmp_path}/got\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    send(Channel.MAIL, "a@x.org", {"from_address": "me"}, subject="$(id)", body="~! id\n")
    assert (tmp_path / "got").read_text() == "-s|$(id)|-r|me|a@x.org| ~! id\n"
    program.write_text("#!/bin/sh\necho no queue >&2; exit 75\n")
    with pytest.raises(OSError, match="status 75: no queue"):
        send(Channel.MAIL, "a@x.org")


@pytest.mark.parametrize("module", ["smslib", "albasmslib", "panic.extra.smslib"])
def test_sms_through_a_sites_own_smslib(tmp_path, monkeypatch, module):
    (tmp_path / "panic" / "extra").mkdir(parents=True)
    (tmp_path / f"{module.replace('.', '/')}.py").write_text(
        "import threading\nsent = []\nclass SMSThread(threading.Thread):\n"
        "    def __init__(self, **given): super().__init__(); self.given = given\n"
        "    def run(self): sent.append(self.given)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    settings = {"sms_config": "me:pa:ss", "from_address": "hall@x.org", "sms_max_length": 8}
    send(Channel.SMS, "+1", settings, summary="0123456789")
    sent = sys.modules.pop(module).sent
    for package in ("panic", "panic.extra"):
        del sys.modules[package]
    assert sent == [
        {
            "message": "01234...",
            "dest": ["+1"],
            "username": "me",
            "password": "pa:ss",
            "source": "hall",
        }
    ]


@pytest.mark.parametrize(
    ("status", "error"), [(503, RetryError), (404, RefusedError), (302, UnconfirmedError)]
)
def test_a_busy_service_is_told_from_one_that_refuses_the_message(http, status, error):
    http.answer = lambda post: status
    with pytest.raises(error, match=f"HTTP {status}"):
        send(Channel.WEBHOOK, f"http://{http.address}/")


def test_a_failing_apprise_service_and_an_unknown_one_are_named(http):
    http.answer = lambda post: 503
    with pytest.raises(OSError, match="503"):
        send(Channel.CHAT, f"json://{http.address}/")
    with pytest.raises(OSError, match="nosuch"):
        send(Channel.CHAT, "nosuch://token")


def test_programs_must_be_allowed_and_not_forbidden():
    data = {"kind": "system", "target": "true", "arguments": ["rm -rf"]}
    with pytest.raises(ActionError, match="AllowedActions"):
        send(Channel.ACTION, "", data=data)
    with pytest.raises(ActionError, match="ForbiddenActions"):
        send(
            Channel.ACTION,
            "",
            {"allowed_actions": ("true",), "forbidden_actions": ("RM*f",)},
            data=data,
        )


@pytest.mark.parametrize(
    ("arguments", "type_name", "expected"),
    [
        (["False"], "DevBoolean", False),
        (["0x10"], "DevLong", 16),
        (["2.0"], "DevShort", 2),
        (["1.10"], "DevString", "1.10"),
        ([["1", "2"]], "DevVarDoubleArray", [1.0, 2.0]),
        ([["1"], ["a", "b"]], "DevVarLongStringArray", [[1], ["a", "b"]]),
    ],
)
def test_arguments_take_the_targets_type(arguments, type_name, expected):
    assert convert(arguments, type_name, "Array" in type_name) == expected


def test_an_smslib_that_hangs_is_timed_out_and_one_that_is_missing_is_named(monkeypatch):
    with pytest.raises(OSError, match="albasmslib is not found, smslib is not found"):
        send(Channel.SMS, "+1", {"sms_config": "me:pass"})
    released = threading.Event()
    monkeypatch.setattr(sms, "_run_smslib", lambda given: released.wait())
    monkeypatch.setattr(sms, "_SMSLIB_TIMEOUT", 0.1)
    with pytest.raises(UnconfirmedError, match="no answer"):
        send(Channel.SMS, "+1", {"sms_config": "me:pass"})
    released.set()


class Picky(MailCatcher):
    """The mailbox `550_5.1.1` gets that answer."""

    delay = 0

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.client_name = session.host_name
        if address[0].isdigit():
            return address.partition("@")[0].replace("_", " ")
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.content = envelope.content
        await asyncio.sleep(self.delay)
        return await super().handle_DATA(server, session, envelope)


@pytest.fixture
def picky():
    server = Picky()
    server.settings = {"mail_method": f"smtp://127.0.0.1:{server.port}"}
    server.start()
    yield server
    server.stop()


@pytest.mark.parametrize(
    "answer", ["550_5.1.1_User_unknown", "554_5.7.1_Relay_access_denied", "450_mailbox_busy"]
)
def test_a_refusal_gives_the_mail_servers_words(picky, answer):
    with pytest.raises(OSError, match=answer.replace("_", " ")):
        send(Channel.MAIL, f"{answer}@x.org", picky.settings)


@pytest.mark.parametrize(("host", "name"), [("vm", "[127.0.0.1]"), ("a.x.org", "a.x.org")])
def test_ehlo_gives_a_full_name_or_an_address_and_lines_are_short(picky, monkeypatch, host, name):
    monkeypatch.setattr("socket.gethostname", lambda: host)
    send(Channel.MAIL, "a@x.org", picky.settings, body="Ω" * 500)
    lines = picky.content.partition(b"\r\n\r\n")[2].splitlines()
    assert (picky.client_name, max(map(len, lines))) == (name, 76)


def test_a_slow_mail_server_is_waited_for_and_silence_after_the_dot_is_a_doubt(picky, monkeypatch):
    monkeypatch.setattr(smtp_channel, "_CONNECT_TIMEOUT", 0.2)
    picky.delay = 0.5
    send(Channel.MAIL, "a@x.org", picky.settings)
    monkeypatch.setattr(smtp_channel, "_FINAL_TIMEOUT", 0.2)
    with pytest.raises(UnconfirmedError, match="did not confirm"):
        send(Channel.MAIL, "a@x.org", picky.settings)


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured_as_seconds_or_a_date(http, status):
    for value in ("100", formatdate(time.time() + 100, usegmt=True)):
        http.answer = lambda post, value=value: Reply(status, "slow down", {"Retry-After": value})
        with pytest.raises(OSError, match="slow down") as failure:
            send(Channel.WEBHOOK, f"http://{http.address}/")
        assert 80 < failure.value.wait <= 100


@pytest.mark.parametrize("status", [400, 401, 503])
def test_what_an_apprise_service_does_not_take_is_refused_in_its_words(http, status):
    http.answer = lambda post: status
    with pytest.raises(RefusedError, match=str(status)):
        send(Channel.CHAT, f"json://{http.address}/")


def test_apprise_waits_as_long_as_we_say_and_a_late_answer_is_a_doubt(http, monkeypatch):
    monkeypatch.setattr(chat, "ANSWER_TIMEOUT", 0.2)
    released = threading.Event()
    http.answer = lambda post: 200 if released.wait(3) else 500
    with pytest.raises(UnconfirmedError):
        send(Channel.CHAT, f"json://{http.address}/")
    released.set()


def test_a_chats_type_follows_the_priority_and_ntfy_gets_no_more_than_it_takes(http):
    for priority in (Priority.INFO, Priority.WARNING, Priority.ERROR):
        send(Channel.CHAT, f"json://{http.address}/", priority=priority)
    assert [post.body["type"] for post in http.posts] == ["info", "warning", "failure"]
    send(Channel.CHAT, f"ntfy://{http.address}/topic?mode=private", body="Ω" * 5000)
    posted = http.posts[-1].body  # Apprise's versions differ in this
    assert 4000 < len((posted if isinstance(posted, str) else posted["message"]).encode()) <= 4096


def test_telegram_gives_its_reason_its_wait_and_a_groups_new_id(http):
    def refuse(status, description, **parameters):
        text = json.dumps({"ok": False, "description": description, "parameters": parameters})
        http.answer = lambda post: Reply(status, text) if post.body["chat_id"] == "-1" else 200
        send(Channel.TELEGRAM, "-1", {"telegram_token": f"http://{http.address}/bot1:T"})

    with pytest.raises(RefusedError, match="chat not found"):
        refuse(400, "Bad Request: chat not found")
    with pytest.raises(OSError, match="retry after 35") as failure:
        refuse(429, "Too Many Requests: retry after 35", retry_after=35)
    refuse(400, "upgraded", migrate_to_chat_id=-1001234567890)
    assert (failure.value.wait, http.posts[0].body["chat_id"]) == (35, "-1001234567890")


@pytest.mark.parametrize("path", ["services/T01/B02/abc", "hooks/" + "a1" * 13])
def test_a_slack_or_mattermost_webhook_gets_a_text_that_calls_nobody(http, path):
    send(Channel.WEBHOOK, f"http://{http.address}/{path}", body="v < 5 <!here> @all a@x.org")
    assert http.posts[0].body == {"text": "v &lt; 5 &lt;!here&gt; @\u200ball a@x.org"}


def test_the_manuals_sms_gateway_is_one_that_apprise_accepts():
    [url] = re.findall(r"twilio://[^`]+", (ROOT / "docs/how-to/phones.md").read_text())
    filled = re.sub(r"\$\{\w+\}", "b" * 32, url).replace("{number}", "+34600000000")
    [service] = apprise.Apprise(filled)
    assert "34600000000" in str(service.targets)

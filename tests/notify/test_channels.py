import os
import ssl
import sys

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from pyalarm.config.receivers import Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.catchers import MailCatcher
from pyalarm.notify import channels
from pyalarm.notify.channels import action
from pyalarm.notify.channels.conversion import convert
from pyalarm.notify.message import Message, RefusedError


def send(channel, address, settings=None, **fields):
    message = Message(channel, address, 0, **{"subject": "A ALARM", "body": "text\n", **fields})
    if channel is Channel.ACTION:
        action.prepare(message, Settings(**settings or {}), print)()
    else:
        channels.send(message, Settings(**settings or {}))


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
    assert (tmp_path / "got").read_text() == "-s|$(id)|-r|me|--|a@x.org| ~! id\n"
    program.write_text("#!/bin/sh\necho no queue >&2; exit 75\n")
    with pytest.raises(OSError, match="status 75: no queue"):
        send(Channel.MAIL, "a@x.org")


def test_sms_through_a_sites_own_smslib(tmp_path, monkeypatch):
    (tmp_path / "smslib.py").write_text(
        "import threading\nsent = []\nclass SMSThread(threading.Thread):\n"
        "    def __init__(self, **given): super().__init__(); self.given = given\n"
        "    def run(self): sent.append(self.given)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    settings = {"sms_config": "me:pa:ss", "from_address": "hall@x.org", "sms_max_length": 8}
    send(Channel.SMS, "+1", settings, summary="0123456789")
    assert sys.modules.pop("smslib").sent == [
        {
            "message": "01234...",
            "dest": ["+1"],
            "username": "me",
            "password": "pa:ss",
            "source": "hall",
        }
    ]


@pytest.mark.parametrize(
    ("status", "error"), [(500, OSError), (429, OSError), (404, RefusedError), (302, RefusedError)]
)
def test_which_http_failures_are_final(http, status, error):
    http.answer = lambda post: status
    with pytest.raises(error, match=f"HTTP {status}"):
        send(Channel.WEBHOOK, f"http://{http.address}/")


def test_a_failing_apprise_service_is_retried_and_an_unknown_one_is_not(http):
    http.answer = lambda post: 503
    with pytest.raises(OSError, match="503"):
        send(Channel.CHAT, f"json://{http.address}/")
    with pytest.raises(RefusedError, match="nosuch"):
        send(Channel.CHAT, "nosuch://token")


def test_programs_must_be_allowed_and_not_forbidden():
    data = {"kind": "system", "target": "true", "arguments": ["rm -rf"]}
    with pytest.raises(RefusedError, match="AllowedActions"):
        send(Channel.ACTION, "", data=data)
    with pytest.raises(RefusedError, match="ForbiddenActions"):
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

"""Outside services under their real names, behind a proxy."""

import base64
import gzip
import json
import ssl
import time

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from pyalarm.base.http import http_request
from pyalarm.calendars.reading import CalendarError, read_calendar
from pyalarm.config.on_call import Calendar
from pyalarm.config.receivers import PAGERS, Channel
from pyalarm.config.settings import Settings
from pyalarm.demo.catchers import MailCatcher
from pyalarm.notify import channels
from pyalarm.notify.back_off import Gateway
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError
from pyalarm.notify.message import Message
from support.calendars import calendar, event

TEXT = "P_HIGH: a*b*c [x](y) _z_\nConsole: https://x.org/#alarm=a/b/c/_P\n"
PLAIN = ["P_HIGH: a\\*b\\*c \\[x](y) \\_z\\_", "Console: https://x.org/#alarm=a/b/c/_P"]
INVOKE = "workflows/0a1b/triggers/manual/paths/invoke?sp=%2Ftriggers%2Fmanual%2Frun&sig=s-_"


def send(channel, address, data=None, body=TEXT, **settings):
    message = Message(
        channel, address, 0, subject="A ALARM", summary="A", body=body, data=data or {}
    )
    channels.SENDERS[channel](message, Attempt(Settings(**settings), Gateway(time)))


def keep(internet, host, answer=(202, {})):
    requests = []
    internet.hosts[host] = lambda request: requests.append(request) or answer
    return requests


@pytest.mark.parametrize(
    ("host", "path"),
    [
        ("prod-1.westeurope.logic.azure.com", INVOKE),
        ("d.1.environment.api.powerplatform.com", f"powerautomate/automations/direct/{INVOKE}"),
    ],
)
@pytest.mark.parametrize("is_secret", [False, True])
def test_teams_gets_a_card(internet, monkeypatch, host, path, is_secret):
    requests, url = keep(internet, host), f"https://{host}:443/{path}"
    monkeypatch.setenv("PYALARM_SECRET_URL", url)
    send(*(Channel.CHAT, "${PYALARM_SECRET_URL}") if is_secret else (Channel.WEBHOOK, url))
    [request] = requests
    [card] = request.body["attachments"]
    assert (request.body["type"], request.query["sp"]) == ("message", "/triggers/manual/run")
    assert card["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert [block["text"] for block in card["content"]["body"]] == ["A ALARM", *PLAIN]


def test_discord_gets_what_it_shows_within_its_limits_and_confirms_it(internet):
    requests = keep(internet, "discord.com", (200, {}))
    for body in (TEXT, "*" * 9000):
        send(Channel.WEBHOOK, "https://discord.com/api/webhooks/12/a-b_C?thread_id=3", body=body)
    short, long = (request.body["embeds"][0]["description"] for request in requests)
    assert (short.splitlines(), len(long) <= 4096) == (PLAIN, True)
    assert requests[0].query == {"thread_id": "3", "wait": "true"}
    assert requests[0].body["allowed_mentions"] == {"parse": []}


def test_vonages_refusal_is_one_though_its_status_is_200(internet):
    gateway = "vonage://key:secret@+12025550100/{number}"
    keep(
        internet,
        "rest.nexmo.com",
        (200, {"messages": [{"status": "9", "error-text": "Quota Exceeded"}]}),
    )
    with pytest.raises(RefusedError, match="Quota Exceeded"):
        send(Channel.SMS, "+34600000000", sms_config=gateway)
    requests = keep(internet, "rest.nexmo.com", (200, {"messages": [{"status": "0"}]}))
    send(Channel.SMS, "+34600000000", sms_config=gateway)
    assert [(r.body["to"], r.body["text"], r.body["api_secret"]) for r in requests] == [
        ("34600000000", "A", "secret")
    ]


@pytest.mark.parametrize(
    ("url", "host"),
    [
        ("ilert://il1api" + "a" * 30, "api.ilert.com"),
        ("signl4://abcd1234", "connect.signl4.com"),
        ("pagertree://int_abcdefg", "api.pagertree.com"),
        ("goalerts://pager.example.org/0a1b2c3d-0000-4000-8000-0a1b2c3d4e5f", "pager.example.org"),
        ("incidentio://01ABCDEFGHJKMNPQRSTVWXYZ01/" + "a" * 64, "api.incident.io"),
        ("squadcast://" + "a" * 40, "api.squadcast.com"),
        ("firehydrant://" + "a" * 40, "signals.firehydrant.com"),
        ("opsimates://abcdefgh@pager.example.org", "pager.example.org"),
    ],
    ids=lambda value: value[:9],
)
def test_the_other_pagers_get_each_step_that_they_know_with_our_key(internet, url, host):
    requests = keep(internet, host, (200, {}))
    for step in ("open", "acknowledge", "resolve"):
        send(Channel.WEBHOOK, url, {"incident": [[step, "our1key"]]})
    sent = {json.dumps([r.path, r.query, r.body]) for r in requests}
    assert len(sent) == len(list(filter(None, PAGERS[url.partition(":")[0]][1:])))
    assert all("our1key" in text for text in sent)


def test_the_proxy_is_named_when_it_refuses_and_is_spared_what_no_proxy_lists(internet, http):
    with pytest.raises(OSError, match=r"the proxy: .*403") as failure:
        http_request("https://hook.example.org/s3cret", {}, timeout=5)
    assert "s3cret" not in str(failure.value)
    assert http_request(f"http://%C3%B6:%CE%A9@{http.address}/", {}, timeout=5).status == 200
    assert base64.b64decode(http.posts[0].headers["Authorization"][6:]).decode() == "ö:Ω"


def test_a_calendar_comes_compressed_and_by_a_redirect_but_within_its_limit(internet):
    text = calendar(event("A", "DTSTART:19700102T000000Z", "DTEND:19700103T000000Z")).encode()
    keep(internet, "old.example.org", (302, b"", {"Location": "https://new.example.org/r.ics"}))
    rota = Calendar("webcal://old.example.org/r.ics", "")
    keep(internet, "new.example.org", (200, gzip.compress(text), {"Content-Encoding": "gzip"}))
    assert [shift.title for shift in read_calendar(rota, 0, 1e6)] == ["A"]
    keep(
        internet,
        "new.example.org",
        (200, gzip.compress(bytes(11**7)), {"Content-Encoding": "gzip"}),
    )
    with pytest.raises(CalendarError, match="larger than 10 MB"):
        read_calendar(rota, 0, 1e6)


class Exchange(MailCatcher):
    """It takes no password, and only a token for the sender's own mailbox."""

    token = ""

    async def auth_XOAUTH2(self, server, arguments):
        proof = await server.challenge_auth("")
        wanted = f"user=alarms@x.org\1auth=Bearer {self.token}\1\1".encode()
        return AuthResult(success=proof == wanted, handled=False, auth_data=True)


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_microsoft_365_takes_mail_for_a_token_that_is_kept_until_it_is_refused(
    internet, tmp_path, monkeypatch
):
    def issue(request):
        assert (request.path, request.body["grant_type"]) == (
            "/lab/oauth2/v2.0/token",
            "client_credentials",
        )
        assert request.body["scope"] == "https://outlook.office365.com/.default"
        if (request.body["client_id"], request.body["client_secret"]) != ("app", "a~b+c/d"):
            return 401, {"error_description": "AADSTS7000215: Invalid client secret provided."}
        tokens.append(smtp.token)
        return 200, {"access_token": smtp.token, "expires_in": 3599}

    def mail(secret):
        monkeypatch.setenv("PYALARM_SECRET_MAIL", secret)
        method = f"smtp+starttls://app:${{PYALARM_SECRET_MAIL}}@127.0.0.1:{smtp.port}?tenant=lab"
        send(Channel.MAIL, "a@x.org", mail_method=method, from_address="Alarms <alarms@x.org>")

    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem", append=True)
    excluded = ["LOGIN", "PLAIN"]
    smtp, tokens = (
        Exchange(tls_context=context, auth_required=True, auth_exclude_mechanism=excluded),
        [],
    )
    internet.hosts["login.microsoftonline.com"], smtp.token = issue, "first"
    smtp.start()
    try:
        with pytest.raises(OSError, match="no OAuth token: AADSTS7000215"):
            mail("wrong")
        mail("a~b+c/d")
        mail("a~b+c/d")
        smtp.token = "second"
        with pytest.raises(OSError, match="535"):
            mail("a~b+c/d")
        mail("a~b+c/d")
    finally:
        smtp.stop()
    assert (tokens, len(smtp.mails)) == (["first", "second"], 3)

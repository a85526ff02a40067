"""Mail, by SMTP or by the system's `mail` command."""

import contextlib
import re
import smtplib
import socket
import ssl
import subprocess
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, parseaddr
from urllib.parse import unquote, urlsplit

from pyalarm.config.secrets import mask_error, reveal
from pyalarm.config.settings import Settings
from pyalarm.notify.message import SEND_TIMEOUT, Message, RefusedError
from pyalarm.text import one_line

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_LOGIN_REQUIRED = 530


def send(message: Message, settings: Settings) -> None:
    sender = one_line(settings.from_address) or f"pyalarm@{socket.gethostname()}"
    if settings.mail_method == "mail":
        uses_dash_r = settings.mail_dash_r.lower() not in ("false", "no", "0")
        _run_mail_command(message, ["-r", sender] if uses_dash_r else ["-S", f"from={sender}"])
    else:
        _send_by_smtp(message, sender, reveal(settings.mail_method, in_url=True))


def _subject(message: Message) -> str:
    # "=?" would open an encoded word, which can smuggle in a line break.
    return one_line(message.subject).replace("=?", "= ?")


def _run_mail_command(message: Message, sender_options: list[str]) -> None:
    # Some versions of mail run a line that starts with a tilde as a command.
    body = re.sub(r"(?m)^(?=~|\.$)", " ", message.body)
    done = subprocess.run(
        ["mail", "-s", _subject(message), *sender_options, "--", message.address],
        input=body.encode(errors="replace"),
        capture_output=True,
        timeout=SEND_TIMEOUT,
        check=False,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()
        raise OSError(f"the mail command ended with status {done.returncode}: {said}")


def _compose(message: Message, sender: str) -> bytes:
    mail = EmailMessage(SMTP.clone(cte_type="7bit", max_line_length=200))
    mail["From"] = sender
    mail["To"] = message.address
    mail["Subject"] = _subject(message)
    mail["Date"] = formatdate(message.created, localtime=True)
    mail["Message-ID"] = f"<{message.id}@pyalarm>"
    mail["Auto-Submitted"] = "auto-generated"
    body = message.body.encode(errors="replace").decode()
    is_plain = body.isascii() and all(len(line) < 900 for line in body.splitlines())
    mail.set_content(body, cte="7bit" if is_plain else "base64")
    return mail.as_bytes()


def _send_by_smtp(message: Message, sender: str, server: str) -> None:
    url = urlsplit(server)
    # Given its own name, smtplib does not ask DNS for it, which can take long.
    address = (url.hostname or "", url.port or _PORTS[url.scheme], socket.gethostname())
    password = unquote(url.password or "")
    try:
        client = (
            smtplib.SMTP_SSL(*address, timeout=SEND_TIMEOUT, context=ssl.create_default_context())
            if url.scheme == "smtps"
            else smtplib.SMTP(*address, timeout=SEND_TIMEOUT)
        )
        with contextlib.closing(client):
            if url.scheme == "smtp+starttls":
                client.starttls(context=ssl.create_default_context())
            if url.username:
                client.login(unquote(url.username), password)
            _hand_over(client, message, sender)
            with contextlib.suppress(OSError):  # the mail has been accepted
                client.quit()
    except OSError as error:
        # A wrong password is retried too: the mail then goes once someone has corrected it.
        said = mask_error(str(error), password)
        raise OSError(f"mail server {url.hostname}:{address[1]}: {said}") from None


def _hand_over(client: smtplib.SMTP, message: Message, sender: str) -> None:
    try:
        client.sendmail(parseaddr(sender)[1], [message.address], _compose(message, sender))
    except smtplib.SMTPRecipientsRefused as error:
        code, reply = error.recipients[message.address]
        raise _refusal(code, reply) from None
    except (smtplib.SMTPSenderRefused, smtplib.SMTPDataError) as error:
        raise _refusal(error.smtp_code, error.smtp_error) from None


def _refusal(code: int, reply: bytes | str) -> Exception:
    text = reply.decode(errors="replace") if isinstance(reply, bytes) else reply
    if code >= 500 and code != _LOGIN_REQUIRED:
        return RefusedError(f"the mail server refused it: {code} {text}")
    return OSError(f"{code} {text}")

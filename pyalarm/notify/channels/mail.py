"""Mail: its headers, and the choice between SMTP and the system's `mail` command."""

import socket
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate

from pyalarm.base.secrets import reveal
from pyalarm.base.text import one_line
from pyalarm.notify.channels import mail_command, smtp
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message

_BODY_POLICY = SMTP.clone(cte_type="7bit", max_line_length=76)
_HEADER_POLICY = _BODY_POLICY.clone(max_line_length=200)  # filters may not unfold a subject


def send(message: Message, attempt: Attempt) -> None:
    settings = attempt.settings
    sender = one_line(settings.from_address) or f"pyalarm@{socket.gethostname()}"
    # "=?" would open an encoded word, which can smuggle in a line break.
    subject = one_line(message.subject).replace("=?", "= ?")
    body = message.body.encode(errors="replace").decode()
    if not settings.mail_method:
        raise OSError("MailMethod cannot be read")
    if settings.mail_method == "mail":
        uses_dash_r = settings.mail_dash_r.lower() not in ("false", "no", "0")
        mail = mail_command.Mail(sender, message.address, subject, _headers(message), body)
        mail_command.send(mail, uses_dash_r)
    else:
        content = _compose(message, sender, subject, body)
        url = reveal(settings.mail_method, in_url=True)
        smtp.send(url, sender, message.address, content, attempt)


def _headers(message: Message) -> dict[str, str]:
    """The mails of an occurrence refer to its first one."""
    headers = {"Message-ID": f"<{message.id}@pyalarm>", "Auto-Submitted": "auto-generated"}
    if thread := message.data.get("thread"):
        names = ["Message-ID"] if message.data["is_first"] else ["In-Reply-To", "References"]
        headers |= dict.fromkeys(names, f"<{thread}@pyalarm>")
    return headers


def _compose(message: Message, sender: str, subject: str, body: str) -> bytes:
    mail = EmailMessage(_BODY_POLICY)
    date = formatdate(message.created, localtime=True)
    first = {"From": sender, "To": message.address, "Subject": subject, "Date": date}
    for name, value in (first | _headers(message)).items():
        mail[name] = value
    is_plain = body.isascii() and all(len(line) < 900 for line in body.splitlines())
    mail.set_content(body, cte="7bit" if is_plain else "base64")
    return mail.as_bytes(policy=_HEADER_POLICY)

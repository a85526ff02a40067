"""The system's `mail` command. Several programs go by that name, and their options clash."""

import os
import re
import shutil
import subprocess
from email.header import Header
from email.utils import formataddr, parseaddr
from pathlib import Path
from typing import NamedTuple

from pyalarm.notify.failures import RefusedError, UnconfirmedError

_TIMEOUT = 600.0  # it may talk SMTP itself
# What each program's file holds. Only a run could ask it, and a site's script might send on that.
_S_NAIL, _MAILUTILS, _BSD = b"s-nail", b"mailutils", b"[-a header]"
_UTF8 = {"Content-Type": "text/plain; charset=UTF-8", "Content-Transfer-Encoding": "8bit"}


class Mail(NamedTuple):
    sender: str
    to: str  # starts with a letter or digit, so it cannot pass for an option
    subject: str
    headers: dict[str, str]
    body: str


def send(mail: Mail, uses_dash_r: bool) -> None:
    if (program := shutil.which("mail")) is None:
        raise OSError("there is no mail command; install one, or set MailMethod")
    # Some versions of mail run a line that starts with a tilde as a command.
    mail = mail._replace(body=re.sub(r"(?m)^(?=~|\.$)", " ", mail.body))
    arguments, text = _call(_kind_of(Path(program)), mail, uses_dash_r)
    try:
        done = subprocess.run(
            [program, *(argument.encode(errors="replace") for argument in arguments)],
            input=text.encode(errors="replace"),
            capture_output=True,
            timeout=_TIMEOUT,
            check=False,
            env={**os.environ, "LC_ALL": "C.UTF-8"},  # else s-nail refuses any accent
        )
    except subprocess.TimeoutExpired:
        raise UnconfirmedError(f"the mail command did not end within {_TIMEOUT:g} s") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip()
        raise RefusedError(f"the mail command ended with status {done.returncode}: {said}")


def _kind_of(program: Path) -> bytes | None:
    try:
        content = program.read_bytes()
    except OSError:
        return None
    return next((kind for kind in (_S_NAIL, _MAILUTILS, _BSD) if kind in content), None)


def _call(kind: bytes | None, mail: Mail, uses_dash_r: bool) -> tuple[list[str], str]:
    """The arguments and the input."""
    sender = ["-r", mail.sender] if uses_dash_r else ["-S", f"from={mail.sender}"]
    if kind is None:
        return ["-s", mail.subject, *sender, mail.to], mail.body
    if kind == _S_NAIL:  # which takes standard headers only from its input
        headers = {"To": mail.to, "Subject": mail.subject, **mail.headers}
        lines = "".join(f"{name}: {value}\n" for name, value in headers.items())
        return ["-t", *sender], f"{lines}\n{mail.body}"
    # These two have no -S, and encode no header.
    name, address = parseaddr(mail.sender)
    author, headers = formataddr((name, address)), mail.headers | _UTF8
    if kind == _BSD and uses_dash_r:
        sender = ["-r", author]
    else:
        sender, headers = ["-r", address] * uses_dash_r, headers | {"From": author}
    if kind == _MAILUTILS:
        headers["MIME-Version"] = "1.0"
    subject = mail.subject
    if not subject.isascii():
        subject = Header(subject, "utf-8").encode(linesep="")
    added = [word for name, value in headers.items() for word in ("-a", f"{name}: {value}")]
    return ["-s", subject, *sender, *added, mail.to], mail.body

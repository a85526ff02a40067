"""One mail by SMTP."""

import contextlib
import re
import smtplib
import socket
import ssl
from collections.abc import Callable
from email.utils import parseaddr
from urllib.parse import SplitResult, unquote, urlsplit

from pyalarm.base.secrets import mask_error
from pyalarm.notify.channels import oauth
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError, ServerError, UnconfirmedError

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_CONNECT_TIMEOUT = 20.0
_REPLY_TIMEOUT, _FINAL_TIMEOUT = 300.0, 600.0  # RFC 5321, 4.5.3.2
_QUIT_TIMEOUT = 2.0


class _Patient(smtplib.SMTP):
    """A host that is down shows soon, but a server may take minutes to greet."""

    def _get_socket(self, host: str, port: int, timeout: float) -> socket.socket:
        connection: socket.socket = super()._get_socket(host, port, timeout)  # type: ignore[misc]
        connection.settimeout(_REPLY_TIMEOUT)
        return connection


class _PatientTls(_Patient, smtplib.SMTP_SSL):
    pass


def send(address: str, sender: str, to: str, content: bytes, attempt: Attempt) -> None:
    url, sender = urlsplit(address), parseaddr(sender)[1]
    name = f"mail server {url.hostname}:{url.port or _PORTS[url.scheme]}"
    with contextlib.ExitStack() as stack:
        with attempt.gateway.contact(logs_in=bool(url.username)):
            try:
                client = _connect(url, stack)
                _log_in(client, url, sender)
            except OSError as error:
                said = mask_error(_words(error), unquote(url.password or ""))
                raise ServerError(f"{name}: {said}") from None
        try:
            _hand_over(client, sender, to, content, attempt.permit)
        except OSError as error:
            is_ours = isinstance(error, RefusedError | UnconfirmedError)
            raise (type(error) if is_ours else OSError)(f"{name}: {_words(error)}") from None
        with contextlib.suppress(OSError):  # the mail has been accepted
            _socket_of(client).settimeout(_QUIT_TIMEOUT)
            client.quit()


def _connect(url: SplitResult, stack: contextlib.ExitStack) -> smtplib.SMTP:
    # Given its own name, smtplib does not ask DNS for it, which can take long.
    address = (url.hostname or "", url.port or _PORTS[url.scheme], socket.gethostname())
    client = (
        _PatientTls(*address, timeout=_CONNECT_TIMEOUT, context=ssl.create_default_context())
        if url.scheme == "smtps"
        else _Patient(*address, timeout=_CONNECT_TIMEOUT)
    )
    stack.callback(client.close)
    client.local_hostname = _own_name(_socket_of(client))
    client.ehlo_or_helo_if_needed()
    if url.scheme == "smtp+starttls":
        client.starttls(context=ssl.create_default_context())
        client.ehlo_or_helo_if_needed()
    return client


def _log_in(client: smtplib.SMTP, url: SplitResult, mailbox: str) -> None:
    if oauth.uses_oauth(url):
        proof = f"user={mailbox}\1auth=Bearer {oauth.token_for(url)}\1\1"
        try:
            # In two steps, as Microsoft shows it: a token is longer than a command may be.
            client.auth("XOAUTH2", lambda challenge=None: proof, initial_response_ok=False)
        except OSError:
            oauth.forget_token(url)
            raise
    elif url.username:
        client.login(unquote(url.username), unquote(url.password or ""))


def _own_name(connection: socket.socket) -> str:
    """EHLO takes a full name or an address literal (RFC 5321, 4.1.4)."""
    if re.fullmatch(r"([A-Za-z0-9\-]+\.)+[A-Za-z][A-Za-z0-9\-]*", name := socket.gethostname()):
        return name
    address = connection.getsockname()[0].partition("%")[0]
    return f"[IPv6:{address}]" if ":" in address else f"[{address}]"


def _hand_over(
    client: smtplib.SMTP, sender: str, to: str, content: bytes, permit: Callable[[], None]
) -> None:
    code, reply = client.mail(sender)
    if code != 250:
        raise OSError(_reply(code, reply))
    code, reply = client.rcpt(to)
    if code not in (250, 251):
        raise OSError(_reply(code, reply))
    permit()
    _socket_of(client).settimeout(_FINAL_TIMEOUT)
    try:
        code, reply = client.data(content)
    except smtplib.SMTPServerDisconnected as error:
        raise UnconfirmedError(f"it did not confirm the mail: {error}") from None
    except smtplib.SMTPDataError as error:  # before it has seen the content
        raise OSError(_words(error)) from None
    if code != 250:
        raise RefusedError(_reply(code, reply))


def _socket_of(client: smtplib.SMTP) -> socket.socket:
    if client.sock is None:
        raise OSError("it has closed the connection")
    return client.sock


def _reply(code: int, text: bytes | str) -> str:
    return f"{code} {text.decode(errors='replace') if isinstance(text, bytes) else text}"


def _words(error: OSError) -> str:
    if isinstance(error, smtplib.SMTPResponseException):
        return _reply(error.smtp_code, error.smtp_error)
    return str(error)

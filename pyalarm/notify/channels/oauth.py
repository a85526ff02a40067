"""Tokens for Microsoft 365's mail server, by OAuth's client credentials."""

import time
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlencode

from pyalarm.base.http import http_request
from pyalarm.base.text import one_line
from pyalarm.notify.message import ANSWER_TIMEOUT

_DEFAULTS = {
    "authority": "https://login.microsoftonline.com",
    "scope": "https://outlook.office365.com/.default",
}
_tokens: dict[SplitResult, tuple[str, float]] = {}  # each with when to renew it


def uses_oauth(url: SplitResult) -> bool:
    return "tenant=" in url.query


def token_for(url: SplitResult) -> str:
    """The login of `MailMethod` holds the application's id and secret."""
    if url not in _tokens or _tokens[url][1] <= time.monotonic():
        _tokens[url] = _fetch(url)
    return _tokens[url][0]


def forget_token(url: SplitResult) -> None:
    """It was refused. A new one carries the rights that have been granted since."""
    _tokens.pop(url, None)


def _fetch(url: SplitResult) -> tuple[str, float]:
    options = _DEFAULTS | dict(parse_qsl(url.query, keep_blank_values=True))
    form = {
        "grant_type": "client_credentials",
        "client_id": unquote(url.username or ""),
        "client_secret": unquote(url.password or ""),
        "scope": options["scope"],
    }
    address = f"{options['authority'].rstrip('/')}/{quote(options['tenant'])}/oauth2/v2.0/token"
    try:
        answer = http_request(address, urlencode(form), timeout=ANSWER_TIMEOUT)
    except OSError as error:
        raise OSError(f"no OAuth token: {error}") from None
    given = answer.fields
    if "access_token" not in given:
        raise OSError(f"no OAuth token: {one_line(str(given.get('error_description', answer)))}")
    return given["access_token"], time.monotonic() + float(given.get("expires_in", 0)) / 2

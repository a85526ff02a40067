"""Webhooks: JSON by HTTP POST, and what each answer means."""

import base64
import contextlib
import html
import http.client
import json
import re
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from pyalarm.base.secrets import reveal, without_tokens
from pyalarm.base.text import one_line, shorten, without_mentions
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError, RetryError, UnconfirmedError
from pyalarm.notify.message import ANSWER_TIMEOUT, Message

_BUSY = (408, 425, 429, 502, 503, 504)  # these say nothing of the message
_LONGEST_WAIT = 3600.0
_MAX_ANSWER = 10_000
# Slack's and Mattermost's incoming webhooks, which take a text and no event.
_CHAT_HOOK = re.compile(
    r"(?i:https?://hooks\.slack\.com)[/:]"
    r"|\w+://[^/]*(/services/T\w+/B\w+/\w+|[^?#]*/hooks/[a-z0-9]{26})/?([?#]|$)"
)
_CHAT_LENGTH = 4000


class HttpAnswer(NamedTuple):
    status: int
    reason: str
    text: str = ""
    retry_after: str | None = None

    def failure(self, said: str = "", wait: float = 0.0) -> Exception:
        cause = ": ".join(filter(None, (f"HTTP {self.status} {self.reason}", said)))
        wait = min(max(wait, self.wait), _LONGEST_WAIT)
        return RetryError(cause, wait) if wait > 0 or self.status in _BUSY else RefusedError(cause)

    @property
    def wait(self) -> float:
        """`Retry-After` is a number of seconds or a date."""
        text = (self.retry_after or "").strip()
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return float(text)
        with contextlib.suppress(ValueError, OverflowError):
            return parsedate_to_datetime(text).timestamp() - time.time()
        return 0.0

    def said(self, url: str) -> str:
        """The service's own words, unless they are a page."""
        is_page = self.text.lstrip().startswith("<")
        return "" if is_page else shorten(one_line(without_tokens(self.text, url)).strip(), 200)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET, drop the event, and report success."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


def send_webhook(message: Message, attempt: Attempt) -> None:
    url = reveal(message.address, in_url=True)
    if is_chat_hook(url):
        return post_text(
            url, message.body or f"{message.subject}: {message.data.get('text')}", attempt
        )
    body = {**message.data, "id": message.id}
    body["text"] = body.get("text") or message.summary  # which is all that a chat would show
    body["text"] += message.since and f" (since {message.since})"
    try:
        answer = http_request(url, body, attempt.permit, {"Idempotency-Key": message.id})
    except UnconfirmedError as error:  # a copy does no harm, as it has the same id
        raise RefusedError(str(error)) from None
    _check(answer, url)


def is_chat_hook(url: str) -> bool:
    return bool(_CHAT_HOOK.match(url))


def post_text(url: str, text: str, attempt: Attempt) -> None:
    # Escaped, so that a formula's < and > make no link.
    post(url, {"text": without_mentions(html.escape(shorten(text, _CHAT_LENGTH), False))}, attempt)


def post(url: str, body: Mapping[str, Any], attempt: Attempt) -> None:
    _check(http_request(url, body, attempt.permit), url)


def _check(answer: HttpAnswer, url: str) -> None:
    if answer.status in (302, 303):  # as a login page answers, but also a script that has run
        raise UnconfirmedError(str(answer.failure()))
    if answer.status >= 300:
        raise answer.failure(answer.said(url))


def http_request(
    address: str,
    body: Mapping[str, Any] | None = None,
    permit: Callable[[], None] = lambda: None,
    headers: Mapping[str, str] = {},
    timeout: float = ANSWER_TIMEOUT,
) -> HttpAnswer:
    """A POST; without a body, a GET."""
    try:
        url, headers = urlsplit(address), {"User-Agent": "PyAlarm", **headers}
        if url.username:
            login = unquote(f"{url.username}:{url.password or ''}").encode()
            headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        target = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
        content, opener = None, urllib.request.build_opener(_NoRedirects)
        if body is not None:
            content = _once_permitted(data := json.dumps(body).encode(), permit)
            headers |= {"Content-Type": "application/json", "Content-Length": str(len(data))}
        with opener.open(urllib.request.Request(target, content, headers), None, timeout) as done:
            return HttpAnswer(done.status, done.reason, "" if content else _text_of(done))
    except urllib.error.HTTPError as error:
        with error:
            return HttpAnswer(
                error.code, error.reason, _text_of(error), error.headers["Retry-After"]
            )
    except urllib.error.URLError as error:
        raise OSError(str(error.reason)) from None
    except TimeoutError:
        raise UnconfirmedError(f"it did not answer within {timeout:g} s") from None
    except (ValueError, http.client.InvalidURL):
        raise OSError("the URL is not valid") from None
    except (OSError, http.client.HTTPException) as error:
        raise UnconfirmedError(f"it broke off: {error}") from None


def _once_permitted(data: bytes, permit: Callable[[], None]) -> Iterator[bytes]:
    """urllib asks for it when the connection stands, which can take long."""
    permit()
    yield data


def _text_of(answer: http.client.HTTPResponse | urllib.error.HTTPError) -> str:
    with contextlib.suppress(OSError, http.client.HTTPException):
        return answer.read(_MAX_ANSWER).decode(errors="replace")
    return ""

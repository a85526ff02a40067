"""Webhooks: JSON by HTTP POST, and what each answer means."""

import contextlib
import re
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import Any

from pyalarm.base.http import HttpAnswer, NoAnswerError, http_request
from pyalarm.base.secrets import reveal, without_tokens
from pyalarm.base.text import one_line, shorten
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.chat_hooks import chat_request
from pyalarm.notify.failures import RefusedError, RetryError, UnconfirmedError
from pyalarm.notify.message import ANSWER_TIMEOUT, Message

_BUSY = (408, 425, 429, 502, 503, 504)  # these say nothing of the message
_LONGEST_WAIT = 3600.0


class SilenceError(UnconfirmedError):
    """It got no answer at all."""


def send(message: Message, attempt: Attempt) -> None:
    url = reveal(message.address, in_url=True)
    event = {**message.data, "id": message.id}
    event["text"] = event.get("text") or message.summary  # which is all that a chat would show
    event["text"] += message.since and f" (since {message.since})"
    if chat := chat_request(url, message.subject, message.body, event):
        post(*chat, attempt)
        return
    try:
        post(url, event, attempt, {"Idempotency-Key": message.id})
    except SilenceError as error:  # a copy does no harm, as it has the same id
        raise RefusedError(str(error)) from None


def post(
    url: str, body: Mapping[str, Any] | str, attempt: Attempt, headers: Mapping[str, str] = {}
) -> HttpAnswer:
    """Raises unless it is accepted."""
    answer = ask(url, body, attempt, headers)
    if answer.status in (302, 303):  # as a login page answers, but also a script that has run
        raise UnconfirmedError(str(answer))
    if answer.status >= 300:
        raise failure_of(answer, words_of(answer.text, url))
    return answer


def ask(
    url: str, body: Mapping[str, Any] | str, attempt: Attempt, headers: Mapping[str, str] = {}
) -> HttpAnswer:
    try:
        return http_request(
            url, body, timeout=ANSWER_TIMEOUT, headers=headers, permit=attempt.permit
        )
    except NoAnswerError as error:
        raise SilenceError(str(error)) from None


def failure_of(answer: HttpAnswer, said: str = "", wait: float = 0.0) -> Exception:
    cause = ": ".join(filter(None, (str(answer), said)))
    wait = min(max(wait, _retry_after(answer)), _LONGEST_WAIT)
    return RetryError(cause, wait) if wait > 0 or answer.status in _BUSY else RefusedError(cause)


def words_of(text: str, url: str) -> str:
    """The service's own, unless they are a page."""
    is_page = text.lstrip().startswith("<")
    return "" if is_page else shorten(one_line(without_tokens(text, url)).strip(), 200)


def _retry_after(answer: HttpAnswer) -> float:
    """The header is a number of seconds or a date."""
    text = answer.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return float(text)
    with contextlib.suppress(ValueError, OverflowError):
        return parsedate_to_datetime(text).timestamp() - time.time()
    return 0.0

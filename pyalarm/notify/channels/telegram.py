"""Telegram's Bot API."""

import contextlib
import json
from typing import Any

from pyalarm.base.logs import device_log
from pyalarm.base.secrets import reveal
from pyalarm.base.text import fit, without_mentions
from pyalarm.notify.channels import web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message

_LENGTH = 4096


def send(message: Message, attempt: Attempt) -> None:
    """`TGConfig` is the bot's token, or the bot's URL on a Bot API server of the site's own."""
    token = reveal(attempt.settings.telegram_token)
    if not token:
        raise OSError("TGConfig is not set")
    bot = token.rstrip("/") if "://" in token else f"https://api.telegram.org/bot{token}"
    url, text = f"{bot}/sendMessage", fit(without_mentions(message.body), _LENGTH)
    answer = web.http_request(url, {"chat_id": message.address, "text": text}, attempt.permit)
    if chat := _parameter(answer, "migrate_to_chat_id"):
        device_log(message.device).warning(
            "%s has become a supergroup; write it as TG:%d", message.receiver, chat
        )
        answer = web.http_request(url, {"chat_id": str(int(chat)), "text": text}, attempt.permit)
    if answer.status >= 300:
        said = answer._replace(text=str(_json(answer).get("description", answer.text))).said(url)
        raise answer.failure(said, _parameter(answer, "retry_after"))


def _json(answer: web.HttpAnswer) -> dict[str, Any]:
    with contextlib.suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(answer.text))
    return {}


def _parameter(answer: web.HttpAnswer, name: str) -> float:
    with contextlib.suppress(LookupError, TypeError, ValueError):
        return float(_json(answer)["parameters"][name])
    return 0.0

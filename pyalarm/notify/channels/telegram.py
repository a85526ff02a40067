"""Telegram's Bot API."""

import contextlib
import json
from typing import Any

from pyalarm.config.secrets import reveal
from pyalarm.config.settings import Settings
from pyalarm.logs import device_log
from pyalarm.notify.channels import web
from pyalarm.notify.message import Message
from pyalarm.text import fit, without_mentions

_LENGTH = 4096


def send(message: Message, settings: Settings) -> None:
    """`TGConfig` is the bot's token, or the bot's URL on a Bot API server of the site's own."""
    token = reveal(settings.telegram_token)
    if not token:
        raise OSError("TGConfig is not set")
    bot = token.rstrip("/") if "://" in token else f"https://api.telegram.org/bot{token}"
    url, text = f"{bot}/sendMessage", fit(without_mentions(message.body), _LENGTH)
    answer = web.request(url, {"chat_id": message.address, "text": text})
    if chat := _parameter(answer, "migrate_to_chat_id"):
        device_log(message.device).warning(
            "%s has become a supergroup; write it as TG:%d", message.receiver, chat
        )
        answer = web.request(url, {"chat_id": str(int(chat)), "text": text})
    if answer.status >= 300:
        said = answer._replace(text=str(_json(answer).get("description", answer.text))).said(url)
        raise answer.failure(said, _parameter(answer, "retry_after"))


def _json(answer: web.Answer) -> dict[str, Any]:
    with contextlib.suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(answer.text))
    return {}


def _parameter(answer: web.Answer, name: str) -> float:
    with contextlib.suppress(LookupError, TypeError, ValueError):
        return float(_json(answer)["parameters"][name])
    return 0.0

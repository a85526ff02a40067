"""Telegram's Bot API, and the buttons by which people acknowledge."""

import contextlib
import hashlib

from pyalarm.base.data import Json
from pyalarm.base.http import HttpAnswer
from pyalarm.base.logs import device_log
from pyalarm.base.secrets import reveal
from pyalarm.base.text import fit, without_mentions
from pyalarm.notify.channels import web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.message import Message

_LENGTH = 4096
_MOST_BUTTONS = 20


def bot_url(config: str) -> str:
    """`TGConfig` is the bot's token, or the bot's URL on a Bot API server of the site's own."""
    token = reveal(config)
    if not token:
        raise OSError("TGConfig is not set")
    return token.rstrip("/") if "://" in token else f"https://api.telegram.org/bot{token}"


def button_name(device: str, tag: str) -> str:
    """Of that alarm. A button holds 64 bytes, which its real name may exceed."""
    return hashlib.sha256(f"{device}/{tag}".lower().encode(errors="replace")).hexdigest()[:24]


def send(message: Message, attempt: Attempt) -> None:
    url = f"{bot_url(attempt.settings.telegram_token)}/sendMessage"
    body: Json = {"chat_id": message.address, "text": fit(without_mentions(message.body), _LENGTH)}
    if buttons := list(message.data.get("buttons", {}).items())[:_MOST_BUTTONS]:
        rows = [
            [{"text": f"Acknowledge {'' if message.tag else tag}".strip(), "callback_data": data}]
            for data, tag in buttons
        ]
        body["reply_markup"] = {"inline_keyboard": rows}
    answer = web.ask(url, body, attempt)
    if chat := _parameter(answer, "migrate_to_chat_id"):
        device_log(message.device).warning(
            "%s has become a supergroup; write it as TG:%d", message.receiver, chat
        )
        answer = web.ask(url, body | {"chat_id": str(int(chat))}, attempt)
    if answer.status >= 300:
        said = web.words_of(str(answer.fields.get("description", answer.text)), url)
        raise web.failure_of(answer, said, _parameter(answer, "retry_after"))


def _parameter(answer: HttpAnswer, name: str) -> float:
    with contextlib.suppress(LookupError, TypeError, ValueError):
        return float(answer.fields["parameters"][name])
    return 0.0

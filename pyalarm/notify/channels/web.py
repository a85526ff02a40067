"""Webhooks and Telegram: JSON by HTTP POST."""

import base64
import http.client
import json
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote, urlsplit

from pyalarm.config.secrets import reveal
from pyalarm.config.settings import Settings
from pyalarm.notify.message import Message, RefusedError
from pyalarm.text import shorten

_TIMEOUT = 10.0
_TRY_LATER = (408, 425, 429)
_TELEGRAM_LENGTH = 4000  # its limit is 4096


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET, drop the event, and report success."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


def send_webhook(message: Message, settings: Settings) -> None:
    body = {**message.data, "id": message.id}
    post(reveal(message.address, in_url=True), body, {"Idempotency-Key": message.id})


def send_telegram(message: Message, settings: Settings) -> None:
    """`TGConfig` is the bot's token, or the bot's URL on a Bot API server of the site's own."""
    token = reveal(settings.telegram_token)
    if not token:
        raise RefusedError("TGConfig is not set")
    bot = token.rstrip("/") if "://" in token else f"https://api.telegram.org/bot{token}"
    text = shorten(message.body, _TELEGRAM_LENGTH)
    post(f"{bot}/sendMessage", {"chat_id": message.address, "text": text}, {})


def post(address: str, body: Mapping[str, Any], headers: dict[str, str]) -> None:
    url = urlsplit(address)
    headers = {"Content-Type": "application/json", "User-Agent": "PyAlarm", **headers}
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}").encode()
        headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
    target = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
    request = urllib.request.Request(target, json.dumps(body).encode(), headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT).close()
    except urllib.error.HTTPError as error:
        error.close()
        is_final = error.code < 500 and error.code not in _TRY_LATER
        raise (RefusedError if is_final else OSError)(f"HTTP {error.code} {error.reason}") from None
    except urllib.error.URLError as error:
        raise OSError(str(error.reason)) from None
    except (ValueError, http.client.InvalidURL):
        raise RefusedError("the URL is not valid") from None

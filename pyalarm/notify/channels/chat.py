"""Slack, Teams, ntfy, SMS gateways and the other services that Apprise knows."""

import logging
import re

from pyalarm.config.secrets import mask_error, reveal
from pyalarm.config.settings import Settings
from pyalarm.extras import MissingExtraError, require
from pyalarm.notify.channels import web
from pyalarm.notify.message import Message, RefusedError
from pyalarm.text import shorten

_SHORTEST_TOKEN = 8


def send(message: Message, settings: Settings) -> None:
    url = reveal(message.address, in_url=True)
    if url.startswith(("http://", "https://")):  # a secret that holds a whole webhook URL
        web.post(url, {**message.data, "id": message.id, "text": message.body}, {})
    else:
        notify(url, message.subject, message.body)


def notify(url: str, title: str, body: str) -> None:
    try:
        apprise = require("apprise", "notify")
    except MissingExtraError as error:
        raise OSError(str(error)) from None  # retried, so it goes once the extra is installed
    logging.getLogger("apprise").propagate = False  # it would print tokens
    services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    if not services.add(url):
        raise RefusedError(f"Apprise does not accept this {url.partition(':')[0]} URL")
    body = shorten(body, services[0].body_maxlen - len(title) - 2)  # else it refuses a digest
    result = services.notify(title=title, body=body, body_format=apprise.NotifyFormat.TEXT)
    if not result:
        said = " ".join(entry.message for entry in result.logs())
        tokens = [part for part in re.split(r"[/:@?&=]", url) if len(part) >= _SHORTEST_TOKEN]
        raise OSError(mask_error(said, *tokens) or "the service refused it")

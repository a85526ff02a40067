"""Slack, Teams, ntfy, SMS gateways and the other services that Apprise knows."""

import logging
import re
import threading

from pyalarm.config.secrets import mask_error, reveal
from pyalarm.extras import MissingExtraError, require
from pyalarm.notify.channels import web
from pyalarm.notify.channels.errand import Errand
from pyalarm.notify.message import RefusedError

_SHORTEST_TOKEN = 8


class _Complaints(logging.Handler):
    """Apprise gives its reasons only to its log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.said.append(record.getMessage())


def send(errand: Errand) -> None:
    message = errand.message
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
    log, complaints = logging.getLogger("apprise"), _Complaints()
    log.propagate = False  # it would print tokens
    log.addHandler(complaints)
    try:
        services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not services.add(url):
            raise RefusedError(f"Apprise does not accept this {url.partition(':')[0]} URL")
        was_sent = services.notify(title=title, body=body, body_format=apprise.NotifyFormat.TEXT)
    finally:
        log.removeHandler(complaints)
    if not was_sent:
        tokens = [part for part in re.split(r"[/:@?&=]", url) if len(part) >= _SHORTEST_TOKEN]
        raise OSError(mask_error(" ".join(complaints.said), *tokens) or "the service refused it")

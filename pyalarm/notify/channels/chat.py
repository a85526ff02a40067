"""Slack, Teams, ntfy, SMS gateways and the other services that Apprise knows."""

import logging
import re
import threading
import time
from functools import cache, lru_cache
from typing import Any

from pyalarm.base.extras import MissingExtraError, require
from pyalarm.base.levels import Priority
from pyalarm.base.secrets import reveal, without_tokens
from pyalarm.base.text import did_you_mean, fit, shorten, without_mentions
from pyalarm.notify.channels import web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import ANSWER_TIMEOUT, HEALTH_ENDED, Message

_CONNECT_TIMEOUT = 10.0
_NTFY_BYTES = 4096  # Apprise allows more than ntfy does
_TYPES = {Priority.ERROR: "failure", Priority.ALARM: "failure", Priority.WARNING: "warning"}
_loading = threading.Lock()


def send(message: Message, attempt: Attempt) -> None:
    url = reveal(message.address, in_url=True)
    if not url.startswith(("http://", "https://")):
        is_over = message.event in ("RECOVERED", "AUTORESET", HEALTH_ENDED)
        kind = "success" if is_over else _TYPES.get(message.priority, "info")
        notify(url, without_mentions(message.subject), without_mentions(message.body), kind)
    elif web.is_chat_hook(url):  # a secret holds the whole URL
        web.post_text(url, message.body, attempt)
    else:
        web.post(url, {"id": message.id, "text": message.body}, attempt)


@lru_cache(maxsize=1024)
def apprise_fault(url: str) -> str | None:
    """Why Apprise would not take it, as far as can be told without its secrets."""
    scheme, is_url, _ = url.partition("://")
    with _loading:
        try:
            apprise = _apprise()
        except OSError:
            return None
        known = require("apprise.plugins", "notify").N_MGR.schemas()
        if is_url and scheme.lower() not in known:
            return f"Apprise knows no service {scheme}://{did_you_mean(scheme, known)}"
        if "${" not in url and not apprise.Apprise().add(url):
            return f"Apprise does not accept this {scheme}:// URL"
    return None


def notify(url: str, title: str, body: str, kind: str = "info") -> None:
    with _loading:
        apprise = _apprise()
        # With a timeout of its own, Apprise would send on a few threads that all receivers share.
        services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False, service_timeout=0))
        if not services.add(url):
            raise OSError(f"Apprise does not accept this {url.partition(':')[0]} URL")
    service = services[0]
    if not re.search("[?&]rto=", url):
        service.socket_read_timeout = ANSWER_TIMEOUT
    if not re.search("[?&]cto=", url):
        service.socket_connect_timeout = _CONNECT_TIMEOUT
    body = shorten(body, service.body_maxlen - len(title) - 2)
    if url.lower().startswith("ntfy"):
        body = fit(body, _NTFY_BYTES - len(title.encode(errors="replace")) - 2)
    began_at = time.monotonic()
    result = services.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT)
    if not result:
        said = without_tokens(" ".join(entry.message for entry in result.logs()), url)
        cause = said or "the service refused it"
        # Apprise tells only that a send has failed, and not whether any of it has arrived.
        if time.monotonic() - began_at >= service.socket_read_timeout:
            raise UnconfirmedError(f"the service did not answer in time: {cause}")
        if len(service) > 1:
            raise UnconfirmedError(f"some of its targets failed: {cause}")
        raise RefusedError(cause)


@cache
def _apprise() -> Any:
    try:
        apprise = require("apprise", "notify")
    except MissingExtraError as error:
        raise OSError(str(error)) from None  # retried, so it goes once the extra is installed
    logging.getLogger("apprise").propagate = False  # it would print tokens
    return apprise

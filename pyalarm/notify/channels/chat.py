"""The services that Apprise knows: chats, SMS gateways and pagers."""

import logging
import re
import threading
import time
from functools import cache, lru_cache
from typing import Any
from urllib.parse import urlencode

from pyalarm.base.extras import MissingExtraError, require
from pyalarm.base.levels import Priority
from pyalarm.base.secrets import reveal, without_tokens
from pyalarm.base.text import did_you_mean, fit, shorten, without_mentions
from pyalarm.notify.channels import web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.chat_hooks import chat_request
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import ANSWER_TIMEOUT, HEALTH_ENDED, Message

_CONNECT_TIMEOUT = 10.0
_NTFY_BYTES = 4096  # Apprise allows more than ntfy does
_TYPES = {Priority.ERROR: "failure", Priority.ALARM: "failure", Priority.WARNING: "warning"}
_loading = threading.Lock()


def send(message: Message, attempt: Attempt) -> None:
    url = reveal(message.address, in_url=True)
    if url.startswith(("http://", "https://")):  # a secret holds the whole URL
        event = {"id": message.id, "text": message.body}
        url, content = chat_request(url, message.subject, message.body, event) or (url, event)
        web.post(url, content, attempt)
    else:
        title, body = without_mentions(message.subject), without_mentions(message.body)
        notify(url, title, body, attempt, kind_of(message))


def kind_of(message: Message) -> str:
    is_over = message.event in ("RECOVERED", "AUTORESET", HEALTH_ENDED)
    return "success" if is_over else _TYPES.get(message.priority, "info")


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
            forms = (
                require("apprise.plugins", "notify").N_MGR[scheme.lower()].templates[:1]
                if is_url
                else ()
            )
            hint = "".join(f"; its form is {form.partition('://')[2]}" for form in forms)
            return f"Apprise does not accept this {scheme}:// URL{hint}"
    return None


def service_at(url: str) -> Any:
    with _loading:
        apprise = _apprise()
        # With a timeout of its own, Apprise would send on a few threads that all receivers share.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        if (service := apprise.Apprise.instantiate(url, asset)) is None:
            raise OSError(f"Apprise does not accept this {url.partition(':')[0]} URL")
    return service


def notify(url: str, title: str, body: str, attempt: Attempt, kind: str = "info") -> None:
    apprise, service = _apprise(), service_at(url)
    if service.schema in ("vonage", "nexmo"):
        return _send_by_vonage(service, f"{title}\n{body}".strip(), attempt)
    services = apprise.Apprise(service, asset=service.asset)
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


def _send_by_vonage(service: Any, text: str, attempt: Attempt) -> None:
    """It refuses with the status 200, which Apprise takes for success."""
    login = {"api_key": service.apikey, "api_secret": service.secret, "from": service.source}
    if not service.targets:
        raise RefusedError("Vonage has no valid number to send to")
    refusals = []
    for number in service.targets:
        form = urlencode(login | {"to": number, "text": text, "ttl": service.ttl})
        parts = web.post(service.notify_url, form, attempt).fields.get("messages") or [{}]
        refusals += [p.get("error-text", "no reason") for p in parts if str(p.get("status")) != "0"]
    if refusals:  # with several numbers, a repeat may be a copy for some
        kind = UnconfirmedError if len(service.targets) > 1 else RefusedError
        raise kind(f"Vonage refused it: {refusals[0]}")


@cache
def _apprise() -> Any:
    try:
        apprise = require("apprise", "notify")
    except MissingExtraError as error:
        raise OSError(str(error)) from None  # retried, so it goes once the extra is installed
    logging.getLogger("apprise").propagate = False  # it would print tokens
    return apprise

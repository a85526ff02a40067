"""Paging services. Apprise reads their URLs and opens incidents; we do what it cannot."""

from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from pyalarm.base.secrets import reveal
from pyalarm.base.text import shorten
from pyalarm.config import PAGERS
from pyalarm.engine import IncidentStep
from pyalarm.notify.channels import chat, web
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.failures import RefusedError, UnconfirmedError
from pyalarm.notify.message import Message

_LONGEST_REPORT = 10_000


def send(message: Message, attempt: Attempt) -> None:
    """A message without an incident, such as a test, opens one that a person must close."""
    url = reveal(message.address, in_url=True)
    for step, key in message.data.get("incident") or [(IncidentStep.OPEN, message.id)]:
        attempt.permit()
        try:
            _take_step(url, IncidentStep(step), key, message, attempt)
        except UnconfirmedError as error:  # a copy does no harm, as it has the same key
            raise RefusedError(str(error)) from None


def _take_step(url: str, step: IncidentStep, key: str, message: Message, attempt: Attempt) -> None:
    scheme = url.partition(":")[0].lower()
    key_name, *actions = PAGERS[scheme]
    action, report = actions[list(IncidentStep).index(step)], shorten(message.body, _LONGEST_REPORT)
    title, options = message.summary, {key_name: key, "action": action}
    if scheme in ("opsgenie", "jira") and step is not IncidentStep.OPEN:
        _change_alert(chat.service_at(url), action, key, message, attempt)
    elif scheme == "pagerduty" and step is IncidentStep.ACKNOWLEDGE:
        _acknowledge_event(chat.service_at(url), key, attempt)
    elif action:
        if scheme == "pagerduty":  # all of its text becomes the incident's title
            options["+report"], title = report, ""
            if "source=" not in url and not urlsplit(url).path.strip("/"):
                options |= {"source": message.device, "component": message.tag or "health"}
            report = "; ".join(filter(None, (message.summary, message.data.get("guidance"))))
        query = urlencode(options, quote_via=quote, safe="").replace("%2Breport=", "+report=")
        chat.notify(url + "?&"["?" in url] + query, title, report, attempt, chat.kind_of(message))


def _acknowledge_event(service: Any, key: str, attempt: Attempt) -> None:
    url = f"https://events.{'eu.' * (service.region_name == 'eu')}pagerduty.com/v2/enqueue"
    event = {"routing_key": service.integration_key, "dedup_key": key}
    web.post(url, event | {"event_action": "acknowledge"}, attempt)


def _change_alert(service: Any, action: str, key: str, message: Message, attempt: Attempt) -> None:
    """Apprise changes only an alert that it remembers, and otherwise reports success."""
    api = f"api.{'eu.' * (service.region_name == 'eu')}opsgenie.com"
    if service.schema == "jira":
        api = "api.atlassian.com/jsm/ops/integration"
    url = f"https://{api}/v2/alerts/{key}/{action}?identifierType=alias"
    login = {"Authorization": f"GenieKey {service.apikey}"}
    web.post(url, {"source": "PyAlarm", "note": message.summary}, attempt, login)

"""Requests `HeartbeatURL` while the server can watch and tell. Another service sees it stop."""

import math
import time
from typing import TYPE_CHECKING
from urllib.parse import quote

from pyalarm.config.secrets import mask_error, mask_url, reveal
from pyalarm.health.causes import Finding, Kind
from pyalarm.notify.channels import web
from pyalarm.threads import in_parallel
from pyalarm.wire import cause_of

if TYPE_CHECKING:
    from pyalarm.service.runtime import Runtime

PERIOD = 60.0
_CHECK_PERIOD = 1.0
_TIMEOUT = 20.0


class Heartbeat:
    """Its task is woken when the settings change."""

    def __init__(self, runtime: "Runtime") -> None:
        self.findings: list[Finding] = []
        self.has_tried = False
        self.is_held = False  # an ALARM waits, and no channel works
        self.task = runtime.scheduler.task("health", self._step)
        self._runtime = runtime
        self._urls: set[str] = set()
        self._due = -math.inf

    def _step(self) -> float:
        services, now = list(self._runtime.services.values()), time.monotonic()
        urls = {service.sender.settings.heartbeat_url for service in services} - {""}
        if now < self._due and urls == self._urls:
            return self._due
        is_well = not self.is_held and all(service.cycle.is_running for service in services)
        if self._runtime.is_starting or (urls and not is_well):
            return now + _CHECK_PERIOD
        self.findings = [
            Finding(Kind.HEARTBEAT, f"HeartbeatURL {mask_url(url)} fails", mask_error(why), (), url)
            for url, error in in_parallel(self._request, urls, _TIMEOUT).items()
            if (why := cause_of(error) if error else "")
        ]
        self._urls, self._due, self.has_tried = urls, now + PERIOD if urls else math.inf, True
        return self._due

    def _request(self, url: str) -> None:
        instance = quote(self._runtime.server.partition("/")[2], safe="")
        answer = web.request(
            reveal(url, in_url=True).replace("{server}", instance), timeout=_TIMEOUT
        )
        if 300 <= answer.status < 400:
            raise answer.failure("a redirect may lead to a login page, so give the final URL")
        if answer.status >= 400:
            raise answer.failure()
        if answer.text.startswith("OK ("):  # as Healthchecks answers when it ignores a ping
            raise answer.failure(answer.said(url))

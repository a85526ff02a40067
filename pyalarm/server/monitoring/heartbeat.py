"""Requests `HeartbeatURL` while the server can watch and tell. Another service sees it stop."""

import math
from collections.abc import Callable
from urllib.parse import quote

from pyalarm.base.http import http_request
from pyalarm.base.secrets import mask_error, mask_url, reveal
from pyalarm.concurrency import Scheduler, in_parallel
from pyalarm.health import CauseKind, Symptom
from pyalarm.notify import words_of
from pyalarm.wire import cause_of

PERIOD = 60.0
_CHECK_PERIOD = 1.0
_TIMEOUT = 20.0


class Heartbeat:
    """Its task is woken when the settings change."""

    def __init__(
        self,
        server: str,
        scheduler: Scheduler,
        urls: Callable[[], set[str]],
        is_well: Callable[[], bool],
    ) -> None:
        self.symptoms: list[Symptom] = []
        self.has_tried = False
        self.task = scheduler.task("health", self._step)
        self._server, self._clock = server, scheduler.clock
        self._wanted, self._is_well = urls, is_well
        self._urls: set[str] = set()
        self._due = -math.inf

    def _step(self) -> float:
        urls, now = self._wanted() - {""}, self._clock.monotonic()
        if now < self._due and urls == self._urls:
            return self._due
        if urls and not self._is_well():
            return now + _CHECK_PERIOD
        self.symptoms = [
            Symptom(
                CauseKind.HEARTBEAT, f"HeartbeatURL {mask_url(url)} fails", mask_error(why), (), url
            )
            for url, error in in_parallel(self._request, urls, _TIMEOUT).items()
            if (why := cause_of(error) if error else "")
        ]
        self._urls, self._due, self.has_tried = urls, now + PERIOD if urls else math.inf, True
        return self._due

    def _request(self, url: str) -> None:
        instance = quote(self._server.partition("/")[2], safe="")
        answer = http_request(
            reveal(url, in_url=True).replace("{server}", instance), timeout=_TIMEOUT
        )
        if 300 <= answer.status < 400:
            raise OSError(f"{answer}: a redirect may lead to a login page, so give the final URL")
        if answer.status >= 400:
            raise OSError(str(answer))
        if answer.text.startswith("OK ("):  # as Healthchecks answers when it ignores a ping
            raise OSError(f"{answer}: {words_of(answer.text, url)}")

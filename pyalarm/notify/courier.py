"""Delivers the outbox, with a thread for each receiver that has something waiting.

The stages of a message: queued in its lane, due, permitted, sent, and only then recorded as done.
"""

import contextlib
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from pyalarm.config.receivers import Channel
from pyalarm.config.secrets import mask_error
from pyalarm.config.settings import Settings
from pyalarm.logs import device_log
from pyalarm.notify.channels import Errand, deliver
from pyalarm.notify.lane import ACTION_LIFE, Lane, Parcel, lane_key
from pyalarm.notify.message import Message, RefusedError
from pyalarm.notify.wording import digest
from pyalarm.text import shorten
from pyalarm.threads import spawn
from pyalarm.wire import cause_of

_DAY = 24 * 3600.0
_STOP_TIMEOUT = 2.0


class Ledger(Protocol):
    """Where the courier records what it does."""

    def starting(self, parcel: Parcel) -> None:
        """An action is about to run. Raises if a restart might run it again."""

    def finished(self, parcels: list[Parcel], sms_times: list[float] | None) -> None: ...

    def given_up(self, message: Message, cause: str) -> None: ...


class Courier:
    def __init__(self, device: str, ledger: Ledger, permit: Callable[[], None]) -> None:
        self.sent: Counter[tuple[Channel, str]] = Counter()
        self.sms_times: deque[float] = deque()  # of the last 24 hours, on the wall clock
        self._settings = Settings()
        self._device = device
        self._ledger = ledger
        self._permit = permit
        self._lock = threading.Lock()
        self._lanes: dict[tuple[Channel, str], Lane] = {}
        self._workers: dict[Lane, tuple[threading.Thread, threading.Condition]] = {}
        self._is_stopped = False

    def configure(self, settings: Settings) -> None:
        """New settings may be the cure, so failed messages are tried again at once."""
        with self._lock:
            self._settings = settings
            for lane, (_, has_work) in self._workers.items():
                lane.retry_now()
                has_work.notify()

    def post(self, parcels: Iterable[Parcel]) -> None:
        with self._lock:
            for parcel in parcels:
                key = lane_key(parcel.message)
                if key not in self._lanes:
                    self._lanes[key] = Lane()
                self._lanes[key].put(parcel)
                self._wake(self._lanes[key])

    def stop(self) -> None:
        """Sends under way get a moment to finish. The rest stays in the journal."""
        with self._lock:
            self._is_stopped = True
            workers = list(self._workers.values())
            for _, has_work in workers:
                has_work.notify()
        deadline = time.monotonic() + _STOP_TIMEOUT
        for thread, _ in workers:
            thread.join(max(deadline - time.monotonic(), 0))

    @contextlib.contextmanager
    def pending(self) -> Iterator[list[Parcel]]:
        """What is undelivered. None of it is recorded as done until the block ends."""
        with self._lock:
            yield [parcel for lane in self._lanes.values() for parcel in lane.parcels]

    def pending_count(self) -> int:
        with self._lock:
            return sum(map(len, self._workers))

    def failures(self) -> list[str]:
        with self._lock:
            return [
                f"{lane.parcels[0].message.receiver} ({len(lane)} waiting): {lane.failure}"
                for lane in self._workers
                if lane.failure and len(lane)
            ]

    def _wake(self, lane: Lane) -> None:
        if lane in self._workers:
            self._workers[lane][1].notify()
        else:
            has_work = threading.Condition(self._lock)
            self._workers[lane] = (spawn("send", lambda: self._serve(lane, has_work)), has_work)

    def _serve(self, lane: Lane, has_work: threading.Condition) -> None:
        while True:
            with self._lock:
                while not (parcels := self._due(lane)):
                    if self._is_stopped or not len(lane):
                        del self._workers[lane]
                        return
                    has_work.wait(lane.next_time() - time.monotonic())
            self._attempt(lane, parcels)

    def _due(self, lane: Lane) -> list[Parcel]:
        return [] if self._is_stopped else lane.due(time.monotonic(), self._settings.flood_limit)

    def _attempt(self, lane: Lane, parcels: list[Parcel]) -> None:
        messages = [parcel.message for parcel in parcels]
        message = messages[0] if len(messages) == 1 else digest(messages, self._device)
        try:
            self._send(message, parcels[0])
        except Exception as error:
            cause = shorten(mask_error(cause_of(error), self._settings.telegram_token), 400)
            is_final = isinstance(error, RefusedError) or parcels[0].started
            lost = [p for p in parcels if is_final or time.monotonic() >= p.expires]
            if not lost:
                if lane.failure != cause:
                    device_log(self._device).warning("will retry %s: %s", message.receiver, cause)
                with self._lock:
                    lane.retry_later(cause, time.monotonic())
                return
            for parcel in lost:
                self._ledger.given_up(parcel.message, cause if is_final else f"gave up: {cause}")
            self._finish(lane, lost, was_sent=False)
        else:
            self._finish(lane, parcels, was_sent=True)

    def _send(self, message: Message, parcel: Parcel) -> None:
        def check_age() -> None:
            if message.channel is Channel.ACTION and time.monotonic() >= parcel.expires:
                raise RefusedError(f"dropped: it could not start within {ACTION_LIFE:g} s")

        def commit() -> None:
            self._ledger.starting(parcel)
            parcel.started = True
            self._permit()
            check_age()

        if parcel.started:
            raise RefusedError("not repeated: it may have run before the server stopped")
        self._permit()
        check_age()
        errand = Errand(message, self._settings, commit, self._ledger.given_up)
        if message.channel is not Channel.SMS:
            return deliver(errand)
        slot = self._reserve_sms()
        try:
            return deliver(errand)
        except Exception:
            with self._lock:
                self.sms_times.remove(slot)
            raise

    def _reserve_sms(self) -> float:
        now, limit = time.time(), self._settings.sms_max_per_day
        with self._lock:
            while self.sms_times and now - self.sms_times[0] >= _DAY:
                self.sms_times.popleft()
            if len(self.sms_times) >= limit:
                raise RefusedError(f"SMSMaxPerDay ({limit}) has been reached")
            self.sms_times.append(now)
        return now

    def _finish(self, lane: Lane, parcels: list[Parcel], was_sent: bool) -> None:
        receiver = parcels[0].message.receiver
        with self._lock:
            lane.finish(parcels, time.monotonic(), was_sent)
            if was_sent and receiver.channel in (Channel.MAIL, Channel.SMS):
                self.sent[receiver] += 1
            sms_times = list(self.sms_times) if receiver.channel is Channel.SMS else None
            self._ledger.finished(parcels, sms_times)

"""The messages of all devices of a server, in one queue for each receiver.

The stages of a message: queued, due, permitted, sent, and only then recorded as done.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Protocol

from pyalarm.config.receivers import Channel
from pyalarm.config.secrets import mask_error
from pyalarm.config.settings import Settings
from pyalarm.formula.references import split_attribute
from pyalarm.logs import device_log
from pyalarm.notify.channels import action, send
from pyalarm.notify.message import ACTION_LIFE, Message, RefusedError
from pyalarm.notify.queue import ReceiverQueue
from pyalarm.notify.sms_limit import SmsLimit
from pyalarm.notify.wording import digest
from pyalarm.tasks import Scheduler, Task
from pyalarm.text import shorten
from pyalarm.wire import cause_of

_Key = tuple[Channel, str]


class Sender(Protocol):
    """The device that a message comes from."""

    settings: Settings
    sms_limit: SmsLimit

    def starting(self, message: Message) -> None:
        """An action is about to run. Raises if a restart might run it again."""

    def finished(self, messages: list[Message], was_sent: bool) -> None: ...

    def given_up(self, message: Message, cause: str) -> None: ...


class Outbox:
    """`permit` returns only while this server has the right to send."""

    def __init__(self, scheduler: Scheduler, permit: Callable[[], None] = lambda: None) -> None:
        self._scheduler = scheduler
        self._permit = permit
        self._lock = threading.Lock()
        self._senders: dict[str, Sender] = {}
        self._queues: dict[_Key, tuple[ReceiverQueue, Task]] = {}
        self._is_stopped = False

    def configure(self, device: str, sender: Sender) -> None:
        """New settings may be the cure, so failed messages are tried again at once."""
        with self._lock:
            self._senders[device] = sender
            for queue, task in self._queues.values():
                if any(message.device == device for message in queue.messages):
                    queue.retry_now()
                    task.wake()

    def post(self, messages: Iterable[Message]) -> None:
        with self._lock:
            for message in messages:
                if (key := _queue_key(message)) not in self._queues:
                    kind = "send" if message.channel.reaches_people else "act"
                    task = self._scheduler.task(kind, partial(self._step, key))
                    self._queues[key] = (ReceiverQueue(self._settings_of), task)
                queue, task = self._queues[key]
                queue.put(message)
                task.wake()

    def withdraw(self, device: str) -> None:
        """Its messages stay in its journal, for the server that it has moved to."""
        with self._lock:
            for queue, _ in self._queues.values():
                queue.remove([message for message in queue.messages if message.device == device])

    def stop(self, deadline: float) -> None:
        """Sends under way may finish until then. The rest stays in the journal."""
        with self._lock:
            self._is_stopped, tasks = True, [task for _, task in self._queues.values()]
        for task in tasks:
            task.wait(deadline)

    @contextlib.contextmanager
    def pending(self, device: str) -> Iterator[dict[Message, str | None]]:
        """Its undelivered messages, and why each is being retried. None ends within the block."""
        with self._lock:
            queues = [queue for queue, _ in self._queues.values()]
            yield {m: q.failure(m) for q in queues for m in q.messages if m.device == device}

    def _settings_of(self, message: Message) -> Settings:
        return self._senders[message.device].settings

    def _step(self, key: _Key) -> float:
        with self._lock:
            (queue, task), now = self._queues[key], time.monotonic()
            if not (messages := [] if self._is_stopped else queue.due(now)):
                due = queue.next_time(now)
                if due == math.inf and not queue.messages:
                    task.stop()
                    del self._queues[key]
                return due
        self._attempt(queue, messages)
        return 0.0

    def _attempt(self, queue: ReceiverQueue, messages: list[Message]) -> None:
        senders = [self._senders[message.device] for message in messages]
        # One device's spent SMS allowance must not cost the others their digest.
        sender = next((s for s in dict.fromkeys(senders) if not s.sms_limit.is_reached), senders[0])
        message = messages[0] if len(messages) == 1 else digest(messages)
        try:
            self._send(message, sender)
        except Exception as error:
            cause = shorten(mask_error(cause_of(error), sender.settings.telegram_token), 400)
            is_final = isinstance(error, RefusedError) or message.started
            if lost := [m for m in messages if is_final or time.monotonic() >= m.expires]:
                cause = cause if is_final else f"gave up: {cause}"
                for each in lost:
                    self._senders[each.device].given_up(each, cause)
                self._finish(queue, lost, was_sent=False)
                return
            with self._lock:
                if queue.failure(message) != cause:
                    device_log(message.device).warning("will retry %s: %s", message.receiver, cause)
                queue.retry_later(message, cause, time.monotonic())
        else:
            self._finish(queue, messages, was_sent=True)

    def _send(self, message: Message, sender: Sender) -> None:
        if message.started:
            raise RefusedError("not repeated: it may have run before the server stopped")
        self._wait_for_permit(message)
        if message.channel is Channel.ACTION:
            run = action.prepare(message, sender.settings, partial(sender.given_up, message))
            sender.starting(message)
            message.started = True  # from here on, nothing is retried
            self._wait_for_permit(message)
            run()
        elif message.channel is Channel.SMS:
            with sender.sms_limit.one_more():
                send(message, sender.settings)
        else:
            send(message, sender.settings)

    def _wait_for_permit(self, message: Message) -> None:
        self._permit()
        if message.channel is Channel.ACTION and time.monotonic() >= message.expires:
            raise RefusedError(f"dropped: it could not start within {ACTION_LIFE:g} s")

    def _finish(self, queue: ReceiverQueue, messages: list[Message], was_sent: bool) -> None:
        with self._lock:
            queue.finish(messages, time.monotonic(), was_sent)
            for device in {message.device for message in messages}:
                own = [message for message in messages if message.device == device]
                self._senders[device].finished(own, was_sent)


def _queue_key(message: Message) -> _Key:
    """Actions on one device, or of one program, keep their order."""
    if message.channel is Channel.ACTION:
        target = str(message.data["target"])
        is_program = message.data["kind"] == "system"
        return Channel.ACTION, target if is_program else split_attribute(target)[0].lower()
    is_caseless = message.channel is Channel.MAIL
    return message.channel, message.address.lower() if is_caseless else message.address

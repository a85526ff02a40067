"""The messages of all devices of a server, in one queue for each receiver.

The stages of a message: queued, due, permitted, sent, and only then recorded as done.
"""

import contextlib
import math
import threading
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from pyalarm.base.logs import device_log
from pyalarm.base.names import split_attribute
from pyalarm.base.secrets import mask_error
from pyalarm.base.text import shorten
from pyalarm.concurrency import Scheduler, Task
from pyalarm.config import Channel, Settings
from pyalarm.engine import AlarmState
from pyalarm.notify.aftermath import as_late, has_lapsed, outlives_its_day
from pyalarm.notify.back_off import Gateway
from pyalarm.notify.channels import SENDERS, action
from pyalarm.notify.channels.attempt import Attempt
from pyalarm.notify.digest import digest
from pyalarm.notify.failures import ActionError, ServerError
from pyalarm.notify.message import ACTION_LIFE, Message
from pyalarm.notify.queue import ReceiverQueue, route_of
from pyalarm.notify.sms_limit import SmsLimit
from pyalarm.wire import cause_of

_Key = tuple[Channel, str]
_LATE = 5.0


class Loss(NamedTuple):
    """Why a message is given up."""

    cause: str
    is_removed: bool = False  # its receiver is
    has_lapsed: bool = False  # nobody needs it any more


_REMOVED = Loss("it kept failing, and is no longer a receiver", is_removed=True)
_LAPSED = Loss(
    "the alarm has been seen to or has ended, so the escalation is dropped", has_lapsed=True
)
_OVERTAKEN = Loss("it kept failing, and later news of its alarm has arrived")


class Origin(Protocol):
    """The device that a message comes from."""

    settings: Settings
    sms_limit: SmsLimit

    def starting(self, message: Message) -> None:
        """An action is about to run. Raises if a restart might run it again."""

    def has_removed(self, message: Message) -> bool:
        """Whether its receiver has been taken out of the configuration."""

    def state_of(self, message: Message) -> AlarmState | None:
        """Of its alarm, as it is now."""

    def failed(self, message: Message) -> None:
        """For the first time."""

    def finished(self, messages: list[Message], was_sent: bool) -> None: ...

    def given_up(self, message: Message, loss: Loss) -> None: ...


class Outbox:
    """`permit` returns only while this server has the right to send."""

    def __init__(self, scheduler: Scheduler, permit: Callable[[], None] = lambda: None) -> None:
        self._scheduler = scheduler
        self._clock = scheduler.clock
        self._permit = permit
        self._lock = threading.Lock()
        self._origins: dict[str, Origin] = {}
        self._queues: dict[_Key, tuple[ReceiverQueue, Task]] = {}
        self._gateways: dict[Hashable, Gateway] = defaultdict(lambda: Gateway(self._clock))
        self._is_stopped = False

    def configure(self, device: str, origin: Origin) -> None:
        """New settings may be the cure, so failed messages are tried again at once."""
        with self._lock:
            self._origins[device] = origin
        self.retry_now(lambda message: message.device == device)

    def retry_now(self, is_meant: Callable[[Message], bool]) -> None:
        with self._lock:
            for queue, task in self._queues.values():
                if meant := list(filter(is_meant, queue.messages)):
                    for route in {route_of(m, self._settings_of(m)) for m in meant}:
                        self._gateways[route].retry_now()
                    queue.retry_now()
                    task.wake()

    def post(self, messages: Iterable[Message]) -> None:
        with self._lock:
            for message in messages:
                if (key := _queue_key(message)) not in self._queues:
                    kind = "send" if message.channel.reaches_people else "act"
                    task = self._scheduler.task(kind, partial(self._step, key))
                    barred = self._over_sms_limit if message.channel is Channel.SMS else None
                    self._queues[key] = (ReceiverQueue(self._settings_of, barred), task)
                queue, task = self._queues[key]
                queue.put(message)
                task.wake()

    def take_out(self, is_meant: Callable[[Message], bool]) -> list[Message]:
        """They stay in their journals. One that is being sent may arrive, but no action starts."""
        taken = []
        with self._lock:
            for queue, task in self._queues.values():
                if meant := list(filter(is_meant, queue.messages)):
                    queue.remove(meant)
                    task.wake()
                    taken += meant
            for message in taken:
                message.expires = -math.inf
        return taken

    def send_once(self, message: Message) -> str | None:
        """A test: past the queue and any back-off. Returns why it failed."""
        origin = self._origins[message.device]
        try:
            self._send([message], message, origin, Gateway(self._clock))
        except Exception as error:
            return _cause(error, origin)
        return None

    def stop(self, deadline: float) -> None:
        """Sends under way may finish until then. The rest stays in the journal."""
        with self._lock:
            self._is_stopped, tasks = True, [task for _, task in self._queues.values()]
        for task in tasks:
            task.wait(deadline)

    @property
    def is_empty(self) -> bool:
        with self._lock:
            return not any(queue.messages for queue, _ in self._queues.values())

    @contextlib.contextmanager
    def pending(self, device: str | None = None) -> Iterator[dict[Message, str | None]]:
        """Its undelivered messages, and why each is being retried. None ends within the block."""
        with self._lock:
            queues, now = [queue for queue, _ in self._queues.values()], self._clock.monotonic()
            yield {
                message: queue.failure(message, now)
                for queue in queues
                for message in queue.messages
                if device in (None, message.device)
            }

    def _settings_of(self, message: Message) -> Settings:
        return self._origins[message.device].settings

    def _over_sms_limit(self, message: Message) -> str | None:
        limit = self._origins[message.device].sms_limit
        return None if limit.allows(message) else limit.refusal

    def _step(self, key: _Key) -> float:
        with self._lock:
            (queue, task), now = self._queues[key], self._clock.monotonic()
            messages = [] if self._is_stopped else queue.due(now)
            for held in (m for m in queue.held_up(now) if not m.tries):
                self._note_failures([held], queue.failure(held, now) or "")
            in_doubt = queue.messages if queue.is_failing and not self._is_stopped else messages
            if not (ended := self._ended(queue, in_doubt, now)) and not messages:
                due = queue.next_time(now)
                if due == math.inf and not queue.messages:
                    task.stop()
                    del self._queues[key]
                return due
        for loss, some in ended.items():
            self._give_up(queue, some, loss)
        if not ended:
            self._attempt(queue, messages)
        return 0.0

    def _ended(
        self, queue: ReceiverQueue, messages: list[Message], now: float
    ) -> dict[Loss, list[Message]]:
        """Those that are no longer to be tried, by why not."""
        ended: dict[Loss, list[Message]] = defaultdict(list)
        for message in messages:
            origin, failure = self._origins[message.device], queue.failure(message, now)
            state = origin.state_of(message)
            if has_lapsed(message, state):
                # Whoever has not been woken for an alarm is not woken for its end.
                rest = (m for m in queue.messages if message.has_same_topic(m) and message.is_news)
                later = [m for m in rest if m.position > message.position and not m.is_alarm]
                return {_LAPSED: [message, *later]}
            if failure and origin.has_removed(message):
                ended[_REMOVED].append(message)
            elif failure and now >= message.expires and not outlives_its_day(message, state):
                ended[Loss(f"gave up: {failure}")].append(message)
        return ended

    def _as_of_now(self, message: Message) -> Message:
        is_late = (
            message.tries or not message.ticket or self._clock.time() - message.created > _LATE
        )
        if not is_late or message.channel is Channel.ACTION:
            return message
        return as_late(message, self._origins[message.device].state_of(message))

    def _attempt(self, queue: ReceiverQueue, messages: list[Message]) -> None:
        origin, current = self._origins[messages[0].device], list(map(self._as_of_now, messages))
        message = current[0] if len(current) == 1 else digest(current, origin.settings)
        with self._lock:
            gateway = self._gateways[route_of(message, origin.settings)]
        queue.sending_since = self._clock.monotonic()
        try:
            self._send(messages, message, origin, gateway)
        except Exception as error:
            self._fail(queue, messages, error, _cause(error, origin))
        else:
            with self._lock:
                overtaken = queue.overtaken_by(messages)
            for each in messages:
                each.among = len(messages)
            if overtaken:
                self._give_up(queue, overtaken, _OVERTAKEN)
            self._finish(queue, messages, was_sent=True)
        finally:
            queue.sending_since = math.inf

    def _fail(
        self, queue: ReceiverQueue, messages: list[Message], error: Exception, cause: str
    ) -> None:
        first, now = messages[0], self._clock.monotonic()
        with self._lock:
            if not (messages := queue.among(messages)):
                return None  # they were dropped meanwhile
        if isinstance(error, ActionError) or first.started:
            return self._give_up(queue, messages, Loss(cause))
        with self._lock:
            if queue.failure(first, now) != cause:
                device_log(first.device).warning("will retry %s: %s", first.receiver, cause)
            self._note_failures(messages, cause)
            first.finds_no_server = isinstance(error, ServerError)
            queue.retry_later(messages, error, cause, now)

    def _note_failures(self, messages: Iterable[Message], cause: str) -> None:
        for message in messages:
            message.tries, message.trouble = message.tries + 1, cause
            if message.tries == 1:
                self._origins[message.device].failed(message)

    def _give_up(self, queue: ReceiverQueue, messages: list[Message], loss: Loss) -> None:
        for message in messages:
            self._origins[message.device].given_up(message, loss)
        self._finish(queue, messages, was_sent=False)

    def _send(
        self, members: list[Message], message: Message, origin: Origin, gateway: Gateway
    ) -> None:
        if message.started:
            raise ActionError("not repeated: it may have run before the server stopped")
        self._wait_until_it_may_go(message)
        if message.channel is Channel.ACTION:
            run = action.prepare(
                message, origin.settings, lambda why: origin.given_up(message, Loss(why))
            )
            self._wait_until_it_may_go(message)
            origin.starting(message)
            message.started = True  # from here on, nothing is retried
            self._wait_until_it_may_go(message)
            run()
            return
        is_sms = message.channel is Channel.SMS
        with (
            origin.sms_limit.counting(members, self._clock.time())
            if is_sms
            else contextlib.nullcontext()
        ):
            SENDERS[message.channel](message, Attempt(origin.settings, gateway, self._permit))

    def _wait_until_it_may_go(self, message: Message) -> None:
        self._permit()
        if message.channel is Channel.ACTION and self._clock.monotonic() >= message.expires:
            raise ActionError(f"dropped: it could not start within {ACTION_LIFE:g} s")

    def _finish(self, queue: ReceiverQueue, messages: list[Message], was_sent: bool) -> None:
        with self._lock:
            queue.finish(messages, self._clock.monotonic(), was_sent)
            for device in {message.device for message in messages}:
                own = [message for message in messages if message.device == device]
                self._origins[device].finished(own, was_sent)


def _cause(error: Exception, origin: Origin) -> str:
    return shorten(mask_error(cause_of(error), origin.settings.telegram_token), 400)


def _queue_key(message: Message) -> _Key:
    """Actions on one device, or of one program, keep their order."""
    if message.channel is Channel.ACTION:
        target = str(message.data["target"])
        is_program = message.data["kind"] == "system"
        return Channel.ACTION, target if is_program else split_attribute(target)[0].lower()
    is_caseless = message.channel is Channel.MAIL
    return message.channel, message.address.lower() if is_caseless else message.address

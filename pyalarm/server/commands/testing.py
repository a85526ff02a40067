"""Test messages. They are marked as such, run no action, and are tried once, past the queues."""

import json
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from pyalarm.base.data import Json
from pyalarm.base.levels import Priority
from pyalarm.base.times import format_zoned
from pyalarm.concurrency import spawn
from pyalarm.config import Channel, GroupConfig, Problem, Receiver
from pyalarm.engine import SILENCED, EventKind, LiveAlarm, priority_of
from pyalarm.notify import TEST, TEST_NOTE, Message, Outbox, compose
from pyalarm.server.commands.arguments import CommandArguments
from pyalarm.server.commands.sending import known_receivers
from pyalarm.server.commands.surface import TEXTS, command
from pyalarm.server.group.deliveries import Deliveries
from pyalarm.server.group.live import LiveGroup

_REMEMBERED = 100
_MOST_RECEIVERS = 200


@dataclass
class Testing:
    _live: LiveGroup
    _deliveries: Deliveries
    _outbox: Outbox
    _tests: dict[str, Json] = field(default_factory=dict)  # by id, oldest first

    @command(TEXTS, "tag, or receivers...[, user=NAME]", str, "JSON, as CheckTest gives it")
    def SendTest(self, arguments: Sequence[str]) -> str:
        """Returns at once; `CheckTest` tells the results."""
        request = CommandArguments.parse(arguments, "[tag] or [receivers...]")
        first, *others = request.words
        with self._live.locked() as group:
            config = group.config
            alarm = None if others else group.alarms.get(first.strip().lower())
            if alarm:
                receivers, notes = _receivers_of(alarm), list(_notes_on(alarm))
                event = alarm.event(EventKind.ALARM)
                event.operator = request.operator(())
        if alarm:
            messages = compose(event, filter(_is_tested, receivers), config, TEST)
            results = [_result(p.place(), "failed", p.cause) for p in _problems_of(alarm, config)]
        else:
            receivers, notes, results = list(known_receivers(group, request.words)), [], []
            messages = [
                _note(r, config.device, request.user) for r in filter(_is_tested, receivers)
            ]
        if len(messages) > _MOST_RECEIVERS:
            raise ValueError(f"a test is limited to {_MOST_RECEIVERS} receivers")
        results += [
            _result(r, "skipped", "a test runs no action") for r in receivers if not _is_tested(r)
        ]
        tag = alarm.definition.tag if alarm else ""
        self._deliveries.record_sent(messages, tag, TEST, request.user)
        for message in messages:
            results.append(result := _result(message.receiver, "waiting"))
            message.device = config.device
            if message.channel is Channel.HTML:
                message.data = {"name": "TEST"}  # the alarm's latest report stays
            spawn("test", partial(self._send, message, result))
        name = uuid.uuid4().hex
        test = self._tests[name] = {"id": name, "results": results, "notes": notes}
        if len(self._tests) > _REMEMBERED:
            del self._tests[next(iter(self._tests))]
        return json.dumps(test)

    @command(str, "the id from SendTest", str, "JSON: id, results and notes")
    def CheckTest(self, name: str) -> str:
        if name not in self._tests:
            raise LookupError("there is no such test; has the server been restarted?")
        return json.dumps(self._tests[name])

    def _send(self, message: Message, result: Json) -> None:
        cause = self._outbox.send_once(message)
        result.update(cause=cause, result="failed" if cause else "sent")


def _result(receiver: object, result: str, cause: str | None = None) -> Json:
    return {"receiver": str(receiver), "result": result, "cause": cause}


def _is_tested(receiver: Receiver) -> bool:
    return receiver.channel is not Channel.ACTION


def _receivers_of(alarm: LiveAlarm) -> list[Receiver]:
    return list(dict.fromkeys(alarm.addressed.all_receivers))


def _problems_of(alarm: LiveAlarm, config: GroupConfig) -> list[Problem]:
    """Items that mean nothing, and so reach nobody."""
    tags = ("", alarm.key)
    return [
        problem
        for problem in config.problems
        if problem.loses_messages
        and problem.tag.lower() in tags
        and problem.property != "HealthReceivers"
    ]


def _notes_on(alarm: LiveAlarm) -> Iterator[str]:
    """Why a real alarm would not reach them, although the test does."""
    tag, priority = alarm.definition.tag, priority_of(alarm)
    if alarm.context.muted:
        yield "the device is not enabled, so a real alarm would reach nobody now"
    elif alarm.state.phase in SILENCED:
        yield f"{tag} is disabled or suppressed, so it would not be raised now"
    if alarm.state.error:
        yield f"{tag} has failed: {alarm.state.error}"
    if alarm.definition.is_timed:
        is_reached = any(r.channel.reaches_somebody for r in alarm.addressed.receivers)
        yield "it went to those on call now" if is_reached else "nobody is on call for it now"
    if priority < alarm.context.min_priority:
        yield f"{tag} is below MinPriority, so a real alarm would reach nobody"
    if priority is Priority.DEBUG and any(r.channel is Channel.SMS for r in _receivers_of(alarm)):
        yield "a real alarm of priority DEBUG sends no SMS"


def _note(receiver: Receiver, device: str, user: str) -> Message:
    now, subject = time.time(), f"{TEST} from {device}"
    text = f"{subject} at {format_zoned(now)}{user and f', by {user}'}. {TEST_NOTE}"
    data = {"event": TEST, "device": device, "time": now, "text": text}
    if receiver.channel is Channel.FILE:
        data = {"path": receiver.address}
    return Message(*receiver, now, "", TEST, Priority.INFO, subject, text, text + "\n", data)

"""Test messages. They are marked as such, run no action, and are tried once, past the queues."""

import time
import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from pyalarm.config.definitions import GroupConfig
from pyalarm.config.problems import Problem
from pyalarm.config.receivers import Channel, Receiver
from pyalarm.engine.alarm import Alarm
from pyalarm.engine.transitions import SILENCED, EventKind
from pyalarm.engine.views import priority_of
from pyalarm.journal.entries import Json
from pyalarm.levels import Priority
from pyalarm.notify.message import Message
from pyalarm.notify.routing import compose
from pyalarm.notify.wording import TEST, TEST_NOTE
from pyalarm.service.operations import Request
from pyalarm.service.sending import known_receivers
from pyalarm.service.service import Service
from pyalarm.times import format_zoned
from pyalarm.workers import spawn

_REMEMBERED = 100
_MOST_RECEIVERS = 200
_tests: dict[str, Json] = {}  # by id, oldest first


def send_test(service: Service, arguments: Sequence[str]) -> Json:
    """Returns at once; `check_test` tells the results."""
    request = Request.parse(arguments, "[tag] or [receivers...]")
    first, *others = request.words
    with service.locked() as group:
        config, alarm = group.config, None if others else group.alarms.get(first.strip().lower())
        if alarm:
            receivers, notes = _receivers_of(alarm), list(_notes_on(alarm))
            event = alarm.event(EventKind.ALARM)
            event.operator = request.operator(())
    if alarm:
        messages = compose(event, filter(_is_tested, receivers), config, TEST)
        results = [_result(p.place(), "failed", p.cause) for p in _problems_of(alarm, config)]
    else:
        receivers, notes, results = list(known_receivers(service, request.words)), [], []
        messages = [_note(r, service.device, request.user) for r in filter(_is_tested, receivers)]
    if len(messages) > _MOST_RECEIVERS:
        raise ValueError(f"a test is limited to {_MOST_RECEIVERS} receivers")
    results += [
        _result(r, "skipped", "a test runs no action") for r in receivers if not _is_tested(r)
    ]
    tag = alarm.definition.tag if alarm else ""
    service.sender.record_sent(messages, tag, TEST, request.user)
    for message in messages:
        results.append(result := _result(message.receiver, "waiting"))
        message.device = service.device
        if message.channel is Channel.HTML:
            message.data = {"name": "TEST"}  # the alarm's latest report stays
        spawn("test", partial(_send, service, message, result))
    name = uuid.uuid4().hex
    test = _tests[name] = {"id": name, "results": results, "notes": notes}
    if len(_tests) > _REMEMBERED:
        del _tests[next(iter(_tests))]
    return test


def check_test(name: str) -> Json:
    if name not in _tests:
        raise LookupError("there is no such test; has the server been restarted?")
    return _tests[name]


def _send(service: Service, message: Message, result: Json) -> None:
    cause = service.runtime.outbox.send_once(message)
    result.update(cause=cause, result="failed" if cause else "sent")


def _result(receiver: object, result: str, cause: str | None = None) -> Json:
    return {"receiver": str(receiver), "result": result, "cause": cause}


def _is_tested(receiver: Receiver) -> bool:
    return receiver.channel is not Channel.ACTION


def _receivers_of(alarm: Alarm) -> list[Receiver]:
    definition = alarm.addressed
    return list(dict.fromkeys(chain(definition.receivers, *definition.escalation_receivers)))


def _problems_of(alarm: Alarm, config: GroupConfig) -> list[Problem]:
    """Items that mean nothing, and so reach nobody."""
    tags = ("", alarm.key)
    return [
        problem
        for problem in config.problems
        if problem.loses_messages
        and problem.tag.lower() in tags
        and problem.property != "HealthReceivers"
    ]


def _notes_on(alarm: Alarm) -> Iterator[str]:
    """Why a real alarm would not reach them, although the test does."""
    tag, priority = alarm.definition.tag, priority_of(alarm)
    if alarm.context.muted:
        yield "the device is not enabled, so a real alarm would reach nobody now"
    elif alarm.state.phase in SILENCED:
        yield f"{tag} is disabled or suppressed, so it would not be raised now"
    if alarm.state.error:
        yield f"{tag} has failed: {alarm.state.error}"
    if alarm.definition.timed_lists is not None:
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

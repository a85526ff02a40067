"""The commands by which operators change alarms. Each returns once its effect is stored."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pyalarm.config.parsers import Latch
from pyalarm.engine.events import NOBODY, Operator
from pyalarm.engine.group import Group
from pyalarm.engine.transitions import EventKind
from pyalarm.formula.references import split_attribute
from pyalarm.journal.connection import JournalError
from pyalarm.service.service import Service
from pyalarm.text import listing
from pyalarm.times import format_span, parse_coming, parse_duration

_MAX_COMMENT = 2000
_MOST_DISABLINGS = 100
_LISTED = 20
_DURATION = re.compile(r"(?i) *(?:for +)?((?>[\d.,]+ *[smhdwy][a-z]* *)+\d*|\d+:[\d:]+)[. ]*")
_UNSURE = "a restart may change that, since the journal cannot be written"


class Request(NamedTuple):
    words: list[str]
    user: str

    @classmethod
    def parse(cls, arguments: Sequence[str], needs: str = "") -> "Request":
        words = list(arguments)
        has_user = bool(words) and words[-1].startswith("user=")
        user = words.pop().removeprefix("user=").strip()[:200] if has_user else ""
        if needs and not words:
            raise ValueError(f"the argument must be {needs}")
        return cls(words, user)

    def take(self, *names: str) -> dict[str, str]:
        """Removes the words `name=value` that end the list."""
        found = {}
        while len(self.words) > 1 and (parts := self.words[-1].strip().partition("="))[0] in names:
            if not parts[1]:
                break
            found[parts[0]] = parts[2].strip()
            self.words.pop()
        return found

    def operator(self, comment: Sequence[str]) -> Operator:
        return Operator(self.user, ", ".join(filter(None, comment))[:_MAX_COMMENT])


@contextlib.contextmanager
def _stored(service: Service) -> Iterator[Group]:
    with service.locked():
        journal = service.journal
        unstored, earlier = service.sender.unstored, journal.latest_ticket
        try:
            with service.transaction() as group:
                yield group
                group.renew_timers()
                service.cycle.task.wake_at(group.next_timer)
        except (ValueError, LookupError) as refusal:
            if journal.problem:  # "there is nothing to do" must not read as "it is done"
                raise ValueError(f"{refusal}; {_UNSURE} ({journal.problem})") from None
            raise
        # A repeated command changes nothing, while its first effect may still be unwritten.
        is_up_to_date = journal.is_resumed and journal.wait(earlier)
        if service.sender.unstored != unstored or not is_up_to_date:
            service.tracer.catch_up()
            raise not_stored(service)
    service.tracer.catch_up()


def not_stored(service: Service) -> JournalError:
    return JournalError(
        "the command has taken effect, but would not survive a restart: the journal "
        f"cannot be written ({service.journal.problem})"
    )


def _active_tags(service: Service) -> list[str]:
    with service.locked():
        return [alarm.definition.tag for alarm in service.attributes.active_alarms()]


def acknowledge(service: Service, arguments: Sequence[str]) -> list[str]:
    request = Request.parse(arguments, "[tag, comment]")
    name, *comment = request.words
    with _stored(service) as group:
        for alarm in group.select(name):
            is_done = alarm.acknowledge(request.operator(comment))
            is_strict = alarm.definition.options.latch is not Latch.RESET
            if not is_done and is_strict and not name.lstrip().startswith("@"):
                tag, state = alarm.definition.tag, alarm.shown_state
                raise ValueError(f"{tag} is {state}, so there is nothing to acknowledge")
    return _active_tags(service)


def renounce(service: Service, name: str) -> None:
    with _stored(service) as group:
        for alarm in group.select(name):
            latch = alarm.definition.options.latch
            if latch is not Latch.RESET and not name.lstrip().startswith("@"):
                tag = alarm.definition.tag
                raise ValueError(
                    f"{tag} has Latch={latch}, so for Renounce it is final; use Unacknowledge"
                )
            alarm.renounce(NOBODY)


def unacknowledge(service: Service, arguments: Sequence[str]) -> None:
    request = Request.parse(arguments, "[tag, comment]")
    name, *comment = request.words
    with _stored(service) as group:
        if not [a for a in group.select(name) if a.unacknowledge(request.operator(comment))]:
            raise ValueError(f"{name} has no acknowledgement to take back")


def reset(service: Service, arguments: Sequence[str]) -> list[str]:
    request = Request.parse(arguments, "[tag, comment]")
    name, *comment = request.words
    with _stored(service) as group:
        for alarm in group.select(name):
            if not name.lstrip().startswith("@"):
                group.enable(alarm, request.operator(comment))  # as in PANIC
                service.overrule_stored_disablings(alarm.key)
            alarm.reset(request.operator(comment))
    return _active_tags(service)


def reset_all(service: Service, arguments: Sequence[str]) -> list[str]:
    """Returns the tags that were reset."""
    request = Request.parse(arguments)
    with _stored(service):
        active = service.attributes.active_alarms()
        for alarm in active:
            alarm.reset(request.operator(request.words))
    return [alarm.definition.tag for alarm in active]


def disable(service: Service, arguments: Sequence[str]) -> None:
    request = Request.parse(arguments, "[tag, comment, duration]")
    if len(request.words) == 1:  # as PANIC takes it from Jive
        request.words[:] = [word.strip() for word in request.words[0].split(",")]
    given = request.take("from", "scope")
    name, *comment = request.words
    if any(re.match(r"(?i) *(from|start|until)=", word) for word in comment):
        raise ValueError("the argument must be [tag, comment, duration, from=TIME]")
    seconds = _take_duration(comment)
    with _stored(service) as group:
        alarms, scope = group.select(name), _scope(name, given)
        start = _start(given["from"], seconds, group) if "from" in given else None
        if (start or scope) and any(len(a.state.disablings) >= _MOST_DISABLINGS for a in alarms):
            raise ValueError(f"an alarm is limited to {_MOST_DISABLINGS} disablings and windows")
        for alarm in alarms:
            group.disable(alarm, request.operator(comment), seconds, scope, start)
            if not (scope or start):
                service.overrule_stored_disablings(alarm.key)


def _take_duration(comment: list[str]) -> float | None:
    """What may be meant as one is never taken for a comment, which would disable for ever."""
    timed = [at for at, word in enumerate(comment) if _DURATION.fullmatch(word)]
    if not timed and len(comment) < 2:
        if comment and comment[0].strip().isdecimal():
            raise ValueError(f"{comment[0][:50]} may be a duration: add its unit, or a word")
        return None
    is_last = len(comment) > 1 and not any(letter.isalpha() for letter in comment[-1])
    text = comment.pop(-1 if is_last or not timed else timed[-1]).strip()
    return (
        parse_duration(found[1] if (found := _DURATION.fullmatch(text)) else text) if text else None
    )


def _scope(name: str, given: Mapping[str, str]) -> str:
    return given.get("scope", name.strip() * name.lstrip().startswith("@")).rstrip("/ ")[:200]


def _start(text: str, seconds: float | None, group: Group) -> float:
    now, zone = group.world.now.wall, group.context.zone
    start = parse_coming(text, now, zone)
    if not seconds:
        raise ValueError("a planned window needs a duration")
    if start + seconds <= now:
        raise ValueError(f"a window {format_span(start, start + seconds, zone)} is over already")
    return start


def cancel_disabling(service: Service, arguments: Sequence[str]) -> list[str]:
    """Returns the tags that had it."""
    request = Request.parse(arguments, "[id, comment]")
    name, *comment = (word.strip() for word in request.words)
    with _stored(service) as group:
        alarms = [a for a in group.alarms.values() if name in (d.id for d in a.state.disablings)]
        if not (name and alarms):
            raise LookupError(f"{service.device} has no disabling {name[:50]}")
        for alarm in alarms:
            group.cancel(alarm, request.operator(comment), name)
    return [alarm.definition.tag for alarm in alarms]


def retire(service: Service, arguments: Sequence[str]) -> list[str]:
    """Takes attributes that cannot be read out of `FIND`. Returns their names."""
    request = Request.parse(arguments, "[attribute or device, comment]")
    name, *comment = request.words
    wanted = name.strip().lower()
    with _stored(service) as group:
        found = (group.world.inputs.get(n) for each in group.matches.values() for n in each.names)
        retired = {
            each.name
            for each in found
            if each and wanted in (each.name, each.source) and each.latest.quality is None
        }
        for alarm in group.alarms.values():
            if own := sorted(retired.intersection(each.name for each in alarm.inputs)):
                event = alarm.event(EventKind.RETIRED, request.operator(comment))
                alarm.emit(replace(event, text=listing(own, _LISTED)))
        devices = {split_attribute(name)[0] for name in retired}
        devices |= {wanted for each in group.matches.values() if wanted in each.silent}
        if devices:
            service.retire(retired, devices)
    return sorted(retired or devices)


def enable(service: Service, argument: str) -> None:
    """The argument is one string, so commas set off a comment and `user=NAME`."""
    request = Request.parse(argument.split(","), "a tag")
    given = request.take("scope")
    name, *comment = request.words
    with _stored(service) as group:
        for alarm in group.select(name):
            group.enable(alarm, request.operator([",".join(comment)]), _scope(name, given))
            service.overrule_stored_disablings(alarm.key)

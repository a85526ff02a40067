"""The commands by which operators change alarms. Each returns once its effect is stored."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pyalarm.config.parsers import Latch
from pyalarm.engine.events import NOBODY, Operator
from pyalarm.engine.group import Group
from pyalarm.journal.connection import JournalError
from pyalarm.service.service import Service
from pyalarm.times import parse_duration

_MAX_COMMENT = 2000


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

    def operator(self, comment: Sequence[str]) -> Operator:
        return Operator(self.user, ", ".join(filter(None, comment))[:_MAX_COMMENT])


@contextlib.contextmanager
def _stored(service: Service) -> Iterator[Group]:
    with service.locked():
        unstored = service.sender.unstored
        with service.transaction() as group:
            yield group
        if service.sender.unstored != unstored:
            raise JournalError(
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
                raise ValueError(f"{tag} has Latch={latch}, under which acknowledgements are final")
            alarm.renounce(NOBODY)


def reset(service: Service, arguments: Sequence[str]) -> list[str]:
    request = Request.parse(arguments, "[tag, comment]")
    name, *comment = request.words
    with _stored(service) as group:
        for alarm in group.select(name):
            if not name.lstrip().startswith("@"):
                group.enable(alarm, request.operator(comment))  # as in PANIC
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
    words = request.words
    if len(words) == 1:
        words = [word.strip() for word in words[0].split(",")]  # as PANIC takes it from Jive
    name, *comment = words
    seconds = None
    # Before the last place a duration needs its unit, or the comment "4711" would be one.
    with_unit = [i for i, word in enumerate(comment) if re.fullmatch(r" *[\d.]+ ?[smhdw] *", word)]
    if with_unit or len(comment) > 1:
        is_last = len(comment) > 1 and not any(letter.isalpha() for letter in comment[-1])
        text = comment.pop(-1 if is_last or not with_unit else with_unit[-1]).strip()
        seconds = parse_duration(text) if text else None
    with _stored(service) as group:
        for alarm in group.select(name):
            group.disable(alarm, request.operator(comment), seconds)


def enable(service: Service, argument: str) -> None:
    """The argument is one string, so commas set off a comment and `user=NAME`."""
    request = Request.parse(argument.split(","), "a tag")
    name, *comment = request.words
    with _stored(service) as group:
        for alarm in group.select(name):
            group.enable(alarm, request.operator([",".join(comment)]))
            service.note_enabled(alarm.key)

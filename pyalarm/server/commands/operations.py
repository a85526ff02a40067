"""The commands by which operators change alarms. Each returns once its effect is stored."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from pyalarm.base.names import split_attribute
from pyalarm.base.text import listing
from pyalarm.base.times import format_span, parse_coming, parse_duration
from pyalarm.config import Channel, Latch
from pyalarm.engine import (
    NOBODY,
    EventKind,
    Group,
    LiveAlarm,
    acknowledge,
    acknowledge_as_told,
    dump_state,
    heard_by,
    renounce,
    reset,
    unacknowledge,
)
from pyalarm.journal import DeviceJournal, JournalError
from pyalarm.server.commands.arguments import CommandArguments
from pyalarm.server.commands.surface import DONE, TEXTS, command
from pyalarm.server.group.attributes import Attributes
from pyalarm.server.group.cycle import Cycle
from pyalarm.server.group.departures import Departures
from pyalarm.server.group.dispatcher import Dispatcher
from pyalarm.server.group.live import LiveGroup
from pyalarm.server.group.members import Membership
from pyalarm.server.group.resumer import Resumer
from pyalarm.server.group.trace import Tracer

_MOST_DISABLINGS = 100
_LISTED = 20
_DURATION = re.compile(r"(?i) *(?:for +)?((?>[\d.,]+ *[smhdwy][a-z]* *)+\d*|\d+:[\d:]+)[. ]*")
_UNSURE = "a restart may change that, since the journal cannot be written"


@dataclass
class Operations:
    _live: LiveGroup
    _attributes: Attributes
    _cycle: Cycle
    _journal: DeviceJournal
    _dispatcher: Dispatcher
    _tracer: Tracer
    _resumer: Resumer
    _membership: Membership
    _departures: Departures

    @contextlib.contextmanager
    def _stored(self) -> Iterator[Group]:
        with self._live.locked():
            journal = self._journal
            unstored, earlier = self._dispatcher.unstored, journal.latest_ticket
            try:
                with self._live.transaction() as group:
                    yield group
                    group.renew_timers()
                    self._cycle.task.wake_at(group.next_timer)
            except (ValueError, LookupError) as refusal:
                if journal.problem:  # "there is nothing to do" must not read as "it is done"
                    raise ValueError(f"{refusal}; {_UNSURE} ({journal.problem})") from None
                raise
            # A repeated command changes nothing, while its first effect may still be unwritten.
            is_up_to_date = journal.is_resumed and journal.wait(earlier)
            if self._dispatcher.unstored != unstored or not is_up_to_date:
                self._tracer.catch_up()
                raise not_stored(journal)
        self._tracer.catch_up()

    def _staying(self, alarms: list[LiveAlarm]) -> list[LiveAlarm]:
        """A change to an alarm whose state has been handed over would be lost."""
        if leaving := [a.definition.tag for a in alarms if a.key in self._dispatcher.held]:
            raise ValueError(f"{leaving[0]} is being moved; try again in a moment")
        return alarms

    def _active_tags(self) -> list[str]:
        with self._live.locked():
            return [alarm.definition.tag for alarm in self._attributes.active_alarms()]

    @command(TEXTS, "tag or @area, comment[, user=NAME]", TEXTS, "the tags still active")
    def Acknowledge(self, arguments: Sequence[str]) -> list[str]:
        request = CommandArguments.parse(arguments, "[tag, comment]")
        name, *comment = request.words
        with self._stored() as group:
            for alarm in self._staying(group.select(name)):
                is_done = acknowledge(alarm, request.operator(comment))
                is_strict = alarm.definition.options.latch is not Latch.RESET
                if not is_done and is_strict and not name.lstrip().startswith("@"):
                    tag, state = alarm.definition.tag, alarm.shown_state
                    raise ValueError(f"{tag} is {state}, so there is nothing to acknowledge")
        return self._active_tags()

    @command(TEXTS, "tag, the stamp in a message, its chat[, user=NAME]", str, DONE)
    def AcknowledgeMessage(self, arguments: Sequence[str]) -> str:
        """For the button of a Telegram message."""
        request = CommandArguments.parse(arguments)
        if len(request.words) < 3:
            raise ValueError("the argument must be [tag, stamp, chat]")
        name, stamp, *chats = request.words  # a chat may have a number and a name
        with self._stored() as group:
            alarm = self._staying(group.select(name))[0]
            state, tag = alarm.state, alarm.definition.tag
            if not alarm.is_active:
                raise ValueError(f"{tag} is no longer active")
            told = (r.address.lower() for r in heard_by(state) if r.channel is Channel.TELEGRAM)
            if set(told).isdisjoint(map(str.lower, chats)):
                raise ValueError(f"this chat was not told of {tag}")
            if stamp != state.told.stamp:
                raise ValueError(f"{tag} has been raised again since; use its latest message")
            if not acknowledge_as_told(alarm, request.operator([f"in the chat TG:{chats[0]}"])):
                raise ValueError(
                    f"{state.acknowledged_by or 'Somebody'} has acknowledged it already"
                )
        return DONE

    @command(str, "tag or @area whose acknowledgement is taken back", str, DONE)
    def Renounce(self, name: str) -> str:
        with self._stored() as group:
            for alarm in self._staying(group.select(name)):
                latch = alarm.definition.options.latch
                if latch is not Latch.RESET and not name.lstrip().startswith("@"):
                    tag = alarm.definition.tag
                    raise ValueError(
                        f"{tag} has Latch={latch}, so for Renounce it is final; use Unacknowledge"
                    )
                renounce(alarm, NOBODY)
        return DONE

    @command(TEXTS, "tag or @area, comment[, user=NAME]", str, DONE)
    def Unacknowledge(self, arguments: Sequence[str]) -> str:
        request = CommandArguments.parse(arguments, "[tag, comment]")
        name, *comment = request.words
        with self._stored() as group:
            alarms = self._staying(group.select(name))
            if not [a for a in alarms if unacknowledge(a, request.operator(comment))]:
                raise ValueError(f"{name} has no acknowledgement to take back")
        return DONE

    @command(TEXTS, "tag or @area, comment[, user=NAME]", TEXTS, "the tags still active")
    def ResetAlarm(self, arguments: Sequence[str]) -> list[str]:
        request = CommandArguments.parse(arguments, "[tag, comment]")
        name, *comment = request.words
        with self._stored() as group:
            for alarm in self._staying(group.select(name)):
                if not name.lstrip().startswith("@"):
                    group.enable(alarm, request.operator(comment))  # as in PANIC
                    self._resumer.overrule_stored_disablings(alarm)
                reset(alarm, request.operator(comment))
        return self._active_tags()

    @command(TEXTS, "comment[, user=NAME]", str, "RESET: and the tags")
    def ResetAll(self, arguments: Sequence[str]) -> str:
        request = CommandArguments.parse(arguments)
        with self._stored():
            active = self._staying(self._attributes.active_alarms())
            for alarm in active:
                reset(alarm, request.operator(request.words))
        return "RESET:" + (",".join(alarm.definition.tag for alarm in active) or DONE)

    @command(
        TEXTS, "tag or @area, comment[, duration such as 2h][, from=TIME][, user=NAME]", str, DONE
    )
    def Disable(self, arguments: Sequence[str]) -> str:
        request = CommandArguments.parse(arguments, "[tag, comment, duration]")
        if len(request.words) == 1:  # as PANIC takes it from Jive
            request.words[:] = [word.strip() for word in request.words[0].split(",")]
        given = request.take("from", "scope")
        name, *comment = request.words
        if any(re.match(r"(?i) *(from|start|until)=", word) for word in comment):
            raise ValueError("the argument must be [tag, comment, duration, from=TIME]")
        seconds = _take_duration(comment)
        with self._stored() as group:
            alarms, scope = self._staying(group.select(name)), _scope(name, given)
            start = _start(given["from"], seconds, group) if "from" in given else None
            if (start or scope) and any(
                len(a.state.disablings) >= _MOST_DISABLINGS for a in alarms
            ):
                raise ValueError(
                    f"an alarm is limited to {_MOST_DISABLINGS} disablings and windows"
                )
            for alarm in alarms:
                group.disable(alarm, request.operator(comment), seconds, scope, start)
                if not (scope or start):
                    self._resumer.overrule_stored_disablings(alarm)
        return DONE

    @command(TEXTS, "id from Describe, comment[, user=NAME]", TEXTS, "the tags that had it")
    def CancelDisabling(self, arguments: Sequence[str]) -> list[str]:
        request = CommandArguments.parse(arguments, "[id, comment]")
        name, *comment = (word.strip() for word in request.words)
        with self._stored() as group:
            alarms = [
                a for a in group.alarms.values() if name in (d.id for d in a.state.disablings)
            ]
            if not (name and alarms):
                raise LookupError(f"{self._live.group.config.device} has no disabling {name[:50]}")
            for alarm in self._staying(alarms):
                group.cancel(alarm, request.operator(comment), name)
        return [alarm.definition.tag for alarm in alarms]

    @command(TEXTS, "attribute or device, comment[, user=NAME]", TEXTS, "what has left FIND")
    def Retire(self, arguments: Sequence[str]) -> list[str]:
        """Takes attributes that cannot be read out of `FIND`."""
        request = CommandArguments.parse(arguments, "[attribute or device, comment]")
        name, *comment = request.words
        wanted = name.strip().lower()
        with self._stored() as group:
            found = (
                group.world.inputs.get(n) for each in group.matches.values() for n in each.names
            )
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
                self._membership.retire(retired, devices)
        return sorted(retired or devices)

    @command(str, "tag or @area[,comment][,user=NAME]", str, DONE)
    def Enable(self, argument: str) -> str:
        """The argument is one string, so commas set off a comment and `user=NAME`."""
        request = CommandArguments.parse(argument.split(","), "a tag")
        given = request.take("scope")
        name, *comment = request.words
        with self._stored() as group:
            for alarm in self._staying(group.select(name)):
                group.enable(alarm, request.operator([",".join(comment)]), _scope(name, given))
                self._resumer.overrule_stored_disablings(alarm)
        return DONE

    @command(str, "tag", str, "JSON, for alarmctl move")
    def HandOver(self, name: str) -> str:
        with self._live.locked() as group:
            alarm = group.select(name)[0]
            state = dump_state(alarm.state, alarm.now)
            return json.dumps(state | self._departures.hand_over(alarm.key))

    @command(str, "tag that alarmctl move is still moving", str, DONE)
    def HoldOn(self, name: str) -> str:
        with self._live.locked() as group:
            self._departures.hold_on(group.select(name)[0].key)
        return DONE


def not_stored(journal: DeviceJournal) -> JournalError:
    return JournalError(
        "the command has taken effect, but would not survive a restart: the journal "
        f"cannot be written ({journal.problem})"
    )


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

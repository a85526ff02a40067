"""Who hears of an event. An alarm remembers each receiver's last word, so that it stays true."""

from collections.abc import Iterable, Mapping
from enum import StrEnum
from itertools import chain
from typing import NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.config import Channel, Definition, Receiver
from pyalarm.engine.incidents import IncidentStep, Steps, follow_incident, open_incident
from pyalarm.engine.state import AlarmState
from pyalarm.engine.transitions import ACTIVE, RAISED, UNACKNOWLEDGED, EventKind, Phase

ENDS = (
    *(EventKind.RECOVERED, EventKind.AUTORESET, EventKind.RESET),
    *(EventKind.DISABLED, EventKind.SUPPRESSED, EventKind.REMOVED),
)


class Word(StrEnum):
    """What a receiver was last told of an occurrence."""

    RAISED = "raised"
    RAISED_EARLIER = "raised earlier"  # in a shift that has ended
    ACKNOWLEDGED = "acknowledged"
    RETURNED = "returned"
    UNREACHED = "unreached"  # the word that it is raised has not arrived
    UNREACHED_EARLIER = "unreached earlier"
    REMOVED = "removed"  # it may yet be defined again


_NOT_REACHED = (Word.UNREACHED, Word.UNREACHED_EARLIER)
_AFTER_A_SHIFT = {Word.RAISED: Word.RAISED_EARLIER, Word.UNREACHED: Word.UNREACHED_EARLIER}
_TAKEN_FOR_RAISED = (Word.RAISED, Word.RAISED_EARLIER, *_NOT_REACHED)
_UNTOLD_IN_THIS_SHIFT = (None, *_AFTER_A_SHIFT.values())


class Audience(NamedTuple):
    receivers: tuple[Receiver, ...] = ()
    heard: Mapping[Receiver, Word] = {}  # before this event
    occurrence: int = 0
    phase: str = ""
    skips_actions: bool = False  # those for `alarm` have run for this raising
    incidents: Mapping[Receiver, Steps] = {}  # of the pagers among them
    stamp: str = ""  # of the ALARM, while it can be acknowledged
    is_briefing: bool = False  # for those who have come on call


NO_AUDIENCE = Audience()


def _key(receiver: Receiver) -> str:
    return " ".join(receiver)


def heard_by(state: AlarmState) -> dict[Receiver, Word]:
    """Raises ValueError for a damaged state."""
    pairs = ((key.partition(" "), word) for key, word in state.told.heard.items())
    return {Receiver(Channel(kind), address): Word(word) for (kind, _, address), word in pairs}


def remember(state: AlarmState, earlier: Mapping[Receiver, Word]) -> None:
    words = {_key(receiver): word for receiver, word in earlier.items()}
    state.told.heard = {**words, **state.told.heard}


def forget(state: AlarmState, receiver: Receiver) -> None:
    state.told.heard = {key: w for key, w in state.told.heard.items() if key != _key(receiver)}


def note_reach(state: AlarmState, receiver: Receiver, is_reached: bool) -> None:
    before, after = (_NOT_REACHED, Word.RAISED) if is_reached else ([Word.RAISED], Word.UNREACHED)
    if state.told.heard and state.told.heard.get(_key(receiver)) in before:
        state.told.heard = {**state.told.heard, _key(receiver): after}


def note_ended_shifts(state: AlarmState, on_call: Definition) -> None:
    """In their next shift they hear of it again."""
    gone = ((r, word) for r, word in heard_by(state).items() if not on_call.lists(r))
    if words := {_key(r): _AFTER_A_SHIFT[word] for r, word in gone if word in _AFTER_A_SHIFT}:
        state.told.heard = {**state.told.heard, **words}


def reached_by(state: AlarmState) -> list[Receiver]:
    return [receiver for receiver, word in heard_by(state).items() if word not in _NOT_REACHED]


class Listeners:
    """Each method picks the audience of one event, and notes what they are told.

    `definition` holds those who are on call now, and `timeless` all who ever are.
    `is_wanted` is false below `MinPriority`, where only those who have heard already hear more.
    `seed` is this alarm's and this moment's own.
    """

    def __init__(
        self,
        state: AlarmState,
        definition: Definition,
        timeless: Definition,
        log: Iterable[Receiver],
        is_wanted: bool,
        seed: object,
    ) -> None:
        self._state, self._definition, self._options = state, definition, definition.options
        self._timeless, self._seed = timeless, seed
        self._heard = heard_by(state)
        self._listed = (*definition.receivers, *log)
        self._own = self._listed if is_wanted and state.told.announced else ()
        self._is_wanted = is_wanted

    def include(self, receivers: Iterable[Receiver]) -> Audience:
        """They are sent the ALARM by hand."""
        return self._tell(receivers, Word.RAISED)

    def of_alarm(self) -> Audience:
        self._state.told.messages += self._is_wanted
        return self._tell_of_raising(chain(filter(self._hears_alarm, self._own), self._misled))

    def of_escalation(self, step: int) -> Audience:
        receivers = self._definition.escalation_receivers[step] if self._is_wanted else ()
        return self._tell(filter(self._hears_alarm, receivers), Word.RAISED)

    def of_renunciation(self) -> Audience:
        """Those who think that somebody sees to it."""
        told = (r for r in self._known if self._heard[r] is Word.ACKNOWLEDGED)
        return self._tell(told, Word.RAISED)

    def of_reminder(self) -> Audience:
        due = self._within_limit([r for r in self._own if self._hears_more(r, is_reminder=True)])
        return self._tell(chain(due, self._misled, self._unaware_on_call), Word.RAISED)

    def of_briefing(self, step: int | None = None) -> Audience:
        """Those who have come on call, for the alarm itself or for that step of its escalation."""
        listed = self._own if step is None else self._definition.escalation_receivers[step]
        new = (r for r in listed if self._heard.get(r) in _UNTOLD_IN_THIS_SHIFT)
        due = (r for r in new if r.channel.reaches_somebody and self._hears_alarm(r))
        return self._tell(due if self._is_wanted else (), Word.RAISED)._replace(is_briefing=True)

    def of_reactivation(self, with_people: bool = True) -> Audience:
        self._state.told.is_back = True
        misled = [r for r in self._misled if with_people or not r.channel.reaches_people]
        actions = (
            r for r in self._own if r.channel is Channel.ACTION and self._state.told.owes_actions
        )
        unaware = self._unaware_on_call if with_people else ()
        return self._tell_of_raising(chain(misled, actions, unaware))

    def of_acknowledgement(self) -> Audience:
        if not self._is_wanted and self._state.phase in ACTIVE:
            return NO_AUDIENCE
        told = self._within_limit(self._followers)
        is_raised = self._state.phase in RAISED
        return self._tell(told, Word.ACKNOWLEDGED if is_raised else Word.RETURNED, by_actions=False)

    def of_end(self) -> Audience:
        told = self._followers
        if self._state.phase is Phase.RTNACK:  # as in PANIC; they hear when it is cleared
            unaware = {r for r, w in self._heard.items() if w in _TAKEN_FOR_RAISED}
            told = [r for r in told if not r.channel.reaches_people or r in unaware]
        elif self._state.phase is Phase.RTNUN and self._state.told.is_back:
            told = [r for r in told if not r.is_pager]  # or each flap would wake somebody
        return self._tell(self._within_limit(told), Word.RETURNED)

    def of_removal(self) -> Audience:
        audience = self._tell(self._within_limit(self._followers), Word.REMOVED)
        self._tell((r for r, word in self._heard.items() if word is Word.RETURNED), Word.RETURNED)
        return audience

    def of_late_end(self, with_pagers: bool = True) -> Audience:
        """Those who still take it for raised. No action runs late."""
        told = [
            r
            for r in self._followers
            if r.channel is not Channel.ACTION
            and (with_pagers or not r.is_pager)
            and self._heard.get(r, Word.RETURNED) is not Word.RETURNED
        ]
        return self._tell(self._within_limit(told), Word.RETURNED)

    @property
    def _known(self) -> list[Receiver]:
        """People who have left the list still hear how it ends, but a removed action never runs."""
        return [
            r for r in self._heard if r.channel is not Channel.ACTION or self._timeless.lists(r)
        ]

    @property
    def _unaware_on_call(self) -> list[Receiver]:
        """They have missed the ALARM, so no limit on messages applies to them."""
        is_timed = self._definition.is_timed
        return self._unaware if is_timed and self._state.phase is Phase.UNACK else []

    @property
    def _unaware(self) -> list[Receiver]:
        unaware = (
            r for r in self._own if self._heard.get(r) in (Word.UNREACHED, *_UNTOLD_IN_THIS_SHIFT)
        )
        return [r for r in unaware if r.channel.reaches_somebody and self._hears_alarm(r)]

    @property
    def _misled(self) -> list[Receiver]:
        return [r for r in self._known if self._heard[r] in (Word.RETURNED, Word.REMOVED)]

    @property
    def _followers(self) -> list[Receiver]:
        return list(filter(self._hears_more, dict.fromkeys((*self._own, *self._known))))

    def _hears_alarm(self, receiver: Receiver) -> bool:
        return not (receiver.channel is Channel.SMS and self._state.held.priority is Priority.DEBUG)

    def _hears_more(self, receiver: Receiver, is_reminder: bool = False) -> bool:
        channel, wanted = receiver.channel, self._options.alert_on_recovery
        if channel in (Channel.SMS, Channel.TELEGRAM):
            is_owed = receiver in self._heard and not is_reminder
            return channel in wanted and (is_owed or self._hears_alarm(receiver))
        return is_reminder or bool(wanted) or not channel.reaches_people

    def _within_limit(self, receivers: list[Receiver]) -> list[Receiver]:
        """Applies `MaxMessagesPerAlarm`, and counts the message."""
        if 0 < self._options.max_messages <= self._state.told.messages:
            return [receiver for receiver in receivers if not receiver.channel.reaches_people]
        self._state.told.messages += any(receiver.channel.reaches_people for receiver in receivers)
        return receivers

    def _tell_of_raising(self, receivers: Iterable[Receiver]) -> Audience:
        is_owed = self._state.told.owes_actions
        self._state.told.owes_actions &= not self._own
        return self._tell(receivers, Word.RAISED)._replace(skips_actions=not is_owed)

    def _tell(self, receivers: Iterable[Receiver], word: Word, by_actions: bool = True) -> Audience:
        state, told = self._state, tuple(dict.fromkeys(receivers))
        if not told:
            return NO_AUDIENCE
        words = {_key(r): word for r in told if by_actions or r.channel is not Channel.ACTION}
        state.told.heard = {**state.told.heard, **words}
        state.told.told_as = (self._definition.tag, *sorted(self._options.alert_on_recovery))
        steps = {r: self._steps_for(r, word) for r in told if r.is_pager}
        told = tuple(r for r in told if steps.get(r, True))
        stamp = state.told.stamp * (word is Word.RAISED and state.phase in UNACKNOWLEDGED)
        return Audience(told, self._heard, state.occurrence, state.phase, False, steps, stamp)

    def _steps_for(self, pager: Receiver, word: Word) -> Steps:
        if word is Word.RAISED:
            was_acknowledged = self._heard.get(pager) is Word.ACKNOWLEDGED
            return open_incident(self._state.told, pager, self._seed, was_acknowledged)
        step = IncidentStep.ACKNOWLEDGE if word is Word.ACKNOWLEDGED else IncidentStep.RESOLVE
        return follow_incident(self._state.told, pager, step)

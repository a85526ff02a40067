"""Holds what receivers got against the page of guarantees. It imports nothing of the product.

It knows one excuse. A server that starts without its latest state knows only what has reached the
Tango database, so it may tell and act once more, or leave an end untold.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from drill.record import DISABLED, HOLDS, SECRET, SHIFTS, Change, Round, Span, Subject, Word

RAISING = ("ALARM", "REACTIVATED", "REMINDER", "ESCALATED", "CLOSED")
ENDING = ("RECOVERED", "RESET", "AUTORESET", "DISABLED", "SUPPRESSED", "REMOVED", "MOVED", "OPENED")
_SEEN = ("ALARM", "ACKNOWLEDGED")
_UNDER_WAY = 1.0
_DISABLED = "a disabled alarm does nothing"
_TWICE = "no action runs twice for one raising"
_UNSEEN = "an acknowledgement covers only what was seen"
_KEPT_INFORMED = ("webhook", "mail", "sms", "manager", "contact", *SHIFTS)


class Breach(NamedTuple):
    rule: str
    tag: str
    detail: str
    is_excused: bool = False
    server: str = ""  # if it is about a server's health


class _Moment(NamedTuple):
    time: float
    holds: bool | None
    disabled: bool | None

    @property
    def may_be_raised(self) -> bool:
        return self.holds is not False and self.disabled is not True


class Judge:
    def __init__(self, subjects: dict[str, Subject]) -> None:
        self._subjects = subjects
        self._before: dict[str, _Moment] = defaultdict(lambda: _Moment(0.0, False, False))
        self._last: dict[tuple[str, str], Word] = {}
        self._stale: set[tuple[str, str]] = set()  # last words that were excused, until the next
        self._forgetful: list[Span] = []  # of earlier rounds; an end may come much later
        self._untold: set[str] = set()  # ended alarms, which a backup brings back in silence

    def unannounced(self, round_: Round) -> list[Breach]:
        """For a time when servers and receivers work, and some inputs still do not."""
        told = self._open_causes(round_).values()
        named = {name for word in told for name in (*word.affects, word.title.split()[0])}
        return [
            breach._replace(rule="announced, or health is told why not")
            for breach in self._of_last_words(round_, ("webhook",), only_raised=True)
            if named.isdisjoint((breach.tag, self._subjects[breach.tag].source))
        ]

    def unsettled(self, round_: Round) -> list[Breach]:
        """What must come right once everything works again."""
        found = list(self._of_last_words(round_, _KEPT_INFORMED))
        if not round_.faults:  # a crash may lose an action
            found += self._of_last_words(round_, ("action",), only_raised=True)
        comments = {word.comment for word in round_.words if word.event == "ACKNOWLEDGED"}
        found += [
            Breach("no confirmed command is lost", tag, f"nobody heard of {comment}")
            for tag, comment in round_.acknowledged
            if comment not in comments and tag not in self._untold
        ]
        found += [
            Breach(
                "each last word is true",
                "",
                f"health still says of {server}: {title}",
                _meets(round_.forgetful, [server]),
                server,
            )
            for server, title, kind in self._open_causes(round_)
            if kind == "source"
        ]
        found += [
            Breach("state is found, or its loss is told", "", f"of {server}", server=server)
            for server in round_.lost_journals
            if not has_told_of_loss(server, round_)
        ]
        return found

    def close(self, round_: Round) -> list[Breach]:
        """What was wrong at the time, whatever followed. The next round begins where this ends."""
        found = [Breach("no server crashes or hangs", "", text) for text in round_.mishaps]
        found += [Breach("no secret shows", "", text) for text in round_.shown if SECRET in text]
        words, changes = _by_tag(round_.words), _by_tag(round_.changes)
        for tag in words.keys() & self._subjects.keys():
            story = self._story(tag, changes[tag])
            found += self._of_alarm(self._subjects[tag], story, words[tag], round_)
        wrong = self._of_last_words(round_, _KEPT_INFORMED)
        self._stale = {(b.tag, b.detail.split()[0]) for b in wrong} | self._still_stale(round_)
        self._last = self._last_words(round_)
        self._forgetful += round_.forgetful
        self._untold -= words.keys()
        for tag, own in changes.items():
            self._before[tag] = self._story(tag, own)[-1]._replace(time=0.0)
        lost = (tag for tag, each in self._subjects.items() if each.server in round_.lost_journals)
        self._untold.update(tag for tag in lost if not self._before[tag].may_be_raised)
        return found

    def _story(self, tag: str, changes: list[Change]) -> list[_Moment]:
        story = [self._before[tag]]
        for change in changes:
            name = {HOLDS: "holds", DISABLED: "disabled"}[change.what]
            story.append(story[-1]._replace(time=change.time, **{name: change.value}))
        return story

    def _of_alarm(
        self, subject: Subject, story: list[_Moment], words: list[Word], round_: Round
    ) -> Iterator[Breach]:
        actions, acted_at = 0, 0.0
        for at, word in enumerate(words):
            past = [moment for moment in story if moment.time <= word.time]
            actions += word.receiver == "action"
            rule = _broken_rule(subject, past, word, actions) or _out_of_turn(
                words[:at], word, past
            )
            if rule:
                is_excused = _is_excused(rule, subject, past, (acted_at, word.time), round_)
                yield Breach(rule, subject.tag, f"{word.receiver} got {word.event}", is_excused)
                if not is_excused:
                    return
                actions -= rule == _TWICE
            acted_at = word.time if word.receiver == "action" else acted_at

    def _last_words(self, round_: Round) -> dict[tuple[str, str], Word]:
        decisive = (word for word in list(round_.words) if word.event in RAISING + ENDING)
        return self._last | {(word.tag, word.receiver): word for word in decisive}

    def _still_stale(self, round_: Round) -> set[tuple[str, str]]:
        return self._stale - {(word.tag, word.receiver) for word in list(round_.words)}

    def _of_last_words(
        self, round_: Round, receivers: tuple[str, ...], only_raised: bool = False
    ) -> Iterator[Breach]:
        last, changes = self._last_words(round_), _by_tag(round_.changes)
        stale = self._still_stale(round_)
        for tag, subject in list(self._subjects.items()):
            story = self._story(tag, changes[tag])
            now = story[-1]
            if None in now or (only_raised and not now.may_be_raised):
                continue
            for receiver in (each for each in subject.receivers if each in receivers):
                word = last.get((tag, receiver))
                is_wrong = (word is not None and word.event in RAISING) != now.may_be_raised
                if receiver in SHIFTS and receiver != round_.on_call and now.may_be_raised:
                    continue  # they may have heard of it, or not
                if receiver in ("mail", "sms") and not (subject.hears_ends or now.may_be_raised):
                    continue
                if is_wrong and (tag, receiver) not in stale:
                    truth = "raised" if now.may_be_raised else "not raised"
                    detail = f"{receiver} last got {word and word.event}, and it should be {truth}"
                    told_at = word.time - _UNDER_WAY if word else 0.0
                    losses = round_.forgetful + ([] if now.may_be_raised else self._forgetful)
                    is_excused = _meets(losses, [subject.server], told_at) and (
                        not now.may_be_raised
                        or _lacks_copy(subject, story, round_)
                        or bool(word and _is_away(subject, word.time, round_))
                    )
                    yield Breach("each last word is true", tag, detail, is_excused)

    @staticmethod
    def _open_causes(round_: Round) -> dict:
        latest = {(word.server, word.title, word.kind): word for word in list(round_.health)}
        return {key: word for key, word in latest.items() if not word.is_end}


def _broken_rule(subject: Subject, past: list[_Moment], word: Word, actions: int) -> str | None:
    """`past` is the round up to the word's arrival, since a message may be long under way."""
    if word.event in RAISING and all(moment.disabled for moment in past):
        return _DISABLED
    if subject.is_raised_when_blind:
        return None
    if word.event in RAISING and not any(moment.may_be_raised for moment in past):
        is_true = any(moment.holds is not False for moment in past)
        return _DISABLED if is_true else "nothing is raised without cause"
    steps = list(pairwise(past))
    has_fallen = any(a.holds is not False and b.holds is not True for a, b in steps)
    was_disabled = any(b.disabled is not False for _, b in steps)
    if word.event == "RECOVERED" and not has_fallen:
        return "nothing recovers while its condition holds"
    if word.event == "OPENED" and not (has_fallen or was_disabled) and past[-1].may_be_raised:
        return "no contact opens while its condition holds"
    if actions > sum(b.may_be_raised and not a.may_be_raised for a, b in steps):
        return _TWICE
    return None


def _out_of_turn(earlier: list[Word], word: Word, past: list[_Moment]) -> str | None:
    if word.receiver != "webhook":
        return None
    own = (each.event for each in reversed(earlier) if each.receiver == "webhook")
    if word.event == "REACTIVATED" and next((e for e in own if e in _SEEN), "") == "ACKNOWLEDGED":
        return _UNSEEN
    mails = [each for each in earlier if each.receiver == "mail"]
    if word.event == "ALARM" and word.was_refused and mails and not word.says_since:
        has_ended = mails[-1].event == "RECOVERED" and mails[-1].time < word.time - _UNDER_WAY
        if has_ended and not past[-1].holds and past[-1].time < mails[-1].time - _UNDER_WAY / 2:
            return "a late message says what has happened since"
    return None


def has_told_of_loss(server: str, round_: Round) -> bool:
    own = (word for word in list(round_.health) if word.server == server and not word.is_end)
    return any(word.kind == "journal" and "lost" in word.title for word in own)


def _is_excused(
    rule: str, subject: Subject, past: list[_Moment], span: tuple[float, float], round_: Round
) -> bool:
    """`span` lasts from the alarm's last action until the word that breaks the rule."""
    start, end = span if rule == _TWICE else (0.0, span[1])
    if rule == _DISABLED:
        has_forgotten = _meets(round_.forgetful, [subject.server], start, end)
        return has_forgotten and _lacks_copy(subject, past, round_)
    servers = [subject.server, subject.parent_server]  # what it tells once more, its child does
    return rule in (_TWICE, _UNSEEN) and _meets(round_.forgetful, servers, start, end)


def _meets(spans: list[Span], servers: list[str], start: float = 0, end: float = math.inf) -> bool:
    return any(s.server in servers and s.start <= end and start <= s.end for s in spans)


def _is_away(subject: Subject, time: float, round_: Round) -> bool:
    return _meets(round_.without_tango, [subject.server], time, time)


def _lacks_copy(subject: Subject, story: list[_Moment], round_: Round) -> bool:
    """Whether it was disabled or enabled while the Tango database was out of reach."""
    confirmed = (b.time for a, b in pairwise(story) if b.disabled not in (None, a.disabled))
    return any(_is_away(subject, time, round_) for time in confirmed)


def _by_tag(items: list) -> dict[str, list]:
    found = defaultdict(list)
    for item in sorted(items, key=lambda item: item.time):
        found[item.tag].append(item)
    return found


def evidence(breach: Breach, subject: Subject, round_: Round) -> list[str]:
    """The few events that bear on it."""
    lines = [(c.time, f"{c.what} = {c.value}") for c in round_.changes if c.tag == breach.tag]
    lines += [(w.time, f"{w.receiver} got {w.event}") for w in round_.words if w.tag == breach.tag]
    times = [time for time, _ in lines] or [0.0]
    places = {subject.tag, subject.server, subject.source, subject.parent_server, "postgresql"}
    near = [
        (fault.time, f"fault: {fault.what} {fault.target}")
        for fault in round_.faults
        if any(place in fault.target for place in places - {""})
        and any(-4 < t - fault.time < 8 for t in times)
    ]
    return [f"{time:8.1f}  {text}" for time, text in sorted([*lines[-16:], *near[-12:]])]

"""Who stands behind each alias at a given time. It reads no clock."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pyalarm.config.on_call import ALWAYS, Calendar, RotaLine, Shift, read_lines, read_schedules
from pyalarm.config.problems import Problem
from pyalarm.config.receivers import Channel, Duty, Flaw, PhoneBook, Receiver
from pyalarm.config.settings import Settings

Shifts = Mapping[Calendar, Sequence[Shift]]
_MOST_WORDS = 4  # of one name in a title


class Stint(NamedTuple):
    """A stretch of time in which the same receivers are on call."""

    start: float
    end: float
    receivers: tuple[Receiver, ...]


class Rota:
    def __init__(self, settings: Settings, problems: list[Problem] | None = None) -> None:
        problems = [] if problems is None else problems
        self.schedules = read_schedules(settings, problems)
        self.lines = read_lines(settings, self.schedules, problems)
        self.calendars = {line.calendar for line in self.lines if line.calendar}
        self._settings = settings
        everyone = self._by_alias(
            (n, Duty(n.items * (not n.calendar), n.label)) for n in self.lines
        )
        self.book = PhoneBook(settings, everyone, is_timeless=True)
        self._by_words = {_words(alias): alias for alias in self.book.names}
        self._titles: dict[str, tuple[str, ...]] = {}
        self._latest = PhoneBook(settings)
        for line in self.lines:
            for cause, flaw in () if line.calendar else self.book.expand(line.items).errors.items():
                is_alias, fix = flaw is Flaw.UNKNOWN_ALIAS, "correct the receivers"
                place = line.place, line.number
                problems.append(Problem(*place, cause, fix, "", is_alias, True, True))

    def book_at(self, moment: float, shifts: Shifts) -> PhoneBook:
        pairs = ((line, self._duty(line, moment, shifts)) for line in self.lines)
        duties, book = self._by_alias(pairs), self._latest
        if duties != book.duties:
            book = self._latest = PhoneBook(self._settings, duties)
        return book

    def _by_alias(self, pairs: Iterable[tuple[RotaLine, Duty | None]]) -> dict[str, list[Duty]]:
        duties: dict[str, list[Duty]] = {}
        for line, duty in pairs:
            duties.setdefault(line.alias, []).extend([duty] if duty else [])
        return duties

    def _duty(self, line: RotaLine, moment: float, shifts: Shifts) -> Duty | None:
        if line.schedule and not line.schedule.holds(moment):
            return None
        if not line.calendar:
            return Duty(line.items, "OnCall" if line.label == ALWAYS else line.label)
        titles = [s.title for s in shifts.get(line.calendar, ()) if s.start <= moment < s.end]
        named = dict.fromkeys(name for title in titles for name in self.named_in(title, line))
        return Duty(",".join(named), "calendar", runs_actions=False) if named else None

    def named_in(self, title: str, line: RotaLine) -> list[str]:
        """The aliases in an event's title: those marked with %, or else any of its words."""
        if title not in self._titles:
            marked = re.findall(r"%(\w[\w.\-]*)", title)
            found = [self._by_words.get(_words(name), "") for name in marked]
            self._titles[title] = tuple(filter(None, found if marked else self._among(title)))
        return [alias for alias in self._titles[title] if alias != line.alias]

    def _among(self, title: str) -> Iterator[str]:
        words, at = _words(title), 0
        while at < len(words):
            sizes = (n for n in range(_MOST_WORDS, 0, -1) if words[at : at + n] in self._by_words)
            size = next(sizes, 1)
            if "".join(name := words[at : at + size]) != "oncall":  # it only heads the title
                yield self._by_words.get(name, "")
            at += size

    def depends_on(self, items: str, alias: str) -> bool:
        """Whether they name that alias, be it through others and at any time."""
        marker = Receiver(Channel.MAIL, "marker@example.invalid")
        duties = {**self.book.duties, alias: [Duty(marker.address, "")]}
        return marker in PhoneBook(self._settings, duties, is_timeless=True).expand(items).receivers

    def trouble(self, line: RotaLine, moment: float, shifts: Shifts) -> tuple[str, str] | None:
        """What is wrong in the copy of that line's calendar, and the details."""
        if line.calendar is None or (own := shifts.get(line.calendar)) is None:
            return None
        for shift in own:
            if shift.fault and (self.named_in(shift.title, line) or not shift.title):
                return "has a faulty event", f"{shift.title!r} {shift.fault}, so it is left out"
        if all(shift.end <= moment for shift in own):
            return "has run out", "it holds no more shifts"
        if line.schedule and not line.schedule.holds(moment):
            return None
        titles = [shift.title for shift in own if shift.start <= moment < shift.end]
        if titles and not any(self.named_in(title, line) for title in titles):
            return "names nobody", f"{titles[0]!r} holds no alias of the PhoneBook"
        if not self.book_at(moment, shifts).expand(line.alias).receivers:
            return "names nobody", "it has no shift then, and no other line stands in"
        return None

    def edges(self, start: float, end: float, shifts: Shifts) -> list[float]:
        """From `start`, each moment at which a schedule or a calendar may change."""
        schedules = {*self.schedules.values(), *(n.schedule for n in self.lines if n.schedule)}
        edges = {edge for schedule in schedules for edge in schedule.edges(start, end)}
        every = (shift for calendar in self.calendars for shift in shifts.get(calendar, ()))
        edges.update(
            edge for shift in every for edge in (shift.start, shift.end) if start < edge < end
        )
        return [start, *sorted(edges)]

    def turns(self, items: str, start: float, end: float, shifts: Shifts) -> Iterator[Stint]:
        turn = Stint(start, end, self.book_at(start, shifts).expand(items).receivers)
        for edge in self.edges(start, end, shifts):
            if (receivers := self.book_at(edge, shifts).expand(items).receivers) != turn.receivers:
                yield turn._replace(end=edge)
                turn = Stint(edge, end, receivers)
        yield turn


def _words(text: str) -> tuple[str, ...]:
    """Without case and accents, so that a title finds %JOSE_LUIS however it spells him."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", "".join(letters).casefold()))

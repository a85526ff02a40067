"""What a device's properties define."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from pyalarm.base.levels import Priority
from pyalarm.base.text import strip_comment
from pyalarm.config.problems import Problem
from pyalarm.config.receivers import Channel, PhoneBook, Receiver
from pyalarm.config.rota import Rota, Shifts
from pyalarm.config.settings import Options, Settings
from pyalarm.formula import Formula

MAX_ALARMS = 20_000


class Suppressor(NamedTuple):
    """A `SuppressWhen`."""

    formula: Formula
    area: str = ""  # none, for the alarm's own


class Definition(NamedTuple):
    tag: str
    attribute: str | None  # None: its name is taken or cannot be used
    text: str
    formula: Formula | None  # None: the text does not compile
    description: str
    priority: Priority
    options: Options
    receivers_text: str
    receivers: tuple[Receiver, ...]  # its own, the global ones and its area's, at any time
    escalation_receivers: tuple[tuple[Receiver, ...], ...]
    end_when: Formula | None
    suppressors: tuple[Suppressor, ...]
    error: str | None  # what is wrong with its lines
    written_lists: tuple[str, ...] = ()  # of all its `receivers`
    is_timed: bool = False  # they depend on who is on call

    @property
    def formulas(self) -> list[tuple[str, Formula]]:
        """Each with where it stands."""
        own = [("formula", self.formula), ("EndWhen", self.end_when)]
        own += [("SuppressWhen", each.formula) for each in self.suppressors]
        return [(place, formula) for place, formula in own if formula]

    @property
    def all_receivers(self) -> tuple[Receiver, ...]:
        """With those of its escalations."""
        return tuple(chain(self.receivers, *self.escalation_receivers))

    def as_in(self, book: PhoneBook) -> "Definition":
        """With the receivers that are on call in that book."""
        if not self.is_timed:
            return self
        steps = tuple(book.receivers([step.receivers]) for step in self.options.escalations)
        return self._replace(
            receivers=book.receivers(self.written_lists), escalation_receivers=steps
        )

    def lists(self, receiver: Receiver) -> bool:
        return any(receiver in some for some in (self.receivers, *self.escalation_receivers))


@dataclass(frozen=True)
class GroupConfig:
    device: str
    settings: Settings = field(default_factory=Settings)
    options: Options = field(default_factory=Options)
    alarms: Mapping[str, Definition] = field(default_factory=dict)  # by lower-case tag
    gate: Formula | None = None  # `Enabled`, when it is a formula
    problems: tuple[Problem, ...] = ()
    shown: Mapping[str, str] = field(default_factory=dict)  # each setting as text, masked
    compiled: Mapping[str, Formula] = field(default_factory=dict)  # for the next load to reuse
    health_receivers: tuple[Receiver, ...] = ()  # at any time
    rota: Rota = field(default_factory=lambda: Rota(Settings()), compare=False)
    good: Mapping[str, str] = field(default_factory=dict, repr=False)  # each setting as typed

    def health_receivers_at(self, moment: float, shifts: Shifts) -> tuple[Receiver, ...]:
        if not self.rota.lines:
            return self.health_receivers
        lists = map(strip_comment, self.settings.health_receivers)
        found = self.rota.book_at(moment, shifts).receivers(lists)
        return tuple(receiver for receiver in found if receiver.channel is not Channel.ACTION)


class SiteAlarm(NamedTuple):
    """An alarm of any device of the site."""

    tag: str
    device: str
    formula: str


Directory = Mapping[str, SiteAlarm]  # by lower-case tag

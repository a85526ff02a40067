"""What a device's properties define."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pyalarm.config.problems import Problem
from pyalarm.config.receivers import Receiver
from pyalarm.config.settings import Options, Settings
from pyalarm.formula.compiler import Formula
from pyalarm.levels import Priority

MAX_ALARMS = 20_000


class Definition(NamedTuple):
    tag: str
    attribute: str | None  # None: its name is taken or cannot be used
    text: str
    formula: Formula | None  # None: the text does not compile
    description: str
    priority: Priority
    options: Options
    receivers_text: str
    receivers: tuple[Receiver, ...]  # its own, the global ones and its area's
    escalation_receivers: tuple[tuple[Receiver, ...], ...]
    end_when: Formula | None
    suppress_when: Formula | None
    error: str | None  # what is wrong with its lines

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
    health_receivers: tuple[Receiver, ...] = ()


class SiteAlarm(NamedTuple):
    """An alarm of any device of the site."""

    tag: str
    device: str
    formula: str


Directory = Mapping[str, SiteAlarm]  # by lower-case tag

"""Receiver items, and the phone book that expands aliases into them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, StrEnum, auto
from functools import reduce
from typing import NamedTuple

from pyalarm.base.secrets import MASK, mask_url, mask_urls, scheme_of
from pyalarm.base.text import did_you_mean, shorten, split_outside, unquote
from pyalarm.config.actions import parse_actions
from pyalarm.config.items import ACTION, MAIL, SMS, TELEGRAM, URL, is_torn, mask_item, split_items
from pyalarm.config.properties import parse_rows
from pyalarm.config.settings import Settings

_INNER_ALIAS = re.compile(r"(?<=[:,;(])\s*(%[\w.\-]+)(?=\s*(?:[,;)]|$))")
_MAX_NESTING = 50
_ON_CALL = "on call for "
_SHORTEST_NUMBER, _LONGEST_NUMBER = 7, 17  # E.164's 15 digits, after 00

# Paging services, by Apprise's scheme: its name for an incident's key, and its actions that open,
# acknowledge and resolve one.
PAGERS = {
    **dict.fromkeys(
        ("pagerduty", "ilert", "signl4"), ("dedup", "trigger", "acknowledge", "resolve")
    ),
    **dict.fromkeys(("opsgenie", "jira"), ("alias", "new", "acknowledge", "close")),
    **dict.fromkeys(
        ("splunk", "victorops"), ("entity_id", "critical", "acknowledgement", "recovery")
    ),
    "pagertree": ("dedup", "create", "acknowledge", "resolve"),
    **dict.fromkeys(("goalert", "goalerts"), ("dedup", "trigger", "", "close")),
    **dict.fromkeys(
        ("incidentio", "squadcast", "firehydrant", "opsimate", "opsimates"),
        ("dedup", "trigger", "", "resolve"),
    ),
}


class Channel(StrEnum):
    MAIL = "mail"
    SMS = "sms"
    TELEGRAM = "tg"
    CHAT = "chat"
    WEBHOOK = "webhook"  # or a paging service
    HTML = "html"
    FILE = "file"
    ACTION = "action"
    CONTACT = "contact"
    FLAG = "flag"

    @property
    def reaches_people(self) -> bool:
        return self in (Channel.MAIL, Channel.SMS, Channel.TELEGRAM, Channel.CHAT)

    @property
    def reaches_somebody(self) -> bool:
        return self.reaches_people or self is Channel.WEBHOOK


class Receiver(NamedTuple):
    channel: Channel
    address: str

    @property
    def is_pager(self) -> bool:
        return self.channel is Channel.WEBHOOK and scheme_of(self.address) in PAGERS

    @property
    def is_for_apprise(self) -> bool:
        return self.channel is Channel.CHAT or self.is_pager

    def __str__(self) -> str:
        """As it would be written, with tokens masked."""
        prefix = {"sms": "SMS:", "tg": "TG:", "file": "file:", "html": "HTML"}.get(self.channel, "")
        is_url = self.channel in (Channel.WEBHOOK, Channel.CHAT)
        return prefix + (mask_url if is_url else mask_urls)(self.address)


class Flaw(Enum):
    """Of an item that reaches nobody."""

    SPELLING = auto()
    LOOP = auto()
    UNKNOWN_ALIAS = auto()
    FORBIDDEN_PROGRAM = auto()


class _ItemError(ValueError):
    def __init__(self, cause: str, flaw: Flaw = Flaw.SPELLING) -> None:
        super().__init__(cause)
        self.flaw = flaw


class Expansion(NamedTuple):
    receivers: tuple[Receiver, ...] = ()
    errors: Mapping[str, Flaw] = {}  # by cause
    is_timed: bool = False  # it depends on who is on call

    def join(self, other: "Expansion") -> "Expansion":
        return Expansion(
            tuple(dict.fromkeys(self.receivers + other.receivers)),
            {**self.errors, **other.errors},
            self.is_timed or other.is_timed,
        )


class Duty(NamedTuple):
    """The receivers that a line of `OnCall` puts behind an alias."""

    items: str
    label: str
    runs_actions: bool = True  # a calendar's editors must not be able to run one


_TORN = "is a URL whose password holds a space, comma or semicolon; write %20, %2C or %3B"


def _is_two_numbers(item: str) -> bool:
    match = SMS.fullmatch(item)
    sizes = [len(re.sub(r"\D", "", part)) for part in match[1].split()] if match else []
    return sum(sizes) > _LONGEST_NUMBER or sum(size >= _SHORTEST_NUMBER for size in sizes) > 1


class PhoneBook:
    """Of an alias's `duties`, the first that reaches anyone wins. A timeless book takes all."""

    def __init__(
        self,
        settings: Settings,
        duties: Mapping[str, Sequence[Duty]] = {},
        is_timeless: bool = False,
    ) -> None:
        self.duties = duties
        self._settings, self._is_timeless = settings, is_timeless
        self.aliases = {r.tag.upper(): r.value or "" for r in parse_rows(settings.phone_book)}
        self._expanded: dict[str, Expansion] = {}

    @property
    def names(self) -> list[str]:
        return list({**self.aliases, **self.duties})

    def receivers(self, lists: Iterable[str]) -> tuple[Receiver, ...]:
        return tuple(dict.fromkeys(r for items in lists for r in self.expand(items).receivers))

    def duty_of(self, alias: str) -> Duty | None:
        """The one that wins, if any does."""
        return next((d for d in self.duties.get(alias, ()) if self._of_duty(alias, d, ())), None)

    def way_to(
        self, receiver: Receiver, items: str, path: tuple[str, ...] = ()
    ) -> list[str] | None:
        """The aliases through which they lead to it, if they do."""
        for item in split_items(items):
            if receiver not in self.expand(item).receivers:
                continue
            if (alias := unquote(item).upper()) not in self.names or path.count(alias) > 1:
                return [name.upper() for name in _INNER_ALIAS.findall(item)]
            duty = None if alias in path else self.duty_of(alias)
            inner = duty.items if duty else self.aliases.get(alias, "")
            rest = self.way_to(receiver, inner, (*path, alias)) or []
            return [f"{alias} (on call: {duty.label})" if duty else alias, *rest]
        return None

    def expand(self, items: str, path: tuple[str, ...] = ()) -> Expansion:
        if not path and items in self._expanded:
            return self._expanded[items]
        found = Expansion()
        for item in split_items(items):
            found = found.join(self._expand_item(item, items, path))
        if not path:
            self._expanded[items] = found
        return found

    def _expand_item(self, written: str, among: str, path: tuple[str, ...]) -> Expansion:
        if is_torn(written):
            return Expansion(errors={f"{MASK} {_TORN}": Flaw.SPELLING})
        item = unquote(written)
        alias = item.upper()
        if alias in self.duties:
            return self._expand_timed(alias, path)
        if alias in path or len(path) > _MAX_NESTING:
            return _loop(*path, alias)
        if alias in self.aliases:
            return self.expand(self.aliases[alias], (*path, alias))
        filled = _INNER_ALIAS.sub(lambda m: self._text_of(m[1].upper(), m[0]), item)
        if filled != item and "://" not in item:
            is_timed = any(name.upper() in self.duties for name in _INNER_ALIAS.findall(item))
            return self.expand(filled, (*path, alias)).join(Expansion(is_timed=is_timed))
        if _is_two_numbers(item):
            cause = f"{item} is too long for one number; give each its own SMS:"
            return Expansion(errors={cause: Flaw.SPELLING})
        try:
            return Expansion(self._parse(item))
        except _ItemError as error:
            words, is_quoted = split_outside(item, " \t"), item != written
            if len(words) > 1 and not alias.startswith("ACTION") and ":/" not in item * is_quoted:
                return reduce(Expansion.join, (self._expand_item(w, among, path) for w in words))
            shown = shorten(unquote(mask_item(written, among)), 200)
            return Expansion(errors={f"{shown} {mask_urls(str(error))}": error.flaw})

    def _text_of(self, alias: str, otherwise: str) -> str:
        """For an alias inside an item, as in `SMS:%NUMBER`."""
        texts = (duty.items for duty in self.duties.get(alias, ()) if duty.runs_actions)
        return next(filter(None, texts), self.aliases.get(alias, otherwise))

    def _expand_timed(self, alias: str, path: tuple[str, ...]) -> Expansion:
        """Within its own duties, an alias stands for its line in the phone book."""
        found = Expansion(is_timed=True)
        marks = [name for name in path if name.startswith(_ON_CALL)]
        if _ON_CALL + alias in marks[:-1]:
            return found  # two who have swapped, of whom each then means the other
        for duty in () if _ON_CALL + alias in path else self.duties[alias]:
            found = found.join(Expansion(self._of_duty(alias, duty, path)))
            if found.receivers and not self._is_timeless:
                return found
        if alias in path:
            return found.join(_loop(*path, alias))
        return found.join(
            self.expand(self.aliases.get(alias, ""), (*path, _ON_CALL + alias, alias))
        )

    def _of_duty(self, alias: str, duty: Duty, path: tuple[str, ...]) -> tuple[Receiver, ...]:
        found = self.expand(duty.items, (*path, _ON_CALL + alias)).receivers
        return tuple(r for r in found if duty.runs_actions or r.channel is not Channel.ACTION)

    def _parse(self, item: str) -> tuple[Receiver, ...]:
        upper = item.upper()
        if upper == "SNAP":
            return ()
        if upper == "HTML":
            return (Receiver(Channel.HTML, ""),)
        if ACTION.match(item):
            self._check_action(item)
            return (Receiver(Channel.ACTION, item),)
        if upper.startswith("FILE:") and item[5:].strip():
            return (Receiver(Channel.FILE, item[5:].strip().removeprefix("//")),)
        if URL.fullmatch(item):
            is_machine = upper.startswith(("HTTP://", "HTTPS://")) or scheme_of(item) in PAGERS
            return (Receiver(Channel.WEBHOOK if is_machine else Channel.CHAT, item),)
        if match := SMS.fullmatch(item):
            return (Receiver(Channel.SMS, re.sub(r"[ \-]", "", match[1])),)
        if match := TELEGRAM.fullmatch(item):
            return (Receiver(Channel.TELEGRAM, match[1]),)
        if match := MAIL.fullmatch(item):
            return (Receiver(Channel.MAIL, (match[1] or match[2]).lower()),)
        if item.startswith("%"):
            cause = f"is not in the PhoneBook{did_you_mean(item, self.names)}"
            raise _ItemError(cause, Flaw.UNKNOWN_ALIAS)
        raise _ItemError("is not a receiver: not an address, SMS:, TG:, URL, %ALIAS or ACTION")

    def _check_action(self, item: str) -> None:
        try:
            actions = parse_actions(item)
        except ValueError as error:
            raise _ItemError(f"is not a valid action: {error}") from None
        allowed = [line.strip() for line in self._settings.allowed_actions]
        for action in actions:
            if action.kind == "system" and action.target not in allowed:
                cause = f"will not run: {action.target} is not in AllowedActions"
                raise _ItemError(cause, Flaw.FORBIDDEN_PROGRAM)


def _loop(*aliases: str) -> Expansion:
    return Expansion(errors={f"the PhoneBook has a loop: {' > '.join(aliases)}": Flaw.LOOP})

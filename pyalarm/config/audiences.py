"""Receivers that apply to many alarms: `GlobalReceivers` and `AreaReceivers`."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pyalarm.base.patterns import compile_pattern
from pyalarm.base.text import strip_comment
from pyalarm.config.problems import Problem
from pyalarm.config.properties import parse_rows
from pyalarm.config.receivers import Channel, Expansion, Flaw, PhoneBook, Receiver
from pyalarm.config.settings import Settings

# What stands before the first colon is then part of an item, not a mask.
_ITEM_START = re.compile(r"(?:^|,)\s*(?:SMS|TG|file|e?mail)\s*$|ACTION\s*\(|[@%]", re.IGNORECASE)


def is_within(area: str, parent: str) -> bool:
    return f"{area}/".lower().startswith(f"{parent.strip('/ ')}/".lower())


def split_global(line: str) -> tuple[list[str], str]:
    """The masks and the receivers of a line of `GlobalReceivers`."""
    head, colon, items = line.partition(":")
    if not colon or items.startswith("//") or _ITEM_START.search(head):
        return [], line
    return [mask.strip() for mask in head.split(",") if mask.strip()], items


class _Rule(NamedTuple):
    applies: Callable[[str, str], bool]  # to a tag and an area
    items: str
    place: str


class Audiences:
    """Expands receiver lists, and reports what in them means nothing."""

    def __init__(self, settings: Settings, book: PhoneBook, problems: list[Problem]) -> None:
        self._book = book
        self._problems = problems
        self._rules: list[_Rule] = []
        for number, alias, _ in parse_rows(settings.phone_book):
            # Warnings, since the site shares the book and no alarm here may use this alias.
            for cause, flaw in self._book.expand(alias).errors.items():
                if flaw is Flaw.LOOP:
                    problems.append(
                        Problem("PhoneBook", number, cause, "break it", is_warning=True)
                    )
        for number, line in enumerate(settings.global_receivers, 1):
            if text := strip_comment(line):
                self._add_global(number, text)
        for number, area, items in parse_rows(settings.area_receivers):
            self._add_area(number, area, items)

    def expand(self, items: str, place: str, line: int, tag: str = "") -> tuple[Receiver, ...]:
        found = self._book.expand(items) if items else Expansion()
        for cause, flaw in found.errors.items():
            is_alias = flaw is Flaw.UNKNOWN_ALIAS
            fix = "add it to the PhoneBook" if is_alias else "correct or remove the item"
            depends_on_site = is_alias or flaw is Flaw.FORBIDDEN_PROGRAM
            self._problems.append(
                Problem(place, line, cause, fix, tag, depends_on_site, True, True)
            )
        return found.receivers

    def of_health(self, lines: Iterable[str]) -> tuple[Receiver, ...]:
        found: dict[Receiver, None] = {}
        for number, line in enumerate(lines, 1):
            for receiver in self.expand(strip_comment(line), "HealthReceivers", number):
                if receiver.channel is Channel.ACTION:
                    cause, fix = f"{receiver} is not run for health", "name a person or a webhook"
                    problem = Problem("HealthReceivers", number, cause, fix, "", True, True)
                    self._problems.append(problem)
                else:
                    found[receiver] = None
        return tuple(found)

    def shared(self, tag: str, area: str) -> dict[str, str]:
        """The lists that apply, by where they stand."""
        return {rule.place: rule.items for rule in self._rules if rule.applies(tag, area)}

    def _add_area(self, number: int, area: str, items: str | None) -> None:
        if items is None:
            fix = "write it as area:receivers"
            self._problems.append(Problem("AreaReceivers", number, "the line has no colon", fix))
        self.expand(items or "", "AreaReceivers", number)
        place = f"AreaReceivers line {number}, {area}"
        self._rules.append(_Rule(lambda _, own: is_within(own, area), items or "", place))

    def _add_global(self, number: int, text: str) -> None:
        masks, items = split_global(text)
        try:
            wanted = [compile_pattern(mask) for mask in masks if not mask.startswith("!")]
            unwanted = [compile_pattern(mask[1:]) for mask in masks if mask.startswith("!")]
        except ValueError as error:
            self._problems.append(Problem("GlobalReceivers", number, str(error), "correct it"))
            return

        def applies(tag: str, _: str) -> bool:
            # As in PANIC, a mask need only match the start of a tag.
            is_wanted = not wanted or any(mask.match(tag) for mask in wanted)
            return is_wanted and not any(mask.match(tag) for mask in unwanted)

        self.expand(items, "GlobalReceivers", number)
        self._rules.append(_Rule(applies, items, f"GlobalReceivers line {number}"))

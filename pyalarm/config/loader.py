"""Properties in, a `GroupConfig` out. A bad line is reported and never stops the others."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar

from pyalarm.base.levels import Priority
from pyalarm.base.secrets import mask_urls
from pyalarm.base.text import did_you_mean, key_of, shorten
from pyalarm.config import parsers
from pyalarm.config.areas import AreaOptions
from pyalarm.config.audiences import Audiences
from pyalarm.config.definitions import MAX_ALARMS, Definition, Directory, GroupConfig, Suppressor
from pyalarm.config.items import mask_item
from pyalarm.config.options import SettingsReader, option_values
from pyalarm.config.parsers import Escalation
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Layers, Row
from pyalarm.config.receivers import PhoneBook, Receiver
from pyalarm.config.rota import Rota
from pyalarm.config.settings import (
    OPTIONS,
    RESERVED_ATTRIBUTES,
    SETTINGS,
    TABLES,
    Options,
    Settings,
)
from pyalarm.formula import (
    Formula,
    FormulaError,
    Plain,
    UnknownAlarmError,
    compile_formula,
    expand_templates,
    stray_comma,
)

_TAG = re.compile(r"\w[\w.\-]{0,254}", re.ASCII)
_FOR_DELIVERY = ("AlarmReceivers", "AlarmConfigurations", "AlarmSeverities")
_NO_ROW = Row(0, "", "")
Value = TypeVar("Value")


def load_group(
    device: str,
    layers: Layers,
    directory: Callable[[], Directory] = dict,
    previous: GroupConfig | None = None,
) -> GroupConfig:
    """`directory` is asked only if a formula copies an alarm of another device."""
    return _Loader(device, layers, directory, previous or GroupConfig(device)).load()


def _compile(text: str) -> Formula:
    """One with a stray comma fails wherever it would be true, and can still be tried out."""
    formula = compile_formula(text)
    if isinstance(formula.root, Plain) and (cause := stray_comma(formula)):
        return replace(formula, root=replace(formula.root, slip=cause))
    return formula


def _kept(old: Value | None, new: Value) -> Value:
    """The old one if they are equal, so that an `Init` holds no second copy of what stays."""
    return old if old is not None and old == new else new


def _addressed(
    book: PhoneBook, own: tuple[str, ...], lists: tuple[str, ...], steps: tuple[Escalation, ...]
) -> tuple[str, tuple[Receiver, ...], bool]:
    """An alarm's own lists as one, all that its `lists` name, and whether `OnCall` bears on it."""
    named = (*lists, *(step.receivers for step in steps))
    is_timed = bool(book.duties) and any(book.expand(items).is_timed for items in named)
    return ",".join(dict.fromkeys(filter(None, own))), book.receivers(lists), is_timed


class _Loader:
    def __init__(
        self,
        device: str,
        layers: Layers,
        directory: Callable[[], Directory],
        previous: GroupConfig,
    ) -> None:
        self._device = device
        self._properties = layers.device
        self._directory = directory
        self._previous = previous
        self._reader = SettingsReader(layers, previous.good)
        self._problems = self._reader.problems
        self._settings = Settings(**self._reader.read(SETTINGS))
        self._options = _kept(previous.options, Options(**self._reader.read(OPTIONS)))
        self._rota = Rota(self._settings, self._problems)
        self._audiences = Audiences(self._settings, self._rota.book, self._problems)
        self._addressed = cache(partial(_addressed, self._rota.book))  # few alarms differ in that
        self._list_name = self._properties.table_name("AlarmList")
        self._compiled: dict[str, Formula] = {}
        self._errors: dict[str, list[str]] = defaultdict(list)  # by lower-case tag
        self._attributes: set[str] = set()
        self._listed = self._read_list()
        self._tables = {name: self._read_table(name) for name in TABLES if name != "AlarmList"}
        self._behind = cache(self._alarms_behind)
        self._areas = AreaOptions(self._settings, self._options, self._of_area, self._problems)

    def load(self) -> GroupConfig:
        known = self._previous.alarms.get
        alarms = {key: _kept(known(key), self._define(key, r)) for key, r in self._listed.items()}
        gate = None
        if isinstance(self._settings.enabled, str):
            gate = self._compile(self._settings.enabled, "Enabled", _NO_ROW)
        health_receivers = self._audiences.of_health(self._settings.health_receivers)
        return GroupConfig(
            self._device,
            self._settings,
            self._options,
            alarms,
            gate,
            tuple(dict.fromkeys(self._problems)),
            self._reader.shown,
            self._compiled,
            health_receivers,
            self._rota,
            self._reader.good,
        )

    def _report(self, place: str, row: Row, cause: str, fix: str, needs_site: bool = False) -> None:
        tag = self._shown_tag(place, row)
        self._problems.append(Problem(place, row.line, cause, fix, tag, needs_site=needs_site))
        self._errors[row.tag.lower()].append(cause)

    def _warn(self, table: str, row: Row, cause: str, fix: str, is_meant: bool = False) -> None:
        """Of a line that is left out."""
        tag, is_loss = self._shown_tag(table, row), table in _FOR_DELIVERY and not is_meant
        self._problems.append(Problem(table, row.line, cause, fix, tag, True, is_loss))

    def _shown_tag(self, table: str, row: Row) -> str:
        """What stands in a tag's place may be the rest of a URL."""
        if table not in _FOR_DELIVERY or row.tag.lower() in self._listed:
            return shorten(mask_urls(row.tag), 255)
        return row.tag if row.value is not None and _TAG.fullmatch(row.tag) else mask_item(row.tag)

    def _read_list(self) -> dict[str, Row]:
        listed: dict[str, Row] = {}
        for row in self._properties.rows("AlarmList"):
            key = key_of(row.tag)
            if not key:
                self._report(self._list_name, row, "the line has no tag", "write TAG:formula")
            elif key in listed and row[1:] == listed[key][1:]:
                cause = f"duplicate tag: the line repeats line {listed[key].line}"
                self._warn(self._list_name, row, cause, "remove it")
            elif key in listed:
                first = listed[key]
                cause = f"duplicate tag: {row.tag} clashes with {first.tag} on line {first.line}"
                self._report(self._list_name, row, cause, "rename or remove one of them")
            elif len(listed) == MAX_ALARMS:
                cause = f"a device is limited to {MAX_ALARMS} alarms; the rest are not watched"
                self._report(self._list_name, row, cause, "move them to another device")
                break
            else:
                listed[key] = row
        return listed

    def _read_table(self, table: str) -> dict[str, list[Row]]:
        rows: dict[str, list[Row]] = {}
        tags = [known.tag for known in self._listed.values()]
        lines = self._properties.get(self._list_name, ())
        commented = {line.partition(":")[0].strip("# ").lower() for line in lines if "#" in line}
        for row in self._properties.rows(table):
            key = row.tag.lower()
            if row.value is None:
                self._report(table, row, "the line has no colon", "write it as TAG:value")
            elif key in self._listed:
                rows.setdefault(key, []).append(row)
            elif len(self._listed) < MAX_ALARMS:
                cause = f"no alarm has this tag{did_you_mean(row.tag, tags)}"
                self._warn(table, row, cause, "correct or remove the line", key in commented)
        return rows

    def _define(self, key: str, row: Row) -> Definition:
        tag = row.tag
        priority = self._priority(key)
        option_rows = self._tables["AlarmConfigurations"].get(key, [])
        before = len(self._problems)
        values = option_values(option_rows, self._problems)
        options, of_areas = self._areas.of(values.get("area", self._options.area))
        options = replace(options, **values) if values else options
        for problem in self._problems[before:]:
            self._errors[key].append(problem.cause)
        place = "AlarmConfigurations" if option_rows else "Escalate"
        option_row = option_rows[0] if option_rows else Row(0, tag, "")
        receiver_rows = self._tables["AlarmReceivers"].get(key, [])
        for line, _, items in receiver_rows:
            self._audiences.expand(items or "", "AlarmReceivers", line, tag)
        own = tuple([each.value or "" for each in receiver_rows])
        lists = (*own, *self._audiences.shared(tag, options.area).values())
        receivers_text, receivers, is_timed = self._addressed(own, lists, options.escalations)
        description = self._only_row("AlarmDescriptions", key).value or ""
        return Definition(
            tag=tag,
            attribute=self._attribute(row),
            text=row.value or "",
            formula=self._formula(row, priority),
            description=description.replace("$TAG", tag).replace("$NAME", self._device),
            priority=priority,
            options=options,
            receivers_text=receivers_text,
            receivers=receivers,
            escalation_receivers=tuple(
                self._audiences.expand(step.receivers, place, option_row.line, tag)
                for step in options.escalations
            ),
            end_when=self._switch("EndWhen", options.end_when, option_row),
            suppressors=self._suppressors(options, of_areas, option_row),
            error=", ".join(self._errors[key]) if key in self._errors else None,
            written_lists=lists,
            is_timed=is_timed,
        )

    def _only_row(self, table: str, key: str) -> Row:
        if key not in self._tables[table]:
            return _NO_ROW
        first, *others = self._tables[table][key]
        for row in others:
            if row.value != first.value:
                cause = f"line {first.line} already sets this, and is the one used"
                self._warn(table, row, cause, "remove one of the lines")
        return first

    def _priority(self, key: str) -> Priority:
        row = self._only_row("AlarmSeverities", key)
        if row.value:
            try:
                return parsers.priority(row.value)
            except ValueError as error:
                self._report("AlarmSeverities", row, str(error), "correct the severity")
        return Priority.WARNING

    def _attribute(self, row: Row) -> str | None:
        name, fix = row.tag, "rename the alarm"
        if not _TAG.fullmatch(name):
            cause = f"the tag {shorten(name, 60)} may hold only letters, digits, _, - and ."
            self._report(self._list_name, row, cause, fix)
            name = re.sub("[ /]", "_", name)  # as PANIC names its attribute
            if not _TAG.fullmatch(name) or name.lower() in self._listed:
                return None
        if name.lower() in RESERVED_ATTRIBUTES or name.lower() in self._attributes:
            self._report(self._list_name, row, f"the tag clashes with the attribute {name}", fix)
            return None
        self._attributes.add(name.lower())
        return name

    def _formula(self, row: Row, priority: Priority) -> Formula | None:
        if row.value is None:
            self._report(self._list_name, row, "the line has no colon", "write it as TAG:formula")
            return None
        formula = self._compile(row.value, self._list_name, row)
        try:
            if formula:
                formula.check_priorities(priority)
        except FormulaError as error:
            self._report(self._list_name, row, str(error), "correct the priorities")
        return formula

    def _suppressors(
        self, options: Options, of_areas: tuple[Suppressor, ...], row: Row
    ) -> tuple[Suppressor, ...]:
        own = self._switch("SuppressWhen", options.suppress_when, row)
        key = row.tag.lower()
        sparing = {each.area.lower() for each in of_areas if key in self._behind(each.formula.text)}
        others = (s for s in of_areas if options.area_suppression and s.area.lower() not in sparing)
        return (*([Suppressor(own)] if own else ()), *others)

    def _alarms_behind(self, text: str) -> set[str]:
        """The tags that a formula names, and those that their formulas name in turn."""
        tags, texts, own = set[str](), [text], f"{self._device}/".lower()
        while texts:
            with contextlib.suppress(FormulaError):
                expanded = expand_templates(texts.pop(), self._device, "", self._formula_of)
                names = ",".join(each.name for each in compile_formula(expanded).references)
                for tag in {name.removeprefix(own) for name in names.lower().split(",")} - tags:
                    tags.add(tag)
                    texts += filter(None, [_TAG.fullmatch(tag) and self._formula_of(tag)])
        return tags

    def _of_area(self, text: str, row: Row) -> Formula | None:
        return self._compile(text, "AreaConfigurations", row, "SuppressWhen: ")

    def _switch(self, name: str, text: str, row: Row) -> Formula | None:
        if not text:
            return None
        return self._compile(text, "AlarmConfigurations" if row.line else name, row, f"{name}: ")

    def _compile(self, text: str, place: str, row: Row, prefix: str = "") -> Formula | None:
        try:
            text = expand_templates(text, self._device, row.tag, self._formula_of)
            if text not in self._compiled:
                self._compiled[text] = self._previous.compiled.get(text) or _compile(text)
        except FormulaError as error:
            needs_site = isinstance(error, UnknownAlarmError)
            self._report(place, row, f"{prefix}{error}", "correct the formula", needs_site)
            return None
        formula = self._compiled[text]
        if isinstance(formula.root, Plain) and formula.root.slip:
            self._report(place, row, prefix + formula.root.slip, "correct the formula")
        return formula

    def _formula_of(self, tag: str) -> str | None:
        if tag.lower() in self._listed:
            return self._listed[tag.lower()].value
        other = self._directory().get(tag.lower())
        return other.formula if other else None

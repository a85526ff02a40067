"""Reads settings from properties, and one alarm's options from its lines."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pyalarm.base.text import did_you_mean, shorten, split_outside, strip_comment
from pyalarm.config.problems import Problem
from pyalarm.config.properties import Layers, Row
from pyalarm.config.settings import (
    OPTION_FIELDS,
    OPTIONS,
    SETTINGS,
    Options,
    Setting,
    mask_option,
    option_name,
)

_DEVICE_ONLY = {setting.name.lower() for setting in SETTINGS.values()}


class SettingsReader:
    """A bad value leaves the last good one in force. Those are texts, by the setting's name."""

    def __init__(self, layers: Layers, last_good: Mapping[str, str] = {}) -> None:
        self.problems: list[Problem] = []
        self.shown: dict[str, str] = {}
        self.good: dict[str, str] = {}
        self._layers, self._last_good = layers, last_good

    def read(self, table: Mapping[str, Setting]) -> dict[str, Any]:
        """The values that are set, by field."""
        values = {}
        for field, setting in table.items():
            self.shown[setting.name] = setting.default
            if text := _setting_text(setting, self._layers):
                try:
                    values[field] = self._parse(setting, text)
                except ValueError as error:
                    values[field], result = self._stand_in(setting)
                    fix = "correct or delete the property"
                    self.problems.append(Problem(setting.name, 0, f"{error} ({result})", fix))
        return values

    def _parse(self, setting: Setting, text: str) -> Any:
        value = setting.parse(text)
        self.good[setting.name], self.shown[setting.name] = text, setting.mask(text)
        return value

    def _stand_in(self, setting: Setting) -> tuple[Any, str]:
        if text := self._last_good.get(setting.name):
            return self._parse(setting, text), "the last good value stays"
        if setting.if_bad:
            self.shown[setting.name] = str(setting.if_bad[0])
            return setting.if_bad
        return setting.default_value, f"the default, {setting.default or 'none'}, is used"


def _setting_text(setting: Setting, layers: Layers) -> str:
    for layer in [layers.site] * setting.site_wide + [layers.device, layers.klass]:
        for name in (setting.name, setting.old_name):
            if layer.has_text(name):
                if setting.is_list:
                    return "\n".join(layer[name]).rstrip()
                lines = [line.strip() for line in layer[name]]
                return " ".join(line for line in lines if strip_comment(line)).strip()
    return ""


def read_options(rows: Iterable[Row], defaults: Options, problems: list[Problem]) -> Options:
    return replace(defaults, **option_values(rows, problems))


def option_values(
    rows: Iterable[Row], problems: list[Problem], table: str = "AlarmConfigurations"
) -> dict[str, Any]:
    """Those that are set, by field."""
    values: dict[str, Any] = {}
    for row in rows:
        for item in split_outside(row.value or "", ";\n"):
            try:
                field, value = _read_option(item, row.value or "")
            except ValueError as error:
                fix = "correct or remove the option"
                problems.append(Problem(table, row.line, str(error), fix, row.tag))
                continue
            if field == "escalations":
                value = tuple(sorted(values.get(field, ()) + value))
            values[field] = value
    return values


def _field_named(name: str, shown: str = "") -> str:
    if name.lower() in _DEVICE_ONLY:
        raise ValueError(f"{name} is a setting of the device, not of one alarm")
    if name.lower() not in OPTION_FIELDS:
        known = [setting.name for setting in OPTIONS.values()]
        raise ValueError(f"there is no option {shown or name}{did_you_mean(name, known)}")
    return OPTION_FIELDS[name.lower()]


def _read_option(item: str, among: str = "") -> tuple[str, Any]:
    name, equals, text = (part.strip() for part in item.partition("="))
    shown = (
        "" if equals and name.lower() in OPTION_FIELDS else shorten(mask_option(item, among), 60)
    )
    if not equals:
        raise ValueError(f"write {shown!r} as Option=value")
    field = _field_named(name, shown.partition("=")[0])
    try:
        return field, OPTIONS[field].parse(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def options_by_name(text: str) -> dict[str, list[str]]:
    """The values of an alarm's options as they are written, without those that are not known."""
    found: dict[str, list[str]] = {}
    for item in split_outside(text, ";\n"):
        if field := OPTION_FIELDS.get(option_name(item)):
            found.setdefault(OPTIONS[field].name, []).append(item.partition("=")[2].strip())
    return found


def with_options(text: str, to_set: Iterable[str], to_unset: Iterable[str]) -> str:
    """An alarm's options, with only these changed. Raises ValueError."""
    items, unset = split_outside(text, ";\n"), [name.strip().lower() for name in to_unset]
    mistyped = {option_name(item) for item in items}.intersection(unset).difference(OPTION_FIELDS)
    new: dict[str, list[str]] = {_field_named(name): [] for name in unset if name not in mistyped}
    for item in to_set:
        value = item.partition("=")[2].strip()
        field, _ = _read_option(item)
        new.setdefault(field, []).append(option_item(OPTIONS[field].name, value))
    result: list[str] = []
    for item in items:
        if (field := OPTION_FIELDS.get(option_name(item), "")) in new:
            result += new[field]
            new[field] = []
        elif option_name(item) not in mistyped:
            result.append(item)
    return ";".join([*result, *(item for rest in new.values() for item in rest)])


def option_item(name: str, value: str) -> str:
    """As it stands in a line. Raises ValueError."""
    if strip_comment(value) != value or len(split_outside(value, ";")) > 1:
        if name.lower() != "guidance":
            raise ValueError(f"the value of {name} holds a ; or #; give each option by itself")
        if '"' in value and "'" in value:
            raise ValueError("a text with a ; or # may hold only one kind of quote")
        value = f'"{value}"' if '"' not in value else f"'{value}'"
    return f"{name}={value}"

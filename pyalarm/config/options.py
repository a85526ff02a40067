"""Reads settings from properties, and one alarm's options from its lines."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from pyalarm.config.problems import Problem
from pyalarm.config.properties import Row, Sources
from pyalarm.config.secrets import mask_urls
from pyalarm.config.settings import OPTIONS, SETTINGS, Options, Setting
from pyalarm.text import did_you_mean, shorten, split_outside, strip_comment

_FIELDS = {
    name.lower(): field
    for field, setting in OPTIONS.items()
    for name in (setting.name, setting.old_name)
    if name
}
_DEVICE_ONLY = {setting.name.lower() for setting in SETTINGS.values()}


def read_settings(
    table: dict[str, Setting], sources: Sources, problems: list[Problem], shown: dict[str, str]
) -> dict[str, Any]:
    """The values that are set and valid, by field. A bad one keeps its default."""
    values = {}
    for field, setting in table.items():
        shown[setting.name] = setting.default
        if text := _setting_text(setting, sources):
            try:
                values[field] = setting.parse(text)
                shown[setting.name] = setting.mask(text)
            except ValueError as error:
                result = f"the default, {setting.default or 'none'}, is used"
                if setting.if_bad:
                    values[field], result = setting.if_bad
                    shown[setting.name] = str(values[field])
                cause = f"{error} ({result})"
                problems.append(Problem(setting.name, 0, cause, "correct or delete the property"))
    return values


def _setting_text(setting: Setting, sources: Sources) -> str:
    layers = [sources.site] * setting.site_wide + [sources.device, sources.klass]
    for layer in layers:
        for name in (setting.name, setting.old_name):
            if layer.has_text(name):
                if setting.is_list:
                    return "\n".join(layer[name]).rstrip()
                lines = [line.strip() for line in layer[name]]
                return " ".join(line for line in lines if strip_comment(line)).strip()
    return ""


def read_options(rows: Iterable[Row], defaults: Options, problems: list[Problem]) -> Options:
    values: dict[str, Any] = {}
    for row in rows:
        for item in split_outside(row.value or "", ";\n"):
            try:
                field, value = _read_option(item)
            except ValueError as error:
                fix = "correct or remove the option"
                problems.append(Problem("AlarmConfigurations", row.line, str(error), fix, row.tag))
                continue
            if field == "escalations":
                value = tuple(sorted(values.get(field, ()) + value))
            values[field] = value
    return replace(defaults, **values) if values else defaults


def _field_named(name: str) -> str:
    if name.lower() in _DEVICE_ONLY:
        raise ValueError(f"{name} is a setting of the device, not of one alarm")
    if name.lower() not in _FIELDS:
        known = [setting.name for setting in OPTIONS.values()]
        raise ValueError(f"there is no option {name}{did_you_mean(name, known)}")
    return _FIELDS[name.lower()]


def _read_option(item: str) -> tuple[str, Any]:
    name, equals, text = (part.strip() for part in item.partition("="))
    if not equals:
        raise ValueError(f"write {shorten(mask_urls(item), 60)!r} as Option=value")
    field = _field_named(name)
    try:
        return field, OPTIONS[field].parse(text)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def with_options(text: str, to_set: Iterable[str], to_unset: Iterable[str]) -> str:
    """An alarm's options, with only these changed. Raises ValueError."""
    items, unset = split_outside(text, ";\n"), [name.strip().lower() for name in to_unset]
    mistyped = {_name_of(item) for item in items}.intersection(unset).difference(_FIELDS)
    new: dict[str, list[str]] = {_field_named(name): [] for name in unset if name not in mistyped}
    for item in to_set:
        name, _, value = (part.strip() for part in item.partition("="))
        field, _ = _read_option(item)
        is_cut = strip_comment(value) != value or len(split_outside(value, ";")) > 1
        if is_cut and field == "guidance":
            value = f'"{value}"' if '"' not in value else f"'{value}'"
        elif is_cut:
            raise ValueError(f"the value of {name} holds a ; or #; give each option its own --set")
        new.setdefault(field, []).append(f"{OPTIONS[field].name}={value}")
    result: list[str] = []
    for item in items:
        if (field := _FIELDS.get(_name_of(item), "")) in new:
            result += new[field]
            new[field] = []
        elif _name_of(item) not in mistyped:
            result.append(item)
    return ";".join([*result, *(item for rest in new.values() for item in rest)])


def _name_of(item: str) -> str:
    return item.partition("=")[0].strip().lower()

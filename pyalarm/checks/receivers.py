"""Receivers that would never be reached, and lists that reach nobody."""

import contextlib
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from urllib.parse import urlsplit

from pyalarm.base.patterns import compile_pattern
from pyalarm.base.text import did_you_mean, strip_comment
from pyalarm.checks.places import Places
from pyalarm.config import (
    Channel,
    Definition,
    GroupConfig,
    Layers,
    Problem,
    Receiver,
    Settings,
    is_within,
    parse_actions,
    parse_rows,
    split_global,
)
from pyalarm.notify import FOLDER_DEVICE, apprise_fault, is_folder_device, unknown_keywords

_NEEDS = {
    Channel.SMS: ("SMSConfig", "sms_config"),
    Channel.TELEGRAM: ("TGConfig", "telegram_token"),
}
_BAD_SECRET = re.compile(r"\$\{(?!PYALARM_SECRET_\w+\})\w*\}?|\$PYALARM_SECRET_\w*")
_SHORTEST_SMS = 30


def of_alarm(
    alarm: Definition, config: GroupConfig, places: Places, knows_settings: bool
) -> Iterator[Problem]:
    lists = {"AlarmReceivers": alarm.receivers}
    lists["AlarmConfigurations"] = tuple(chain(*alarm.escalation_receivers))
    for table, receivers in lists.items():
        for receiver in receivers:
            for cause, fix, is_warning in _faults(receiver, config.settings, knows_settings):
                kind = is_warning, True, receiver.channel in _NEEDS
                if shared := _shared_line(receiver, alarm, config.settings):
                    yield Problem(*shared, cause, fix, "", *kind)
                else:
                    yield Problem(*places.of(alarm, table), cause, fix, alarm.tag, *kind)
            for cause in (
                _of_actions(receiver.address, alarm) if receiver.channel is Channel.ACTION else ()
            ):
                yield Problem(
                    *places.of(alarm, table), cause, "correct the action", alarm.tag, True
                )
            if receiver.channel is Channel.ACTION and (why := _ignored_by_panic(receiver, alarm)):
                cause = f"PANIC ignores {receiver} ({why}), but it will run here"
                fix = "make sure that it should run, or remove it"
                yield Problem(*places.of(alarm, table), cause, fix, alarm.tag, is_warning=True)


def _shared_line(
    receiver: Receiver, alarm: Definition, settings: Settings
) -> tuple[str, int] | None:
    """Where it is written, if that is not the alarm's own line."""
    lists = {
        "PhoneBook": settings.phone_book,
        "OnCall": settings.on_call,
        "OnCallOverrides": settings.overrides,
        "GlobalReceivers": settings.global_receivers,
        "AreaReceivers": settings.area_receivers,
    }
    for name, lines in lists.items() if receiver.address not in alarm.receivers_text else ():
        for number, line in enumerate(lines, 1):
            if receiver.address in line:
                return name, number
    return None


def of_settings(config: GroupConfig, layers: Layers) -> Iterator[Problem]:
    settings = config.settings
    for receiver in config.health_receivers:
        for cause, fix, is_warning in _faults(receiver, settings, knows_settings=True):
            kind = is_warning, True, receiver.channel in _NEEDS
            yield Problem("HealthReceivers", 0, cause, fix, "", *kind)
    if config.rota.calendars:  # they may name any alias
        for number, alias, _ in parse_rows(settings.phone_book):
            for cause in config.rota.book.expand(alias).errors:
                yield Problem("PhoneBook", number, cause, "correct it", is_warning=True)
    if "tenant=" in settings.mail_method and not settings.from_address:
        yield Problem("FromAddress", 0, "OAuth needs the mailbox that sends", "set it")
    if is_folder_device(settings.log_file):
        yield Problem("LogFile", 0, FOLDER_DEVICE, "name a file")
    if fault := _gateway_fault(settings.sms_config):
        yield Problem("SMSConfig", 0, fault, "write a URL that holds {number}, or user:password")
    if settings.sms_max_length < _SHORTEST_SMS:
        yield Problem("SMSMaxLength", 0, "it leaves no room for an alarm", "raise it", "", True)
    if not re.search(r"^$|:|\$\{", settings.telegram_token):
        yield Problem("TGConfig", 0, "it is no token, such as 123456:ABC", "correct it", "", True)
    yield from _of_phone_book(config)
    areas = {alarm.options.area for alarm in config.alarms.values()}
    if layers.device.has_text("AreaReceivers"):  # those of the class may be for other devices
        yield from of_areas("AreaReceivers", settings.area_receivers, areas)


def of_areas(table: str, lines: Sequence[str], areas: set[str]) -> Iterator[Problem]:
    for number, area, items in parse_rows(lines):
        if items is not None and not any(is_within(used, area) for used in areas):
            names = {part for used in areas for part in (used, used.partition("/")[0]) if part}
            cause = f"no alarm is in the area {area}{did_you_mean(area, names)}"
            yield Problem(
                table, number, cause, "correct the area", "", True, table == "AreaReceivers"
            )
        elif items == "":
            yield Problem(table, number, f"the line gives {area} nothing", "fill it in", "", True)


def of_masks(lines: Sequence[str], tags: Collection[str]) -> Iterator[Problem]:
    """Takes the tags of all devices that share these `GlobalReceivers`."""
    for number, line in enumerate(lines, 1):
        for mask in split_global(strip_comment(line))[0]:
            with contextlib.suppress(ValueError):  # the loader reports it
                if not (mask.startswith("!") or any(map(compile_pattern(mask).match, tags))):
                    cause = f"no alarm matches {mask}"
                    yield Problem(
                        "GlobalReceivers", number, cause, "correct the mask", "", True, True, True
                    )


def _faults(
    receiver: Receiver, settings: Settings, knows_settings: bool
) -> Iterator[tuple[str, str, bool]]:
    """Each with its fix, and whether it depends on the rest of the site."""
    channel, address = receiver
    if channel in _NEEDS and knows_settings and not getattr(settings, _NEEDS[channel][1]):
        name = _NEEDS[channel][0]
        yield f"{receiver} needs {name}, which is not set", f"set {name}", True
    elif receiver.is_for_apprise and (fault := apprise_fault(address)):
        yield fault, "correct the URL", False
    elif channel is Channel.FILE and is_folder_device(address):
        yield FOLDER_DEVICE, "name a file", False
    elif channel is Channel.WEBHOOK and not (receiver.is_pager or _has_host(address)):
        yield f"{receiver} names no valid host and port", "correct the URL", False
    elif channel is Channel.MAIL and ".." in address:
        yield f"{receiver} holds two dots in a row", "correct the address", True
    if "://" in address and (secret := _BAD_SECRET.search(address)):
        yield f"{secret[0]} is not filled in", "write ${PYALARM_SECRET_NAME}", True


def _has_host(url: str) -> bool:
    try:
        return "${" in url or bool((parts := urlsplit(url)).hostname and parts.port != 0)
    except ValueError:
        return False


def _of_actions(item: str, alarm: Definition) -> Iterator[str]:
    for action in parse_actions(item):
        yield from unknown_keywords(str(action.arguments))
        if action.kind != "system" and "(" in action.target:
            yield f"{action.target} is no name; arguments follow it after commas"
        if (
            action.event == "reminder"
            and not alarm.options.reminder
            and item in alarm.receivers_text
        ):
            yield "a reminder action never runs, since Reminder is not set"


def _gateway_fault(config: str) -> str | None:
    if "://" in config:
        if "{number}" not in config:
            return "the URL does not hold {number}"
        return apprise_fault(config.replace("{number}", "+12025550123"))
    is_login = not config or ":" in config or config.startswith("${")
    return None if is_login else "it is neither an Apprise URL nor user:password"


def _of_phone_book(config: GroupConfig) -> Iterator[Problem]:
    """Warnings, since the site shares the book and no alarm here may use the alias."""
    first_lines: dict[str, int] = {}
    for number, alias, items in parse_rows(config.settings.phone_book):
        if items is None:
            yield Problem(
                "PhoneBook", number, "the line has no colon", "write %NAME:receivers", "", True
            )
        elif not items.strip(",; ") and alias.upper() not in config.rota.book.duties:
            cause = f"{alias} is empty, so it reaches nobody"
            yield Problem(
                "PhoneBook", number, cause, "name its receivers", "", True, _uses(config, alias)
            )
        if (first := first_lines.setdefault(alias.upper(), number)) != number:
            cause = f"{alias} is defined twice, so line {first} is ignored"
            lines = config.settings.phone_book
            is_used = lines[first - 1] != lines[number - 1] and _uses(config, alias)
            yield Problem("PhoneBook", number, cause, "join the two lines", "", True, is_used)


def _uses(config: GroupConfig, alias: str) -> bool:
    settings, alarms = config.settings, config.alarms.values()
    texts = [*settings.global_receivers, *settings.area_receivers, *settings.health_receivers]
    texts += [alarm.receivers_text for alarm in alarms]
    texts += [step.receivers for alarm in alarms for step in alarm.options.escalations]
    return re.search(rf"(?i){re.escape(alias)}(?![\w.\-])", "\n".join(texts)) is not None


def _ignored_by_panic(action: Receiver, alarm: Definition) -> str | None:
    item = action.address
    if not re.match(r"ACTION\(\s*[a-z*]+:[a-z]+[,;]", item):
        return "it takes the event in lower case only, without spaces"
    if item.count("(") > 2:
        return "it takes one pair of inner brackets at most"
    events = {each.event for each in parse_actions(item)}
    if "recovered" in events and not alarm.options.alert_on_recovery:
        return "it runs recovered actions only with AlertOnRecovery"
    return None

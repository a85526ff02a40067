"""Properties that have no effect, or not the one that they seem to have."""

import re
from collections.abc import Iterator

from pyalarm.base.text import nearest, strip_comment
from pyalarm.config import (
    ACHTUNG_PROPERTIES,
    OWN_RECORDS,
    PROPERTY_NAMES,
    SETTINGS,
    GroupConfig,
    Layers,
    Problem,
    parse_rows,
)
from pyalarm.notify import unknown_keywords

CONVERT = "turn it into our form with alarmctl convert"
_KNOWN = {name.lower() for name in (*PROPERTY_NAMES, *ACHTUNG_PROPERTIES, *OWN_RECORDS)}
_WITH_RECEIVERS = (
    *("AlarmReceivers", "AlarmConfigurations", "Escalate", "PhoneBook"),
    *("GlobalReceivers", "AreaReceivers", "HealthReceivers", "OnCall", "AreaConfigurations"),
)


def problems(config: GroupConfig, layers: Layers) -> Iterator[Problem]:
    yield from _of_achtung(config, layers)
    yield from _of_names(layers)
    for layer in (layers.device, layers.klass, layers.site):
        for name in filter(layer.is_none, PROPERTY_NAMES):
            cause = "it holds the text None, as PANIC's client writes it, and counts as not set"
            yield Problem(name, 0, cause, "delete the property", is_warning=True)
        for name in _WITH_RECEIVERS:
            for number, line in enumerate(layer.get(name, ()), 1):
                yield from _of_comment(name, number, line.strip())
    for name in (setting.name for setting in SETTINGS.values() if setting.site_wide):
        is_in_both = layers.site.has_text(name) and layers.device.has_text(name)
        if is_in_both and layers.site[name] != layers.device[name]:
            cause = "the device's own is ignored, since the site sets it too"
            yield Problem(name, 0, cause, "delete one of them", "", True, name in _WITH_RECEIVERS)
    for name, text in (
        ("MailSubject", config.settings.mail_subject),
        ("SMSText", config.settings.sms_text),
    ):
        is_bare = bool(text) and "$" not in text
        for cause in ["it holds no keyword such as $TAG"] if is_bare else unknown_keywords(text):
            yield Problem(name, 0, cause, "correct it", is_warning=True)


def _of_names(layers: Layers) -> Iterator[Problem]:
    by_owner = {"": layers.device, "of the class: ": layers.klass, "of the site: ": layers.site}
    for owner, layer in by_owner.items():
        for name in (name for name in layer if name.lower() not in _KNOWN):
            if meant := nearest(name, PROPERTY_NAMES, cutoff=0.8):
                is_backup = meant in layer and name.lower().startswith(meant.lower())
                cause = f"{owner}no such property is read; did you mean {meant}?"
                yield Problem(name, 0, cause, f"rename it to {meant}", "", True, not is_backup)
    if layers.device.has_text("AlarmList") and layers.device.has_text("AlarmsList"):
        old, new = layers.device["AlarmsList"], layers.device.rows("AlarmList")
        is_loss = bool({r.tag.lower() for r in parse_rows(old)} - {r.tag.lower() for r in new})
        cause, fix = "it is ignored, since AlarmList is set", "move its lines to AlarmList"
        yield Problem("AlarmsList", 0, cause, fix, "", True, is_loss)


def _of_comment(name: str, number: int, line: str) -> Iterator[Problem]:
    """A # in the middle of a list, or of a text such as pump #2."""
    if "#" not in line or not (kept := strip_comment(line)):
        return
    rest, tag = line[len(kept) :], line.partition(":")[0].strip() * name.startswith("Alarm")
    is_channel = re.search(r"(://\S*;|,)$", kept) and re.match(r"#\w", rest)
    if is_channel or (re.search(r"(?i)guidance\s*=[^;]*$", kept) and re.match(r"\s*#\d", rest)):
        word = rest.split()[0].partition("&")[0].partition(",")[0][:30]
        cause = f"the line ends at {word}, since # starts a comment"
        yield Problem(name, number, cause, "quote or remove the item", tag, True, bool(is_channel))


def _of_achtung(config: GroupConfig, layers: Layers) -> Iterator[Problem]:
    for name in ACHTUNG_PROPERTIES:
        cause = "it is Achtung's, and is ignored here; use alarmctl convert"
        if layers.device.has_text(name):
            yield Problem(name, 0, cause, CONVERT)
        elif layers.klass.has_text(name):
            # The class is shared with the devices that Achtung still runs.
            is_needed = _needs(config, name, layers.klass[name])
            yield Problem(name, 0, f"of the class: {cause}", CONVERT, is_warning=not is_needed)


def _needs(config: GroupConfig, name: str, lines: list[str]) -> bool:
    if name == "Variables":
        names = "|".join(re.escape(line.partition(":")[0].strip()) for line in lines)
        used = re.compile(rf"(?<![\w/.\-])({names})(?![\w\-])")
        return any(used.search(alarm.text) for alarm in config.alarms.values())
    if name == "ReportLogfileTemplate":
        return not config.settings.log_file
    return name in ("Actions", "HttpConsumers", "ReportLogfile")

"""Settings and alarms as a site file has them. Two that mean the same are equal in this form."""

from collections.abc import Mapping

from pyalarm.base.data import Json
from pyalarm.base.text import split_outside, unquote
from pyalarm.config import Properties, Setting, split_items
from pyalarm.editing import AlarmRecord
from pyalarm.files.site import keys

_OPTION_NAMES = {
    n.lower(): s.name for s in keys.ALARM_OPTIONS.values() for n in (s.name, s.old_name) if n
}


def filled(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value}


def settings_in(properties: Properties, known: Mapping[str, Setting]) -> Json:
    found: Json = {}
    for setting in known.values():
        if name := next(filter(properties.has_text, (setting.name, setting.old_name)), None):
            lines = [
                line.strip()
                for text in properties[name]
                for line in text.splitlines()
                if line.strip()
            ]
            found[setting.name] = lines if setting.is_list else "\n".join(lines)
    return found


def alarm_in_file(record: AlarmRecord) -> Json:
    options: Json = {}
    for item in split_outside(record.options, ";\n"):
        given, _, value = (part.strip() for part in item.partition("="))
        if (name := _OPTION_NAMES.get(given.lower(), given)) == "Escalate":
            options.setdefault(name, []).append(value)
        else:
            options[name] = unquote(value) if name == "Guidance" else value
    return filled(
        tag=record.tag,
        formula=" ".join(record.formula.splitlines()),
        description=record.description,
        severity=record.severity.upper() * (record.severity.upper() != "WARNING"),
        receivers=list(dict.fromkeys(split_items(record.receivers))),
        options=options,
    )
